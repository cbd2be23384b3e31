"""Training on windows as another person might have produced them."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import linen as nn
from jaxtyping import Array, Float, Key

from har_jax.data.batches import Batch
from har_jax.data.recordings import sensor_channels
from har_jax.objectives.classification import Classification
from har_jax.options import Fraction, NonNegative


class Perturbed(Classification):
    """Cross-entropy on windows that are turned and scaled at random.

    Attributes:
        rotation: The deviation, in degrees about each axis, of how the device sits on the body.
        scaling: The deviation of the logarithm of how vigorously the wearer moves.
        label_smoothing: The share of each target that is spread over all classes.
    """

    rotation: NonNegative = 10.0
    scaling: NonNegative = 0.15
    label_smoothing: Fraction = 0.1

    @nn.nowrap
    def augment(self, key: Key[Array, ""], batch: Batch) -> Batch:
        batch = super().augment(key, batch)
        assert batch.normalisation is not None
        # Keyed by row, so that any split of the batch among devices draws the same.
        draws = jax.vmap(lambda row: jax.random.normal(jax.random.fold_in(key, row), (4,)))(
            batch.row
        )
        # Axes turn into one another only in their own unit, and about their own zero.
        mean, scale = (values[:, None] for values in batch.normalisation)
        turns = np.radians(self.rotation, dtype=np.float32) * draws[:, :3]
        raw = rotate(batch.signal * scale + mean, turns, self.model.sensor_groups)
        return batch.replace(
            signal=amplify((raw - mean) / scale, jnp.exp(self.scaling * draws[:, 3])),
            target=optax.smooth_labels(batch.target, self.label_smoothing),
        )


def rotate(
    windows: Float[Array, "batch time channels"],
    turns: Float[Array, "batch 3"],
    sensor_groups: tuple[int, ...],
) -> Float[Array, "batch time channels"]:
    """Turns every sensor of three channels by its window's rotation vector (Rodrigues' formula)."""
    # Where each entry of a 3 x 3 matrix goes in one that acts on all channels.
    places = np.zeros((3, 3, windows.shape[2], windows.shape[2]), np.float32)
    for axes in (axes for axes in sensor_channels(sensor_groups) if len(axes) == 3):
        for row, column in np.ndindex(3, 3):
            places[row, column, axes[row], axes[column]] = 1

    angle = jnp.linalg.norm(turns, axis=1)[:, None, None]
    cross = jnp.cross(turns[:, None], jnp.eye(3)[None])
    change = (
        jnp.sinc(angle / np.pi) * cross + jnp.sinc(angle / (2 * np.pi)) ** 2 / 2 * cross @ cross
    )
    return windows + windows @ jnp.tensordot(change, places)


def amplify(
    windows: Float[Array, "batch time channels"], gains: Float[Array, " batch"]
) -> Float[Array, "batch time channels"]:
    """Scales each window's movement about its mean, so that gravity stays what it was."""
    mean = windows.mean(axis=1, keepdims=True)
    return mean + gains[:, None, None] * (windows - mean)
