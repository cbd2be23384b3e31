"""What scoring and streaming need from any trained model."""

import abc
import dataclasses
from typing import Any, Protocol

import numpy as np
from jaxtyping import Float, Int

from har_jax.layers.network import ReceptiveField
from har_jax.metrics.calibration import temper
from har_jax.training.enrolment import Embeddings, Head

Signal = Float[np.ndarray, "rows channels"]
Probabilities = Float[np.ndarray, "n classes"]
Spans = Int[np.ndarray, "spans 2"]


class Classifier(abc.ABC):
    """Turns raw samples into class probabilities.

    Attributes:
        per_sample: Whether it labels the samples of a stream directly, through `advance`.
        block: How many samples `advance` must have at once, unless the stream ends sooner.
        field: The samples on which a label depends, if it labels samples and they are bounded.
        hold: As in `Network.hold`.
    """

    window: int
    per_sample = False
    block = 1
    hold = 1
    field: ReceptiveField | None = None

    @property
    def lookahead(self) -> int:
        """The most samples that `advance` holds back, for want of later ones."""
        return self.field.after if self.field else 0

    @abc.abstractmethod
    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        """Returns a row for each window that begins at one of `starts`."""

    def slide(self, signal: Signal) -> Probabilities:
        """Returns a row for every window of the signal."""
        return self.classify(signal, np.arange(len(signal) - self.window + 1))

    def advance(self, signal: Signal, carry: Any) -> tuple[Probabilities, Any]:
        """Returns the rows that are final, and the carry for the next ones; at first it is None.

        A causal classifier that strides may already know the rows of a few samples to come.
        """
        raise NotImplementedError

    def finish(self, carry: Any) -> Probabilities:
        """Returns the rows that were held back for the `lookahead`."""
        raise NotImplementedError

    def backbone(self) -> "Backbone | None":
        """Returns the feature extractor that enrolment builds on, if the model has learnt one."""
        return None


class Backbone(Protocol):
    """A learnt feature extractor, on which another head can be put."""

    def embed(self, signal: Signal, starts: Int[np.ndarray, " n"], spans: Spans) -> Embeddings:
        """Returns the embeddings of the windows at `starts`, which lie in the unbroken `spans`."""

    def head(self) -> Head | None:
        """Returns the trained head, if it is linear."""

    def with_head(
        self, weights: Float[np.ndarray, "features classes"], bias: Float[np.ndarray, " classes"]
    ) -> Classifier:
        """Returns a classifier with that head."""


@dataclasses.dataclass(eq=False)
class CalibratedClassifier(Classifier):
    """Another classifier, with temperature scaling."""

    inner: Classifier
    temperature: float = 1.0

    def __post_init__(self) -> None:
        inner = self.inner
        self.window, self.per_sample, self.block = inner.window, inner.per_sample, inner.block
        self.field, self.hold = inner.field, inner.hold

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        return temper(self.inner.classify(signal, starts), self.temperature)

    def slide(self, signal: Signal) -> Probabilities:
        return temper(self.inner.slide(signal), self.temperature)

    def advance(self, signal: Signal, carry: Any) -> tuple[Probabilities, Any]:
        rows, carry = self.inner.advance(signal, carry)
        return temper(rows, self.temperature), carry

    def finish(self, carry: Any) -> Probabilities:
        return temper(self.inner.finish(carry), self.temperature)
