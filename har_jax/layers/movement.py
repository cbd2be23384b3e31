"""Inputs that show a network a movement apart from the posture."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from har_jax.layers.platform import tuned_for_cpu

Steps = Float[Array, "time batch channels"]


def with_movement(
    signal: Steps, posture: Array, sensor_groups: tuple[int, ...], floor: float = 0.0
) -> Float[Array, "time batch inputs"]:
    """Adds each channel without its `posture`, and the magnitude of that for each sensor."""
    return jnp.concatenate([signal, *movement(signal, posture, sensor_groups, floor)], axis=2)


def movement(
    signal: Steps, posture: Array, sensor_groups: tuple[int, ...], floor: float = 0.0
) -> tuple[Steps, Float[Array, "time batch sensors"]]:
    """Returns what `with_movement` adds."""
    groups = sensor_groups or tuple(range(signal.shape[2]))
    members = np.eye(max(groups) + 1, dtype=signal.dtype)[list(groups)]
    changes = signal - posture
    return changes, jnp.sqrt(changes**2 @ members + floor)


def trailing_mean(signal: Steps, length: int) -> Steps:
    """Returns the mean of each sample and those before it, of `length` at most: a power of two."""
    shifts = [1 << k for k in range(length.bit_length() - 1)]  # A running sum would drift.

    def add_earlier(total: Array, shift: Array) -> tuple[Array, None]:
        padded = jnp.pad(total, ((length // 2, 0), (0, 0)))
        return total + jax.lax.dynamic_slice_in_dim(padded, length // 2 - shift, len(total)), None

    total = signal
    if tuned_for_cpu():  # Outside a loop, XLA fuses these sums, and repeats them for every use.
        total = jax.lax.scan(add_earlier, signal.reshape(len(signal), -1), jnp.array(shifts, int))[
            0
        ]
        total = total.reshape(signal.shape)
    else:
        for shift in shifts:
            total = total + jnp.pad(total, ((shift, 0), (0, 0), (0, 0)))[: len(signal)]
    counts = np.minimum(np.arange(len(signal)) + 1, length).astype(signal.dtype)
    return total / counts[:, None, None]
