"""Convolutions as matmuls, for CPUs.

XLA's own CPU convolution spends a third of its gradient on transposes, and inside a loop that
gradient is slower by far. These forms are fast anywhere, so steps and micro-batches can be scanned.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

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
    patches = _unfold_time(_unfold_channels(x, width), taps, stride)
    y = _project(patches.reshape(-1, patches.shape[-1]), kernel.reshape(-1, filters))
    return y.reshape(*patches.shape[:-1], filters)


def _project(
    x: Float[Array, "*points rows inputs"], kernel: Float[Array, "*points inputs filters"]
) -> Float[Array, "*points rows filters"]:
    """Returns `x @ kernel`. The kernel's gradient is a third quicker with its longer side last."""
    if kernel.shape[-2] <= kernel.shape[-1]:
        return x @ kernel
    return jnp.einsum("...ri,...fi->...rf", x, jax.lax.optimization_barrier(kernel.mT))


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _transform(matrix: np.ndarray, x: Float[Array, "rows columns"]) -> Float[Array, "out columns"]:
    """Returns `matrix @ x`. XLA's quick kernel takes no transposed left side, so NumPy turns it."""
    return matrix @ x


_transform.defvjp(lambda matrix, x: (matrix @ x, None), lambda matrix, _, dy: (matrix.T @ dy,))


def _unfold_channels(x: Array, width: int) -> Array:
    """Lays each run of `width` channels side by side in the last axis."""
    columns = x.shape[2] - width + 1
    return jnp.concatenate([x[:, :, k : k + columns] for k in range(width)], axis=-1)


def _unfold_time(x: Array, taps: int, stride: int) -> Array:
    """The same for steps. The stride is an axis, since a strided slice has a slow gradient."""
    steps = (len(x) - taps) // stride + 1
    phases = jnp.pad(x, ((0, -len(x) % stride), (0, 0), (0, 0), (0, 0)))
    phases = phases.reshape(-1, stride, *x.shape[1:])
    shifted = [phases[k // stride : k // stride + steps, k % stride] for k in range(taps)]
    return jnp.concatenate(shifted, axis=-1)


def _toom_cook(
    x: Float[Array, "time batch channels inputs"], kernel: Float[Array, "5 width inputs filters"]
) -> Float[Array, "time-4 batch columns filters"]:
    """F(4, 5): four outputs of a five-tap filter from 8 matmuls, where the direct sum takes 20."""
    (time, *rest), (_, width, inputs, filters) = x.shape, kernel.shape
    to_points, kernel_to_points, from_points = _transforms(time)
    points = len(kernel_to_points)
    signal = _transform(to_points, x.reshape(time, -1)).reshape(-1, *rest)
    signal = _unfold_channels(signal, width)
    weights = (kernel_to_points @ kernel.reshape(_TAPS, -1)).reshape(points, -1, filters)
    products = _project(signal.reshape(points, -1, width * inputs), weights)
    y = _transform(from_points, products.reshape(len(to_points), -1))
    return y.reshape(-1, *signal.shape[1:3], filters)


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
