"""A fitted estimator as a classifier of raw samples."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from har_jax.inference.classifier import Classifier, Probabilities, Signal
from har_jax.layers.network import ReceptiveField
from har_jax.models.array_estimators import ArrayEstimator, probabilities_of
from har_jax.models.method import FeatureModel

_WINDOWS_PER_CALL = 1 << 10  # Of a user's own estimator, to bound its memory.


class _Progress(NamedTuple):
    """How far an estimator has come along a stream.

    Attributes:
        signal: The samples that are still needed, which end with the latest.
        rows: The answers that are still needed, which end with that of the latest window.
        received: How many samples have come.
        answered: How many windows have been classified.
        labelled: How many samples have had their rows.
    """

    signal: Signal
    rows: Probabilities
    received: int = 0
    answered: int = 0
    labelled: int = 0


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

    def __post_init__(self) -> None:
        self.placement = placement = self.model.placement(self.window)
        if placement:
            self.per_sample = True
            before = self.window + 2 * placement.hop
            self.field = ReceptiveField(before, placement.lookahead, placement.hop)

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        rows = np.zeros((len(starts), self.model.num_classes), np.float32)
        # A class that the training split lacks keeps its column, at zero.
        if len(starts) and isinstance(self.estimator, ArrayEstimator):
            rows[:, self.classes] = self.model.extract(signal, starts, self.window, self.estimator)
            return rows
        for first in range(0, len(starts), _WINDOWS_PER_CALL):  # It may not suit threads.
            block = slice(first, first + _WINDOWS_PER_CALL)
            features = self.model.extract(signal, starts[block], self.window)
            rows[block, self.classes] = probabilities_of(self.estimator, features)
        return rows

    def advance(self, signal: Signal, carry: _Progress | None) -> tuple[Probabilities, _Progress]:
        assert self.placement
        nothing = np.empty((0, self.model.num_classes), np.float32)
        earlier, rows, received, answered, labelled = carry or _Progress(signal[:0], nothing)
        signal, received = np.concatenate([earlier, signal]), received + len(signal)
        origin = received - len(signal)
        starts = np.arange(
            answered * self.placement.hop, received - self.window + 1, self.placement.hop
        )
        rows = np.concatenate([rows, self.classify(signal, starts - origin)])
        progress = _Progress(
            signal[-self.window :].copy(), rows, received, answered + len(starts), labelled
        )
        return self._spread(progress, self.placement.settled(progress.answered))

    def finish(self, carry: _Progress) -> Probabilities:
        return self._spread(carry, carry.received)[0]

    def _spread(self, progress: _Progress, stop: int) -> tuple[Probabilities, _Progress]:
        """Returns the rows of the samples before `stop`, and drops the answers that are spent."""
        assert self.placement
        samples, rows = np.arange(progress.labelled, stop), progress.rows
        progress = progress._replace(labelled=stop)
        if not len(rows):
            return np.zeros((len(samples), rows.shape[1]), np.float32), progress
        first = progress.answered - len(rows)
        spread: Any = self.placement.spread(rows, samples, first, progress.answered - 1)
        spent = min(max(int(self.placement.newest(stop)) - 1 - first, 0), len(rows) - 1)
        return spread, progress._replace(rows=rows[spent:])
