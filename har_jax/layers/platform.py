"""What differs between CPUs and accelerators: the layers' forms, unrolling, and rounding."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax

_UNROLLED_STEPS = 32

# `with target_platform("tpu"):` traces for another platform. Jit's cache respects it.
target_platform = jax.make_user_context(default_value=None)


def tuned_for_cpu() -> bool:
    """Tells whether the code being traced will run on a CPU."""
    return (target_platform.value or jax.default_backend()) == "cpu"


def unrolling(steps: int) -> int:
    """Returns how many steps of a scan to unroll.

    An accelerator pays for each turn of a loop with several launches. A CPU only compiles longer.
    """
    return 1 if tuned_for_cpu() else max(steps // -(-max(steps, 1) // _UNROLLED_STEPS), 1)


def repeatable_jit(
    function: Callable[..., Any], compiler_options: dict[str, Any] | None = None, **options: Any
) -> Any:
    """Like `jax.jit`, but a GPU gives the same bits in every process. It cannot be nested.

    XLA then does without atomic sums, and does not choose kernels by timing them. A user's own
    `--xla_gpu_deterministic_ops` stands.
    """
    flag = "xla_gpu_deterministic_ops"
    flags = {} if flag in os.environ.get("XLA_FLAGS", "") else {flag: True}
    return jax.jit(function, compiler_options=flags | (compiler_options or {}), **options)


def prediction_jit(function: Callable[..., Any], **options: Any) -> Any:
    """Like `repeatable_jit`, with float32 products where an accelerator would round the factors.

    The precision is set while tracing, so it holds in whichever thread makes the call.
    """

    @functools.wraps(function)
    def in_float32(*arguments: Any) -> Any:
        with jax.default_matmul_precision("float32"):
            return function(*arguments)

    return repeatable_jit(in_float32, **options)
