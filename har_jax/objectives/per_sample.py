"""Cross-entropy on every sample, with recurrent state carried from one batch to the next."""

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn
from jaxtyping import PRNGKeyArray

from har_jax.data.batches import Batch
from har_jax.layers.context import Output
from har_jax.layers.movement import trailing_mean
from har_jax.objectives.classification import Classification, Losses, balanced
from har_jax.options import Fraction, NonNegative, Probability

_POSTURES_PER_SEQUENCE = 8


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

    @nn.nowrap
    def weighted_targets(self, batch: Batch) -> jax.Array:
        """Returns the targets, each multiplied by its sample's weight in the loss."""
        return self.targets(batch)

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
        entropy = optax.softmax_cross_entropy(logits, self.weighted_targets(batch))
        per_row = entropy.sum(axis=1, where=batch.valid) / jnp.maximum(batch.valid.sum(axis=1), 1)
        return {"loss": jnp.sum(batch.weight * per_row)}, output

    def update(self, batch: Batch, output: Output) -> None:
        if self.has_variable("streams", "carry") and batch.continues is not None:
            old: jax.Array = self.get_variable("streams", "carry")
            new = output.extras["carry"]
            if batch.axis_name:
                new = jax.lax.all_gather(new, batch.axis_name, tiled=True)
            self.put_variable("streams", "carry", new[: len(old)].astype(old.dtype))


class Segmentation(PerSample):
    """`PerSample` with mild augmentation, and more weight on the samples of rare classes.

    Attributes:
        balance: A sample's weight is its class's share of the batch to the minus this power. Zero
            weighs all samples alike, and one all classes.

    Examples:
        >>> objective = Segmentation(har_jax.models.create("unet", num_classes=3), balance=1.0)
        >>> batch = har_jax.training.Batch.of(windows[:4], jnp.array([0, 0, 0, 1]))
        >>> objective.weighted_targets(batch)[:, 0].sum(axis=1).round(1).tolist()[3]
        2.0
    """

    rotation: NonNegative = 10.0
    scaling: NonNegative = 0.05
    label_smoothing: Fraction = 0.02
    balance: Probability = 0.5

    @nn.nowrap
    def scaled(self, key: PRNGKeyArray, signal: jax.Array, batch: Batch) -> jax.Array:
        """A sequence holds several postures, whose differences are gravity's and must stay."""
        steps = signal.swapaxes(0, 1)
        span = 1 << max(len(steps) // _POSTURES_PER_SEQUENCE, 1).bit_length()
        posture = trailing_mean(steps, span).swapaxes(0, 1)
        return posture + super().scaled(key, signal - posture, batch)

    @nn.nowrap
    def weighted_targets(self, batch: Batch) -> jax.Array:
        assert batch.valid is not None
        return balanced(self.targets(batch), batch.valid, self.balance, self.context(batch))
