"""Batch normalisation over the real windows of all devices."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Bool, Float

from har_jax.layers.context import Context
from har_jax.layers.platform import tuned_for_cpu

_MOMENTUM = 0.9
EPSILON = 1e-5
_WINDOWS_IN_CACHE = 12

Activations = Float[Array, "time batch channels filters"]
Sums = Float[Array, "3 filters"]  # The number of values, their sum, and the sum of their squares.
Block = Callable[[Array], Array]


class BatchNorm(nn.Module):
    """Unlike linen's batch norm, this leaves out padding, whichever device has it."""

    def __call__(self, x: Activations, context: Context) -> Activations:
        sums = _sums(x, _is_real(x, context)) if context.train else None
        return self.normaliser(x.shape[-1], sums, context)(x)

    @nn.compact
    def normaliser(self, filters: int, sums: Sums | None, context: Context) -> Block:
        """Returns the function that normalises by these sums, or by the running statistics."""
        scale = self.param("scale", nn.initializers.ones, (filters,))
        bias = self.param("bias", nn.initializers.zeros, (filters,))
        running = self.variable(
            "batch_stats", "moments", lambda: jnp.stack([jnp.zeros(filters), jnp.ones(filters)])
        )
        mean, variance = running.value
        if sums is not None:
            count, total, squares = context.total(sums)
            mean = total / count
            variance = jnp.maximum(squares / count - mean**2, 0)
            if not self.is_initializing():
                running.value += (1 - _MOMENTUM) * (jnp.stack([mean, variance]) - running.value)
        gain = scale * jax.lax.rsqrt(variance + EPSILON)
        shift = bias - mean * gain

        def normalise(x: Array) -> Array:
            # Rows are faster on a CPU. Unreshaped, an exported one can fold into its convolution.
            values = _rows(x) if tuned_for_cpu() else x.astype(jnp.float32)
            leading = (None,) * (values.ndim - 1)
            return (values * gain[leading] + shift[leading]).reshape(x.shape).astype(x.dtype)

        return normalise


def normalised_blocks(
    blocks: Sequence[tuple[Block, BatchNorm]], x: Array, context: Context
) -> Activations:
    """Applies each block and then its batch norm. A block must treat each window by itself.

    To train on a CPU, a few windows at a time are normalised, pass the next block and are summed
    while they are in the cache. The first block is recomputed for its gradient, which is quicker
    than storing what it computes.
    """
    batch, is_new = x.shape[1], blocks[0][1].is_initializing()
    if is_new or not (context.train and tuned_for_cpu() and batch > _WINDOWS_IN_CACHE):
        for block, norm in blocks:
            x = norm(block(x), context)
        return x

    def through(normalise: Block, block: Block, piece: tuple[Array, Array]) -> tuple[Array, Sums]:
        y = block(normalise(piece[0]))
        return y, _sums(y, piece[1])

    x, is_real = _in_pieces(x), _in_pieces(_is_real(x, context)[:1])
    normalise: Block = jnp.asarray
    for index, (block, norm) in enumerate(blocks):
        step = functools.partial(through, normalise, block)
        x, sums = jax.lax.map(step if index else jax.remat(step, prevent_cse=False), (x, is_real))
        normalise = norm.normaliser(x.shape[-1], sums.sum(axis=0), context)
    return normalise(x.swapaxes(0, 1).reshape(x.shape[1], -1, *x.shape[3:])[:, :batch])


def _in_pieces(x: Array) -> Array:
    """Splits `[time, batch, ...]` into `[pieces, time, windows, ...]`, and pads it with zeros."""
    time, batch, *rest = x.shape
    pieces = -(-batch // _WINDOWS_IN_CACHE)
    padded = jnp.pad(x, ((0, 0), (0, -batch % pieces), *((0, 0) for _ in rest)))
    return padded.reshape(time, pieces, -1, *rest).swapaxes(0, 1)


def _is_real(x: Activations, context: Context) -> Bool[Array, "steps batch"]:
    """Tells it for each step, or for whole windows if the steps are no longer the samples."""
    valid = jnp.ones((1, x.shape[1]), bool) if context.valid is None else context.valid
    return valid if len(valid) == len(x) else valid[:1]


def _sums(x: Activations, is_real: Bool[Array, "steps batch"]) -> Sums:
    weight = jnp.broadcast_to(is_real[:, :, None], x.shape[:3]).ravel().astype(jnp.float32)
    values = _rows(x)
    return jnp.stack([jnp.full(x.shape[-1], weight.sum()), weight @ values, weight @ values**2])


def _rows(x: Array) -> Array:
    return x.reshape(-1, x.shape[-1]).astype(jnp.float32)
