"""The objective of Attend and Discriminate: cross-entropy with mixup, plus centre loss."""

from typing import Literal

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float, Key

from har_jax.data.batches import Batch
from har_jax.layers.output import Output
from har_jax.objectives.centre_loss import centre_distance, move_centres, unit_length
from har_jax.objectives.classification import Classification, Losses
from har_jax.objectives.mixup import mixup
from har_jax.options import NonNegative, Positive


class Discriminative(Classification):
    """Minimises `cross_entropy + centre_weight * centre_loss` on mixed windows.

    Attributes:
        centre_form: `code` is the mean squared difference between unit-length features and centres
            that follow them at `centre_rate`. `paper` is half the summed squared distance of the
            raw features, with centres that the optimiser learns.
    """

    mixup: bool = True
    mixup_alpha: Positive = 0.8
    centre_loss: bool = True
    centre_weight: NonNegative = 3e-4
    centre_rate: NonNegative = 1e-3
    centre_form: Literal["code", "paper"] = "code"

    @nn.nowrap
    def augment(self, key: Key[Array, ""], batch: Batch) -> Batch:
        batch = super().augment(key, batch)
        return mixup(key, batch, self.mixup_alpha) if self.mixup else batch

    @nn.compact
    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        losses, output = super().__call__(batch)
        if not self.centre_loss:
            return losses, output
        entropy, centre = losses["loss"], self._centre_loss(output.features, batch)
        total = entropy + self.centre_weight * centre
        return {"loss": total, "cross_entropy": entropy, "centre_loss": centre}, output

    def update(self, batch: Batch, output: Output) -> None:
        if self.has_variable("centres", "centres"):
            labels = jnp.where(batch.weight > 0, batch.label, -1)  # Padding is in no class.
            moved = move_centres(
                self.get_variable("centres", "centres"),
                unit_length(output.features),
                jax.nn.one_hot(labels, self.model.num_classes),
                self.centre_rate,
            )
            self.put_variable("centres", "centres", moved)

    def _centre_loss(
        self, features: Float[Array, "batch features"], batch: Batch
    ) -> Float[Array, ""]:
        shape = (self.model.num_classes, features.shape[-1])
        if self.centre_form == "paper":
            learnt = self.param("centres", jax.random.normal, shape)
            distance = centre_distance(features, batch.label, learnt)
            return jnp.sum(distance, where=batch.weight > 0) / 2
        running = self.variable(
            "centres", "centres", lambda: jax.random.normal(self.make_rng("params"), shape)
        )
        distance = centre_distance(unit_length(features), batch.label, running.value)
        return jnp.sum(batch.weight * distance) / features.shape[-1]
