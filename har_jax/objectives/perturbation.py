"""The objective of the `recommended` method."""

from har_jax.data.batches import Batch
from har_jax.layers.context import Output
from har_jax.objectives.classification import Classification, Losses, balanced
from har_jax.options import Fraction, NonNegative, Probability


class Perturbed(Classification):
    """`Classification` with rotation, scaling and label smoothing switched on.

    Examples:
        >>> objective = Perturbed(har_jax.models.create("tinyhar", num_classes=3))
        >>> objective.rotation, objective.scaling, objective.label_smoothing
        (10.0, 0.15, 0.1)
    """

    rotation: NonNegative = 10.0
    scaling: NonNegative = 0.15
    label_smoothing: Fraction = 0.1


class Balanced(Perturbed):
    """`Perturbed`, with more weight on rare classes. `Segmentation` explains `balance`."""

    balance: Probability = 0.5

    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        target = balanced(self.targets(batch), batch.weight > 0, self.balance, self.context(batch))
        return super().__call__(batch.replace(target=target))
