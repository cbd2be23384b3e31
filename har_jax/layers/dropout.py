"""Dropout whose masks do not depend on how a batch is split among devices or micro-batches."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt32


def row_dropout(
    key: Array,
    x: Float[Array, "*time batch features"],
    rate: float,
    rows: Int[Array, " batch"],
) -> Float[Array, "*time batch features"]:
    """Drops each value by a hash of the key, its window's row, and its place in the window.

    The hash fuses into the multiplication. JAX's own generator would cost as much as a layer.
    """
    shape = (*x.shape[:-2], 1, x.shape[-1])
    place = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    row = rows.astype(jnp.uint32).reshape(*(1 for _ in shape[:-2]), -1, 1)
    words = jax.random.key_data(key)
    bits = _scramble(_scramble(row + words[0]) ^ _scramble(place + words[1]))
    return jnp.where(bits >= jnp.uint32(rate * 2**32), x / (1 - rate), 0)


def _scramble(x: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """The finaliser of MurmurHash3: every input bit flips each output bit half of the time."""
    x = (x ^ (x >> 16)) * jnp.uint32(0x85EBCA6B)
    x = (x ^ (x >> 13)) * jnp.uint32(0xC2B2AE35)
    return x ^ (x >> 16)
