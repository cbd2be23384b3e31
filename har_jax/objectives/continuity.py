"""The continuity penalties of Zeng et al. (2018)."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.data.batches import Batch
from har_jax.layers.output import Output
from har_jax.objectives.classification import Classification, Losses
from har_jax.options import NonNegative


class Continuity(Classification):
    """Adds the total variation over time of each kind of attention that the model has."""

    temporal_weight: NonNegative = 0.1
    sensor_weight: NonNegative = 0.5

    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        losses, output = super().__call__(batch)
        losses["cross_entropy"] = losses["loss"]
        for kind, weight in (("temporal", self.temporal_weight), ("sensor", self.sensor_weight)):
            if kind in output.attention:
                variation = jnp.sum(batch.weight * total_variation(output.attention[kind]))
                losses[f"{kind}_variation"] = variation
                losses["loss"] += weight * variation
        return losses, output


def total_variation(weights: Float[Array, "batch time *groups"]) -> Float[Array, " batch"]:
    """Returns the sum of `|w[t] - w[t - 1]|` over time and groups."""
    return jnp.abs(jnp.diff(weights, axis=1)).sum(axis=tuple(range(1, weights.ndim)))
