"""Convolutions as matmuls, for CPUs.

XLA's own CPU convolution spends a third of its gradient on transposes, and inside a loop that
gradient is slower by far. These forms are fast anywhere, so steps and micro-batches can be scanned.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_TAPS, _TILE = (3, 4, 5), 4
_POINTS = (0, 1, -1, 2, -2, 0.5, -0.5)  # And infinity. Small points keep the rounding small.
_FEWEST_INPUTS = 16  # With fewer, the transforms cost more than they save.


def convolve_by_matmul(
    x: Float[Array, "time batch channels inputs"],
    kernel: Float[Array, "taps width inputs filters"],
    stride: int,
) -> Float[Array, "steps batch columns filters"]:
    """Returns the unpadded convolution over time and channels, with `stride` in time."""
    taps, width, inputs, filters = kernel.shape
    if -(-taps // stride) in _TAPS and stride * inputs >= _FEWEST_INPUTS and x.dtype == jnp.float32:
        return _toom_cook(x, kernel, stride)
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
    phases = _with_length(x, len(x) + -len(x) % stride).reshape(-1, stride, *x.shape[1:])
    shifted = [phases[k // stride : k // stride + steps, k % stride] for k in range(taps)]
    return jnp.concatenate(shifted, axis=-1)


def _toom_cook(
    x: Float[Array, "time batch channels inputs"],
    kernel: Float[Array, "taps width inputs filters"],
    stride: int,
) -> Float[Array, "steps batch columns filters"]:
    """F(4, 5) or F(4, 3): four outputs from 8 or 6 matmuls, where the direct sum takes 20 or 12.

    The samples of one stride count as further inputs of a single step.
    """
    (time, batch, channels, _), (size, width, inputs, filters) = x.shape, kernel.shape
    steps, taps = (time - size) // stride + 1, -(-size // stride)
    tiles, points = -(-steps // _TILE), taps + _TILE - 1
    to_points, kernel_to_points, from_points = _transforms(taps)

    x = _with_length(x, (tiles + 1) * _TILE * stride)
    x = x.reshape(tiles + 1, _TILE, stride, batch * channels, inputs).transpose(1, 0, 3, 2, 4)
    x = x.reshape(_TILE, tiles + 1, -1)
    overlapping = jnp.concatenate([x[:, :-1], x[: taps - 1, 1:]]).reshape(points, -1)
    signal = _transform(to_points, overlapping).reshape(points, -1, channels, stride * inputs)
    signal = _unfold_channels(signal, width).reshape(points, -1, width * stride * inputs)

    kernel = _with_length(kernel, taps * stride).reshape(taps, stride, width, -1).swapaxes(1, 2)
    weights = (kernel_to_points @ kernel.reshape(taps, -1)).reshape(points, -1, filters)
    y = _transform(from_points, _project(signal, weights).reshape(points, -1))
    return (
        y.reshape(_TILE, tiles, -1)
        .swapaxes(0, 1)
        .reshape(_TILE * tiles, batch, -1, filters)[:steps]
    )


def _with_length(x: Array, length: int) -> Array:
    """Cuts the first of four axes short, or fills it with zeros."""
    return jnp.pad(x[:length], ((0, max(length - len(x), 0)), (0, 0), (0, 0), (0, 0)))


@functools.cache
def _transforms(taps: int) -> list[np.ndarray]:
    """Returns the transforms of a tile's samples, of the kernel, and of their products."""
    points = taps + _TILE - 1

    def evaluation(terms: int) -> np.ndarray:
        finite = np.vander(_POINTS[: points - 1], terms, increasing=True)
        return np.vstack([finite, np.eye(terms)[-1]])

    matrices = np.linalg.inv(evaluation(points)).T, evaluation(taps), evaluation(_TILE).T
    return [matrix.astype(np.float32) for matrix in matrices]
