"""Cross-entropy on every sample, with recurrent state carried from one batch to the next."""

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn

from har_jax.data.batches import Batch
from har_jax.layers.context import Output
from har_jax.objectives.classification import Classification, Losses


class PerSample(Classification):
    """For networks that label every sample. Each row keeps its recurrent state for the next step.

    Examples:
        >>> objective = PerSample(har_jax.models.create("lstm_s", num_classes=3))
        >>> objective.augment(key, har_jax.training.Batch.of(windows, labels)).target.shape
        (8, 24, 3)
    """

    @nn.nowrap
    def targets(self, batch: Batch) -> jax.Array:
        if batch.target is None:
            return jax.nn.one_hot(batch.labels, self.model.num_classes)
        per_sample = batch.target.reshape(len(batch.target), -1, self.model.num_classes)
        return jnp.broadcast_to(per_sample, (*batch.signal.shape[:2], self.model.num_classes))

    @nn.compact
    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        assert batch.valid is not None
        context = self.context(batch)
        if self.has_variable("streams", "carry") and batch.continues is not None:
            carry: jax.Array = self.get_variable("streams", "carry")[batch.row]
            context = context.replace(carry=jnp.where(batch.continues[:, None], carry, 0))
        output = self.model(batch.signal, train=True, context=context)
        if self.is_initializing() and "carry" in output.extras:
            self.variable("streams", "carry", jnp.zeros, output.extras["carry"].shape)
        logits = output.extras["sample_logits"]
        entropy = optax.softmax_cross_entropy(logits, self.targets(batch))
        per_row = entropy.sum(axis=1, where=batch.valid) / jnp.maximum(batch.valid.sum(axis=1), 1)
        return {"loss": jnp.sum(batch.weight * per_row)}, output

    def update(self, batch: Batch, output: Output) -> None:
        if self.has_variable("streams", "carry") and batch.continues is not None:
            old: jax.Array = self.get_variable("streams", "carry")
            new = output.extras["carry"]
            if batch.axis_name:
                new = jax.lax.all_gather(new, batch.axis_name, tiled=True)
            self.put_variable("streams", "carry", new[: len(old)].astype(old.dtype))
