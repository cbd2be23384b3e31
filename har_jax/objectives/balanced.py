"""The objective of `tiny`, and of `recommended` on single windows."""

from har_jax.data.batches import Batch
from har_jax.layers.context import Output
from har_jax.objectives.classification import Classification, Losses, balanced
from har_jax.options import Fraction, NonNegative, Probability


class Balanced(Classification):
    """Mild augmentation, and more weight on rare classes. `Segmentation` explains `balance`."""

    rotation: NonNegative = 10.0
    scaling: NonNegative = 0.15
    label_smoothing: Fraction = 0.1
    balance: Probability = 0.5

    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        target = balanced(self.targets(batch), batch.weight > 0, self.balance, self.context(batch))
        return super().__call__(batch.replace(target=target))
