"""A network and an estimator that answer together."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from har_jax.inference.classifier import Classifier, Embeddings, Head, Probabilities, Signal
from har_jax.inference.estimators import EstimatorClassifier
from har_jax.inference.networks import NetworkClassifier


@dataclasses.dataclass(eq=False)
class BlendedClassifier(Classifier):
    """The mean of two classifiers' probabilities. It pays because they make different errors."""

    network: NetworkClassifier
    companion: EstimatorClassifier

    def __post_init__(self) -> None:
        self.window = self.network.window

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        return self.blend(*(own.classify(signal, starts) for own in (self.network, self.companion)))

    def slide(self, signal: Signal) -> Probabilities:
        return self.blend(self.network.slide(signal), self.companion.slide(signal))

    def blend(self, network: Any, companion: Any) -> Any:
        """Averages the rows. A class that the companion never met is left to the network."""
        is_known = np.isin(np.arange(network.shape[1]), self.companion.classes)
        shared = network * is_known[None].astype(np.float32)
        return network + (shared.sum(axis=1, keepdims=True) * companion - shared) / 2

    def backbone(self) -> "BlendedClassifier":
        return BlendedClassifier(self.network.backbone(), self.companion)

    def embed(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Embeddings:
        return self.network.embed(signal, starts)

    def head(self) -> Head | None:
        return self.network.head()

    def with_head(
        self, weights: Float[np.ndarray, "features classes"], bias: Float[np.ndarray, " classes"]
    ) -> "BlendedClassifier":
        return BlendedClassifier(self.network.with_head(weights, bias), self.companion)
