"""Adds and adapts classes by moving their prototypes, without gradient steps.

A prototype is the mean of a class's features. Under a nearest-prototype rule, moving one changes
that class's logit by a term that is linear in the features. Here that term is added to the trained
head, which keeps what it has learnt beyond the means.
"""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.special
from jaxtyping import Float, Int

from har_jax.inference.calibration import evenly, fit_temperature
from har_jax.inference.classifier import Embeddings, Head
from har_jax.inference.smoothing import Priors

# How far a known class moves towards its examples. A few seconds show little of a person's range,
# so going all the way does harm. Chosen on validation people: see benchmarks/enrol.py.
PULL = 0.4

_MOST_PER_CLASS = 128
_IMPOSSIBLE = -1e30


class Examples(NamedTuple):
    """The features of some windows, and their classes."""

    features: Embeddings
    labels: Int[np.ndarray, " n"]

    def means(self) -> dict[int, Float[np.ndarray, " features"]]:
        return {
            int(k): self.features[self.labels == k].mean(axis=0, dtype=float)
            for k in np.unique(self.labels)
        }


@dataclasses.dataclass(frozen=True, eq=False)
class Prototypes:
    """A calibrated linear head, and the prototypes that go with it.

    Attributes:
        means: Not a number for a class that has had no example yet.
        sharpness: How many logits of the head a unit of half the squared distance is worth.
    """

    means: Float[np.ndarray, "classes features"]
    weights: Float[np.ndarray, "features classes"]
    bias: Float[np.ndarray, " classes"]
    sharpness: float

    @property
    def head(self) -> Head:
        return self.weights.astype(np.float32), self.bias.astype(np.float32)


def some_of_each_class(labels: Int[np.ndarray, " windows"]) -> Int[np.ndarray, " n"]:
    """Returns the indices of enough windows for a steady mean, spread over each class."""
    groups = (np.flatnonzero(labels == k) for k in np.unique(labels))
    return np.concatenate([own[evenly(len(own), _MOST_PER_CLASS)] for own in groups])


def fit_prototypes(
    head: Head | None, training: Examples, validation: Examples, priors: Priors
) -> Prototypes:
    """Returns the training classes' prototypes. They stand in for a head that is not linear."""
    means = np.full((len(priors), training.features.shape[1]), np.nan)
    for k, mean in training.means().items():
        means[k] = mean
    is_known = ~np.isnan(means[:, 0])
    if head is None:
        spread = np.square(training.features - means[training.labels]).sum(axis=1).mean()
        weights, bias = _nearest(np.nan_to_num(means), 4 / max(spread, 1e-12))
        head = weights, np.where(is_known, bias + np.log(priors), _IMPOSSIBLE)
    probabilities = scipy.special.softmax(_logits(validation.features, head), axis=1)
    temperature = fit_temperature(probabilities, validation.labels)
    weights, bias = (np.asarray(part, float) / temperature for part in head)

    # The least-squares factor between the two rules, apart from offsets by window or by class.
    trained = _centred(training.features @ weights[:, is_known])
    nearest = _centred(training.features @ means[is_known].T)
    sharpness = np.vdot(trained, nearest) / max(np.vdot(nearest, nearest), 1e-30)
    return Prototypes(means, weights, bias, abs(float(sharpness)))


def enrol(
    prototypes: Prototypes,
    examples: Mapping[int, Float[np.ndarray, " features"]],
    pull: float = PULL,
) -> tuple[Prototypes, Int[np.ndarray, " classes"]]:
    """Moves each class towards the mean features of its examples.

    A class without a prototype starts as a copy of the one that the head takes its examples for,
    and then moves all the way to them.

    Returns:
        The new prototypes, and for each class the old one that it began as.
    """
    known = np.flatnonzero(~np.isnan(prototypes.means[:, 0]))
    origins = np.arange(max(len(prototypes.means), max(examples) + 1))
    adapted = _move(prototypes, {k: mean for k, mean in examples.items() if k in known}, pull)
    new = {k: mean for k, mean in examples.items() if k not in known}
    for k, mean in new.items():
        origins[k] = known[_logits(mean[None], adapted.head)[0, known].argmax()]
    copies = Prototypes(
        adapted.means[origins],
        adapted.weights[:, origins],
        adapted.bias[origins],
        adapted.sharpness,
    )
    return _move(copies, new, 1.0), origins


def _move(prototypes: Prototypes, targets: Mapping[int, np.ndarray], pull: float) -> Prototypes:
    means = prototypes.means.copy()
    for k, target in targets.items():
        means[k] += pull * (target - means[k])
    before, after = (
        _nearest(np.nan_to_num(own), prototypes.sharpness) for own in (prototypes.means, means)
    )
    weights = prototypes.weights + (after[0] - before[0])
    return Prototypes(
        means, weights, prototypes.bias + (after[1] - before[1]), prototypes.sharpness
    )


def _nearest(means: Float[np.ndarray, "classes features"], sharpness: float) -> Head:
    """Returns minus half the squared distances, less the term that all classes share."""
    return sharpness * means.T, -sharpness * np.square(means).sum(axis=1) / 2


def _logits(features: Embeddings, head: Head) -> Float[np.ndarray, "n classes"]:
    return features @ head[0] + head[1]


def _centred(table: Float[np.ndarray, "n classes"]) -> Float[np.ndarray, "n classes"]:
    table = table - table.mean(axis=0)
    return table - table.mean(axis=1, keepdims=True)
