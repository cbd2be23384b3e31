"""The objective of Attend and Discriminate: cross-entropy with mixup, plus centre loss."""

from typing import Literal

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.data.batches import Batch
from har_jax.layers.context import Output
from har_jax.objectives.classification import Classification, Losses
from har_jax.objectives.losses import centre_loss, unit_length, update_centres
from har_jax.options import NonNegative


class Discriminative(Classification):
    """Minimises `cross_entropy + centre_weight * centre_loss` on mixed windows.

    Attributes:
        centre_loss: Whether to add the centre loss at all.
        centre_weight: Its weight.
        centre_rate: How fast the centres follow the embeddings.
        centre_form: `code` is the mean squared difference between unit-length features and centres
            that follow them at `centre_rate`. `paper` is half the summed squared distance of the
            raw features, with centres that the optimiser learns.

    Examples:
        >>> objective = Discriminative(har_jax.models.create("convlstm", num_classes=3))
        >>> batch = objective.augment(key, har_jax.training.Batch.of(windows, labels))
        >>> (losses, _), _ = objective.init_with_output(key, batch)
        >>> sorted(losses)
        ['centre_loss', 'cross_entropy', 'loss']
    """

    mixup: bool = True
    centre_loss: bool = True
    centre_weight: NonNegative = 3e-4
    centre_rate: NonNegative = 1e-3
    centre_form: Literal["code", "paper"] = "code"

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
            moved = update_centres(
                self.get_variable("centres", "centres"),
                unit_length(output.features),
                labels,
                self.centre_rate,
                axis_name=batch.axis_name,
            )
            self.put_variable("centres", "centres", moved)

    def _centre_loss(
        self, features: Float[Array, "batch features"], batch: Batch
    ) -> Float[Array, ""]:
        shape = (self.model.num_classes, features.shape[-1])
        if self.centre_form == "paper":
            learnt = self.param("centres", jax.random.normal, shape)
            distance = centre_loss(features, batch.label, learnt)
            return jnp.sum(distance, where=batch.weight > 0) / 2
        running = self.variable(
            "centres", "centres", lambda: jax.random.normal(self.make_rng("params"), shape)
        )
        distance = centre_loss(unit_length(features), batch.label, running.value)
        return jnp.sum(batch.weight * distance) / features.shape[-1]
