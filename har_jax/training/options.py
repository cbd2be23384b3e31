"""The `train.*` config keys, and the optimiser and schedule that they describe."""

import dataclasses

import optax

from har_jax.options import Count, Positive


@dataclasses.dataclass(frozen=True)
class TrainOptions:
    """How long and how fast to train.

    Attributes:
        decay_rate: Multiplies the learning rate every `decay_epochs` epochs.
        tensorboard: Also write the metrics as TensorBoard events.
    """

    epochs: Count = 30
    batch_size: Count = 256
    learning_rate: Positive = 1e-3
    decay_rate: Positive = 1.0
    decay_epochs: Count = 10
    tensorboard: bool = False

    def optimiser(self) -> optax.GradientTransformation:
        """Returns the optimiser at a learning rate of one; the state carries the real rate."""
        return optax.adam(1.0)

    def rate_after(self, epochs: int) -> float:
        """Returns the learning rate once `epochs` epochs are done."""
        return self.learning_rate * self.decay_rate ** (epochs // self.decay_epochs)
