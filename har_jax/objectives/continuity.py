"""The continuity penalties of Zeng et al. (2018)."""

import jax.numpy as jnp

from har_jax.data.batches import Batch
from har_jax.layers.context import Output
from har_jax.objectives.classification import Classification, Losses
from har_jax.objectives.losses import total_variation
from har_jax.options import NonNegative


class Continuity(Classification):
    """Adds the total variation over time of each kind of attention that the network has.

    Attributes:
        temporal_weight: The weight of the penalty on temporal attention.
        sensor_weight: The weight of the penalty on sensor attention. Under the paper's 0.5, the
            attention becomes a constant.

    Examples:
        >>> network = har_jax.models.create("continuous_attention", num_classes=3, hidden_size=4)
        >>> batch = Continuity(network).augment(key, har_jax.training.Batch.of(windows, labels))
        >>> (losses, _), _ = Continuity(network).init_with_output(key, batch)
        >>> sorted(losses)
        ['cross_entropy', 'loss', 'sensor_variation', 'temporal_variation']
    """

    temporal_weight: NonNegative = 0.1
    sensor_weight: NonNegative = 0.01

    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        losses, output = super().__call__(batch)
        losses["cross_entropy"] = losses["loss"]
        for kind, weight in (("temporal", self.temporal_weight), ("sensor", self.sensor_weight)):
            if kind in output.attention:
                variation = jnp.sum(batch.weight * total_variation(output.attention[kind]))
                losses[f"{kind}_variation"] = variation
                losses["loss"] += weight * variation
        return losses, output
