"""How well confidence predicts accuracy, and the temperature scaling that improves it."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

_BINS = 10


class Reliability(NamedTuple):
    """Sums over the predictions in equal bins of confidence, so those of several splits add up."""

    counts: Int[np.ndarray, " bins"]
    confidence: Float[np.ndarray, " bins"]
    hits: Float[np.ndarray, " bins"]

    @property
    def error(self) -> float:
        """The expected calibration error: the bins' gaps, weighted by their counts."""
        return float(np.abs(self.confidence - self.hits).sum() / self.counts.sum())


def reliability(confidence: Float[np.ndarray, " n"], right: Bool[np.ndarray, " n"]) -> Reliability:
    """Sorts predictions into ten bins of confidence.

    Args:
        confidence: The probability of each predicted class, `[n]`.
        right: Whether each prediction is correct, `[n]`.

    Returns:
        The sums in each bin. Its `error` is the expected calibration error.

    Examples:
        >>> reliability(np.array([0.75, 0.75]), np.array([True, False])).error
        0.25
    """
    bins = np.minimum((confidence.astype(np.float32) * _BINS).astype(int), _BINS - 1)
    return Reliability(*(np.bincount(bins, w, _BINS) for w in (None, confidence, right)))


def temper(probabilities: Any, temperature: float) -> Any:
    """Returns `softmax(log(probabilities) / temperature)`, which ranks the classes as before.

    Args:
        probabilities: A NumPy or JAX array, `[n, classes]`.
        temperature: Above one, it flattens each row. Below one, it sharpens it.

    Examples:
        >>> temper(np.array([[0.8, 0.2]]), 2.0).round(2).tolist()
        [[0.67, 0.33]]
    """
    powers = probabilities ** (1 / temperature)
    return powers / powers.sum(axis=1, keepdims=True)
