"""Fitted estimators as classifiers, alone or beside a network."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from har_jax.inference.classifier import Classifier, Embeddings, Head, Probabilities, Signal
from har_jax.inference.networks import NetworkClassifier
from har_jax.models.estimators import probabilities_of
from har_jax.models.method import FeatureModel

_WINDOWS_PER_CALL = 1 << 10  # Bounds an SVM's kernel matrix.


@dataclasses.dataclass(eq=False)
class EstimatorClassifier(Classifier):
    """A fitted estimator behind its model's feature extractor.

    Attributes:
        estimator: An `ArrayEstimator`, or a scikit-learn classifier that has no array form.
        classes: The class of each of its columns.
    """

    model: FeatureModel
    estimator: Any
    classes: Int[np.ndarray, " columns"]
    window: int

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        rows = np.zeros((len(starts), self.model.num_classes), np.float32)
        for first in range(0, len(starts), _WINDOWS_PER_CALL):
            block = slice(first, first + _WINDOWS_PER_CALL)
            features = self.model.extract(signal, starts[block], self.window)
            # A class that the training split lacks keeps its column, at zero.
            rows[block, self.classes] = probabilities_of(self.estimator, features)
        return rows


@dataclasses.dataclass(eq=False)
class BlendedClassifier(Classifier):
    """The mean of two classifiers' probabilities. They make different errors."""

    network: NetworkClassifier
    companion: EstimatorClassifier

    def __post_init__(self) -> None:
        self.window = self.network.window

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        return self.blend(
            *(member.classify(signal, starts) for member in (self.network, self.companion))
        )

    def slide(self, signal: Signal) -> Probabilities:
        return self.blend(self.network.slide(signal), self.companion.slide(signal))

    def blend(self, network: Any, companion: Any) -> Any:
        """Averages the rows. A class that the companion never met is left to the network."""
        if companion.shape[1] < network.shape[1]:  # Classes were enrolled.
            companion = companion @ np.eye(companion.shape[1], network.shape[1], dtype=np.float32)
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
