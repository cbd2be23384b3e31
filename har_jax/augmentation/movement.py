"""Windows as another wearer might have produced them: rotated, scaled, faster or slower."""

import itertools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from har_jax.data.recordings import sensor_channels
from har_jax.data.windows import resampled_offsets
from har_jax.errors import HarError

Strength = float | Float[Array, ""]
Vectors = Sequence[Sequence[int]]  # The x, y and z channels of each sensor.

_DEVIATIONS_ABOVE_ZERO = 2


def rotate(
    key: PRNGKeyArray,
    x: Float[ArrayLike, "batch time channels"],
    degrees: Strength = 10.0,
    *,
    sensor_groups: Sequence[int] | None = None,
    rows: Int[Array, " batch"] | None = None,
) -> Float[Array, "batch time channels"]:
    """Rotates all three-axis sensors of a window alike, as if the device were worn askew.

    Args:
        key: A random key.
        x: Windows in physical units, `[batch, time, channels]`. They are rotated about zero, so
            they must be neither standardised nor raw counts with an offset.
        degrees: The standard deviation of the angle about each axis.
        sensor_groups: The sensor of each channel. By default, every three channels are one. A
            sensor with another number of channels stays as it is.
        rows: Each window's position in the whole batch, if `x` is one device's share of it.

    Returns:
        The rotated windows.

    Examples:
        >>> rotated = rotate(jax.random.key(0), jnp.ones((8, 24, 3)), degrees=30.0)
        >>> bool(jnp.allclose(jnp.linalg.norm(rotated, axis=-1), 3**0.5))
        True
    """
    x = jnp.asarray(x)
    if sensor_groups is None:
        if x.shape[2] % 3:
            raise HarError(f"{x.shape[2]} channels are not three-axis sensors. Pass sensor_groups.")
        sensor_groups = [channel // 3 for channel in range(x.shape[2])]
    return rotate_by(x, random_angles(key, x, degrees, rows), [triples(sensor_groups)])


def scale(
    key: PRNGKeyArray,
    x: Float[ArrayLike, "batch time channels"],
    std: Strength = 0.15,
    *,
    rows: Int[Array, " batch"] | None = None,
) -> Float[Array, "batch time channels"]:
    """Scales each window's movement about its mean, which leaves gravity unchanged.

    Args:
        key: A random key.
        x: Windows, `[batch, time, channels]`.
        std: The standard deviation of the logarithm of the factor.
        rows: Each window's position in the whole batch, if `x` is one device's share of it.

    Returns:
        The scaled windows.

    Examples:
        >>> x = jnp.array([[[9.0], [11.0]]])
        >>> round(float(scale(jax.random.key(0), x, std=0.5).mean()), 3)
        10.0
    """
    x = jnp.asarray(x)
    mean, factors = x.mean(axis=1, keepdims=True), jnp.exp(std * _normals(key, x, rows)[:, 0, 3])
    return mean + factors[:, None, None] * (x - mean)


def time_warp(
    key: PRNGKeyArray, x: Float[ArrayLike, "batch time channels"], window: int, std: Strength = 0.1
) -> Float[Array, "batch window channels"]:
    """Returns the end of each sequence as a window that is played a little faster or slower.

    Args:
        key: A random key.
        x: Sequences, `[batch, time, channels]`. To be sped up, they must be longer than `window`.
        window: The number of samples to return. It is a static argument under `jax.jit`.
        std: The standard deviation of the logarithm of the speed.

    Returns:
        Windows that end on the same samples as `x`, so that their labels still hold.

    Examples:
        >>> x = jnp.arange(40.0).reshape(1, 40, 1)
        >>> warped = time_warp(jax.random.key(0), x, window=24)
        >>> warped.shape, float(warped[0, -1, 0])
        ((1, 24, 1), 39.0)
    """
    x = jnp.asarray(x)
    wanted = jnp.rint(window * jnp.exp(std * jax.random.normal(key, (len(x),))))
    reach = jnp.clip(wanted, 1, x.shape[1]).astype(int)[:, None]
    offsets = x.shape[1] - reach + resampled_offsets(jnp.arange(window)[None], reach, window)
    return jnp.take_along_axis(x, offsets[..., None], axis=1)


def triples(sensor_groups: Sequence[int]) -> Vectors:
    """Returns the channels of each sensor that has three."""
    return [axes for axes in sensor_channels(sensor_groups) if len(axes) == 3]


def origins(
    mean: Float[Array, "*rows channels"], std: Float[Array, "*rows channels"], vectors: Vectors
) -> Float[Array, "*rows channels"]:
    """Returns the point about which each channel is rotated, from the training data's statistics.

    That is zero, unless all three axes of a sensor stay well above it, as unsigned counts do. Their
    true zero is unknown, so they are rotated about their mean.
    """
    together = np.eye(mean.shape[-1], dtype=np.float32)
    for axes in vectors:
        together[np.ix_(axes, axes)] = 1
    is_near_zero = (mean < _DEVIATIONS_ABOVE_ZERO * std).astype(np.float32)
    return jnp.where(is_near_zero @ together > 0, 0, mean)


def random_angles(
    key: PRNGKeyArray, x: Array, degrees: Strength, rows: Array | None, devices: int = 1
) -> Float[Array, "batch devices 3"]:
    """Draws a rotation vector for each window and device, in radians."""
    return jnp.radians(degrees) * _normals(key, x, rows, devices)[..., :3]


def rotate_by(
    windows: Float[Array, "batch time channels"],
    rotations: Float[Array, "batch devices 3"],
    devices: Sequence[Vectors],
) -> Float[Array, "batch time channels"]:
    """Rotates each device's vectors by its rotation vector (Rodrigues' formula)."""
    # Where each entry of a device's 3 x 3 matrix goes in one that acts on all channels.
    places = np.zeros((len(devices), 3, 3, windows.shape[2], windows.shape[2]), np.float32)
    for device, vectors in enumerate(devices):
        for axes, (row, column) in itertools.product(vectors, np.ndindex(3, 3)):
            places[device, row, column, axes[row], axes[column]] = 1

    angle = jnp.linalg.norm(rotations, axis=2)[..., None, None]
    cross = jnp.cross(rotations[:, :, None], jnp.eye(3)[None, None])
    change = (
        jnp.sinc(angle / np.pi) * cross + jnp.sinc(angle / (2 * np.pi)) ** 2 / 2 * cross @ cross
    )
    return windows + windows @ jnp.tensordot(change, places, axes=3)


def _normals(
    key: PRNGKeyArray, x: Array, rows: Array | None, devices: int = 1
) -> Float[Array, "batch devices 4"]:
    """Draws three angles and a factor, keyed by row, so that any split of a batch draws alike."""
    rows = jnp.arange(len(x)) if rows is None else rows
    return jax.vmap(lambda row: jax.random.normal(jax.random.fold_in(key, row), (devices, 4)))(rows)
