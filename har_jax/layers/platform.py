"""The one switch between the forms tuned for CPUs and the plain forms for accelerators."""

import jax

# `with target_platform("tpu"):` traces for another platform. Jit's cache respects it.
target_platform = jax.make_user_context(default_value=None)


def tuned_for_cpu() -> bool:
    """Tells whether the code being traced will run on a CPU."""
    return (target_platform.value or jax.default_backend()) == "cpu"
