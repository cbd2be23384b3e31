"""The weight initialisations of the published implementations."""

from typing import Any, Literal, TypedDict

import jax
from flax import linen as nn
from jax.nn.initializers import Initializer

Scheme = Literal["orthogonal", "pytorch"]


def uniform(bound: float) -> Initializer:
    """Draws uniformly between `-bound` and `bound`."""

    def initialise(
        key: jax.Array, shape: Any, dtype: Any = float, out_sharding: Any = None
    ) -> jax.Array:
        return jax.random.uniform(key, shape, dtype, -bound, bound)

    return initialise


class Initialisers(TypedDict):
    """Keyword arguments for a linen layer."""

    kernel_init: Initializer
    bias_init: Initializer


def initialisers(scheme: Scheme, fan_in: int) -> Initialisers:
    """Returns a layer's `kernel_init` and `bias_init`.

    Args:
        scheme: `orthogonal` kernels with zero biases, or `pytorch`'s uniform default for both.
        fan_in: What PyTorch scales by: the inputs per unit, or a recurrent layer's width.
    """
    if scheme == "orthogonal":
        return {"kernel_init": nn.initializers.orthogonal(), "bias_init": nn.initializers.zeros}
    return {"kernel_init": uniform(fan_in**-0.5), "bias_init": uniform(fan_in**-0.5)}
