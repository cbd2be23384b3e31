"""The weight initialisations of the published implementations."""

from typing import Literal

import jax
import jax.numpy as jnp
from flax import linen as nn
from jax.nn.initializers import Initializer

Scheme = Literal["orthogonal", "pytorch"]


def uniform(bound: float) -> Initializer:
    """Draws uniformly between `-bound` and `bound`."""

    def initialise(key, shape, dtype=jnp.float32, out_sharding=None):  # type: ignore[no-untyped-def]
        return jax.random.uniform(key, shape, dtype, -bound, bound)

    return initialise


def initialisers(scheme: Scheme, fan_in: int) -> dict[str, Initializer]:
    """Returns a layer's `kernel_init` and `bias_init`.

    Args:
        scheme: `orthogonal` kernels with zero biases, or `pytorch`'s uniform default for both.
        fan_in: What PyTorch scales by: the inputs per unit, or a recurrent layer's width.
    """
    if scheme == "orthogonal":
        return {"kernel_init": nn.initializers.orthogonal(), "bias_init": nn.initializers.zeros}
    return {"kernel_init": uniform(fan_in**-0.5), "bias_init": uniform(fan_in**-0.5)}
