"""Temperature scaling (Guo et al., 2017), which makes a confidence mean what it says."""

import dataclasses
from typing import Any

import numpy as np
import scipy.optimize
from jaxtyping import Int

from har_jax.inference.classifier import Backbone, Classifier, Probabilities, Signal

# Any hotter, and a probability that float32 had rounded to zero would have mattered.
_HOTTEST = 8.0
_MOST_ROWS = 1 << 14  # Plenty for one number.
_FLOOR = 1e-6  # A forest gives some true classes nothing at all, which no temperature mends.


@dataclasses.dataclass(eq=False)
class CalibratedClassifier(Classifier):
    """Answers with `softmax(log(inner's) / temperature)`, which ranks the classes as before."""

    inner: Classifier
    temperature: float = 1.0

    def __post_init__(self) -> None:
        inner = self.inner
        self.window, self.per_sample, self.block = inner.window, inner.per_sample, inner.block

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        return temper(self.inner.classify(signal, starts), self.temperature)

    def slide(self, signal: Signal) -> Probabilities:
        return temper(self.inner.slide(signal), self.temperature)

    def advance(self, signal: Signal, carry: Any) -> tuple[Probabilities, Any]:
        rows, carry = self.inner.advance(signal, carry)
        return temper(rows, self.temperature), carry

    def backbone(self) -> Backbone | None:
        return self.inner.backbone()


def temper(probabilities: Probabilities, temperature: float) -> Probabilities:
    """Flattens each row if the temperature is above one, and sharpens it if below."""
    powers = probabilities ** (1 / temperature)
    return powers / powers.sum(axis=1, keepdims=True)


def fit_temperature(probabilities: Probabilities, truth: Int[np.ndarray, " n"]) -> float:
    """Returns the temperature under which the true classes are likeliest.

    A standard normal prior on its logarithm keeps it near one where the rows are few, and finite
    where none of them is wrong.
    """
    chosen = evenly(len(truth), _MOST_ROWS)
    probabilities, truth = probabilities[chosen].astype(float), truth[chosen]

    def cost(logarithm: float) -> float:
        likelihoods = temper(probabilities, np.exp(logarithm))[np.arange(len(truth)), truth]
        return logarithm**2 / 2 - np.log(likelihoods + _FLOOR).sum()

    bounds = (-np.log(_HOTTEST), np.log(_HOTTEST))
    best = scipy.optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-3})
    return float(np.exp(best.x))


def evenly(count: int, most: int) -> Int[np.ndarray, " n"]:
    """Returns the indices below `count`, or `most` of them at even steps."""
    return np.linspace(0, count, min(count, most), endpoint=False).astype(int)
