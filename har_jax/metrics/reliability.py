"""How well confidence foretells accuracy."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

_BINS = 10


class Reliability(NamedTuple):
    """Sums over the predictions in equal bins of confidence, so those of several parts add up."""

    counts: Int[np.ndarray, " bins"]
    confidence: Float[np.ndarray, " bins"]
    hits: Float[np.ndarray, " bins"]

    @property
    def error(self) -> float:
        """The expected calibration error: the bins' gaps, weighted by their counts."""
        return float(np.abs(self.confidence - self.hits).sum() / self.counts.sum())


def reliability(confidence: Float[np.ndarray, " n"], right: Bool[np.ndarray, " n"]) -> Reliability:
    """Bins predictions by the probability of their class."""
    bins = np.minimum((confidence.astype(np.float32) * _BINS).astype(int), _BINS - 1)
    return Reliability(*(np.bincount(bins, w, _BINS) for w in (None, confidence, right)))
