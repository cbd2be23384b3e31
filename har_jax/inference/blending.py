"""A network and an estimator that answer together."""

import dataclasses

import numpy as np
from jaxtyping import Int

from har_jax.inference.classifier import Backbone, Classifier, Probabilities, Signal


@dataclasses.dataclass(eq=False)
class BlendedClassifier(Classifier):
    """The mean of two classifiers' probabilities. It pays because they make different errors."""

    network: Classifier
    companion: Classifier

    def __post_init__(self) -> None:
        self.window = self.network.window

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        return (self.network.classify(signal, starts) + self.companion.classify(signal, starts)) / 2

    def slide(self, signal: Signal) -> Probabilities:
        return (self.network.slide(signal) + self.companion.slide(signal)) / 2

    def backbone(self) -> Backbone | None:
        return self.network.backbone()
