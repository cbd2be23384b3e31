"""Convolutions as matmuls, for CPUs.

XLA's own CPU convolution spends a third of its gradient on transposes, and inside a loop that
gradient is slower by far. These forms are fast anywhere, so steps and micro-batches can be scanned.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from har_jax.layers.matmul import matmul_by_rows

_TAPS, _TILE = 5, 4
_POINTS = (0, 1, -1, 2, -2, 0.5, -0.5)  # And infinity. Small points keep the rounding small.
_SHORT = 32  # The longest sequence to transform with one matrix, whose size grows as its square.
_FEWEST_INPUTS = 16  # With fewer, the transforms cost more than they save.


def convolve_by_matmul(
    x: Float[Array, "time batch channels inputs"],
    kernel: Float[Array, "taps width inputs filters"],
    stride: int,
) -> Float[Array, "steps batch columns filters"]:
    """Returns the unpadded convolution over time and channels, with `stride` in time."""
    taps, width, inputs, filters = kernel.shape
    if (taps, stride) == (_TAPS, 1) and inputs >= _FEWEST_INPUTS and x.dtype == jnp.float32:
        return _toom_cook(x, kernel) if len(x) <= _SHORT else _in_pieces(x, kernel)
    patches = _unfold(_unfold(x, width, 1, axis=2), taps, stride, axis=0)
    return matmul_by_rows(patches, kernel.reshape(-1, filters))


def _unfold(x: Array, size: int, stride: int, axis: int) -> Array:
    """Lays each run of `size` neighbours along `axis` side by side in the last axis."""
    last = x.shape[axis] - size
    shifted = [x[(slice(None),) * axis + (slice(k, k + last + 1, stride),)] for k in range(size)]
    return jnp.concatenate(shifted, axis=-1)


def _toom_cook(
    x: Float[Array, "time batch channels inputs"], kernel: Float[Array, "5 width inputs filters"]
) -> Float[Array, "time-4 batch columns filters"]:
    """F(4, 5): four outputs of a five-tap filter from 8 matmuls, where the direct sum takes 20."""
    (time, *rest), (_, width, inputs, filters) = x.shape, kernel.shape
    to_points, kernel_to_points, from_points = _transforms(time)
    points = len(kernel_to_points)
    signal = _unfold((to_points @ x.reshape(time, -1)).reshape(-1, *rest), width, 1, axis=2)
    weights = (kernel_to_points @ kernel.reshape(_TAPS, -1)).reshape(points, -1, filters)
    products = (signal.reshape(points, -1, width * inputs) @ weights).reshape(len(to_points), -1)
    return (from_points @ products).reshape(-1, *signal.shape[1:3], filters)


def _in_pieces(
    x: Float[Array, "time batch channels inputs"], kernel: Float[Array, "5 width inputs filters"]
) -> Float[Array, "time-4 batch columns filters"]:
    """Treats overlapping pieces of a long sequence as further windows of the batch."""
    time, batch, *rest = x.shape
    overlap, length = _TAPS - 1, _SHORT // 2
    count = -(-(time - overlap) // length)
    x = jnp.pad(x.reshape(time, -1), ((0, (count + 1) * length - time), (0, 0)))
    x = x.reshape(count + 1, length, -1).swapaxes(0, 1)
    pieces = jnp.concatenate([x[:, :-1], x[:overlap, 1:]])
    y = _toom_cook(pieces.reshape(length + overlap, count * batch, *rest), kernel)
    joined = y.reshape(length, count, -1).swapaxes(0, 1).reshape(-1, batch, *y.shape[2:])
    return joined[: time - overlap]


@functools.cache
def _transforms(time: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the signal, kernel and output transforms for all the tiles of a sequence."""
    points = len(_POINTS) + 1

    def evaluation(terms: int) -> np.ndarray:
        return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])

    steps = time - _TAPS + 1
    tiles = -(-steps // _TILE)
    to_points = np.zeros((points, tiles, _TILE * (tiles + 1)))
    from_points = np.zeros((_TILE * tiles, points, tiles))
    for tile, first in enumerate(range(0, steps, _TILE)):
        to_points[:, tile, first : first + points] = np.linalg.inv(evaluation(points)).T
        from_points[first : first + _TILE, :, tile] = evaluation(_TILE).T
    return (
        to_points.reshape(points * tiles, -1)[:, :time].astype(np.float32),
        evaluation(_TAPS).astype(np.float32),
        from_points.reshape(-1, points * tiles)[:steps].astype(np.float32),
    )
