"""The weight initialisations of the published implementations."""

from typing import Any, Literal, TypedDict

import jax
from flax import linen as nn
from jax.nn.initializers import Initializer

Scheme = Literal["orthogonal", "pytorch", "keras", "xavier", "he", "uniform_0.08", "normal_0.01"]

_KERNELS: dict[Scheme, Initializer] = {
    "orthogonal": nn.initializers.orthogonal(),
    "keras": nn.initializers.glorot_uniform(),
    "xavier": nn.initializers.glorot_normal(),
    "he": nn.initializers.he_normal(),
    "normal_0.01": nn.initializers.normal(0.01),
}


class Initialisers(TypedDict):
    """Keyword arguments for a linen layer."""

    kernel_init: Initializer
    bias_init: Initializer


def initialisers(scheme: Scheme, fan_in: int) -> Initialisers:
    """Returns a layer's initialisers. Biases start at zero, except in the two uniform schemes.

    Args:
        scheme: The published implementation to follow.
        fan_in: What PyTorch scales by: the inputs per unit, or a recurrent layer's width.
    """
    if scheme in _KERNELS:
        return {"kernel_init": _KERNELS[scheme], "bias_init": nn.initializers.zeros}
    bound = fan_in**-0.5 if scheme == "pytorch" else 0.08

    def uniform(key: jax.Array, shape: Any, dtype: Any = float, out_sharding: Any = None) -> Any:
        return jax.random.uniform(key, shape, dtype, -bound, bound)

    return {"kernel_init": uniform, "bias_init": uniform}
