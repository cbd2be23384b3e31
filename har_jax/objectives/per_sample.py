"""Cross-entropy on every sample, with recurrent state carried from one batch to the next."""

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn

from har_jax.data.batches import Batch
from har_jax.layers.context import DEVICE_AXIS
from har_jax.layers.output import Output
from har_jax.objectives.classification import Classification, Losses


class PerSample(Classification):
    """Each row of the batch keeps its model's carry, without a gradient, for the next step."""

    @nn.compact
    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        assert batch.labels is not None
        assert batch.valid is not None
        context = self.context(batch)
        if self.has_variable("streams", "carry") and batch.continues is not None:
            carry: jax.Array = self.get_variable("streams", "carry")[batch.row]
            context = context.replace(carry=jnp.where(batch.continues[:, None], carry, 0))
        output = self.model(batch.signal, train=True, context=context)
        if self.is_initializing() and "carry" in output.extras:
            self.variable("streams", "carry", jnp.zeros, output.extras["carry"].shape)
        logits = output.extras["sample_logits"]
        entropy = optax.softmax_cross_entropy_with_integer_labels(logits, batch.labels)
        per_row = entropy.sum(axis=1, where=batch.valid) / jnp.maximum(batch.valid.sum(axis=1), 1)
        return {"loss": jnp.sum(batch.weight * per_row)}, output

    def update(self, batch: Batch, output: Output) -> None:
        if self.has_variable("streams", "carry"):
            old: jax.Array = self.get_variable("streams", "carry")
            new = jax.lax.all_gather(output.extras["carry"], DEVICE_AXIS, tiled=True)
            self.put_variable("streams", "carry", new[: len(old)].astype(old.dtype))
