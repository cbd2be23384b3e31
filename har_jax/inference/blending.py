"""A network and an estimator as one classifier."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from har_jax.inference.backlog import Backlog
from har_jax.inference.classifier import Classifier, Embeddings, Head, Probabilities, Signal, Spans
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.inference.networks import NetworkClassifier
from har_jax.layers.network import ReceptiveField


@dataclasses.dataclass(eq=False)
class BlendedClassifier(Classifier):
    """The mean of two classifiers' probabilities. They make different errors."""

    network: NetworkClassifier
    companion: EstimatorClassifier

    def __post_init__(self) -> None:
        self.window, self.per_sample = self.network.window, self.companion.per_sample
        if self.network.field and self.companion.field:
            self.field = ReceptiveField(*map(max, self.network.field, self.companion.field))

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        return self.blend(*(member.classify(signal, starts) for member in self._members))

    def slide(self, signal: Signal) -> Probabilities:
        return self.blend(self.network.slide(signal), self.companion.slide(signal))

    def advance(self, signal: Signal, carry: Any) -> tuple[Probabilities, list[Backlog]]:
        classes = (self.network.model.num_classes, self.companion.model.num_classes)
        backlogs = carry or [*map(Backlog, self._members, classes)]
        for backlog in backlogs:
            backlog.add(signal, self.lookahead)
        count = min(len(backlog.rows) for backlog in backlogs)
        return self.blend(*(backlog.take(count) for backlog in backlogs)), backlogs

    def finish(self, carry: list[Backlog]) -> Probabilities:
        return self.blend(*(backlog.finish() for backlog in carry))

    @property
    def _members(self) -> tuple[Classifier, Classifier]:
        return self.network, self.companion

    def blend(self, network: Any, companion: Any) -> Any:
        """Averages the rows.

        A class that the companion never met is left to the network, and so is a row of zeros.
        """
        if companion.shape[1] < network.shape[1]:  # Classes were enrolled.
            companion = companion @ np.eye(companion.shape[1], network.shape[1], dtype=np.float32)
        is_known = np.zeros((1, network.shape[1]), np.float32)
        is_known[0, self.companion.classes] = 1
        shared = network * is_known * companion.sum(axis=1, keepdims=True)
        return network + (shared.sum(axis=1, keepdims=True) * companion - shared) / 2

    def backbone(self) -> "BlendedClassifier":
        return BlendedClassifier(self.network.backbone(), self.companion)

    def embed(self, signal: Signal, starts: Int[np.ndarray, " n"], spans: Spans) -> Embeddings:
        return self.network.embed(signal, starts, spans)

    def head(self) -> Head | None:
        return self.network.head()

    def with_head(
        self, weights: Float[np.ndarray, "features classes"], bias: Float[np.ndarray, " classes"]
    ) -> "BlendedClassifier":
        return BlendedClassifier(self.network.with_head(weights, bias), self.companion)
