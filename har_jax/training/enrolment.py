"""Adds and adapts classes by moving their prototypes, without gradient steps.

A prototype is the mean of a class's embeddings. Under a nearest-prototype rule, moving one changes
that class's logit by a term that is linear in the features. Here that term is added to the trained
head, which keeps what it has learnt beyond the means. A mean cannot tell which features set a
person's classes apart, so one least-squares solve then takes up the errors that are left.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.layers.prototypes import IMPOSSIBLE, class_sums
from har_jax.models.array_estimators import softmax
from har_jax.training.calibration import Priors, fit_temperature

Embeddings = Float[np.ndarray, "n features"]
# The weights and bias of logits that are `embeddings @ weights + bias`.
Head = tuple[Float[np.ndarray, "features classes"], Float[np.ndarray, " classes"]]

# A few seconds show little of a person's range, so it does harm to trust them fully. These three
# were chosen on validation people: see benchmarks/enrol.py.
PULL = 0.3  # The share of the way that a known class moves towards its examples.
GAIN = 3.0  # The logits that an error of one in probability is worth.
_RIDGE = 0.03

EXAMPLES_PER_CLASS = 128  # Enough for a steady mean.

_MOST_AXES = 128
_TINY = 1e-12


class Examples(NamedTuple):
    """The embeddings of some windows, and their classes."""

    features: Embeddings
    labels: Int[np.ndarray, " n"]

    def sums(self, num_classes: int) -> tuple[Float[np.ndarray, "classes features"], np.ndarray]:
        return class_sums(self.features, np.eye(num_classes)[self.labels])

    def means(self) -> dict[int, Float[np.ndarray, " features"]]:
        sums, counts = self.sums(self.labels.max() + 1)
        return {int(k): sums[k] / counts[k] for k in np.flatnonzero(counts)}


@dataclasses.dataclass(frozen=True, eq=False)
class Prototypes:
    """A calibrated linear head, and the prototypes that go with it.

    Attributes:
        means: The prototypes. They are NaN for a class that has had no example yet.
        sharpness: How many logits of the head a unit of half the squared distance is worth.
        centre: The mean of the training features.
        whitening: From there onto their main axes, scaled to about unit variance.
    """

    means: Float[np.ndarray, "classes features"]
    priors: Priors
    weights: Float[np.ndarray, "features classes"]
    bias: Float[np.ndarray, " classes"]
    sharpness: float
    centre: Float[np.ndarray, " features"]
    whitening: Float[np.ndarray, "features axes"]

    @property
    def head(self) -> Head:
        return self.weights.astype(np.float32), self.bias.astype(np.float32)

    def plus(self, change: Head) -> "Prototypes":
        weights, bias = change
        return dataclasses.replace(self, weights=self.weights + weights, bias=self.bias + bias)


def fit_prototypes(
    head: Head | None, training: Examples, validation: Examples | float, priors: Priors
) -> Prototypes:
    """Returns the training classes' prototypes. They stand in for a head that is not linear.

    The head is calibrated on the `validation` examples. Without any, pass a temperature instead.
    """
    means = np.full((len(priors), training.features.shape[1]), np.nan)
    for k, mean in training.means().items():
        means[k] = mean
    is_known = ~np.isnan(means[:, 0])
    if head is None:
        spread = np.square(training.features - means[training.labels]).sum(axis=1).mean()
        weights, bias = _nearest(np.nan_to_num(means), 4 / max(spread, _TINY))
        head = weights, np.where(is_known, bias + np.log(priors), IMPOSSIBLE)
    temperature = validation
    if isinstance(temperature, Examples):
        temperature = fit_temperature(
            _probabilities(temperature.features, head), temperature.labels
        )
    weights, bias = (np.asarray(part, float) / temperature for part in head)

    # The least-squares factor between the two rules, apart from offsets by window or by class.
    trained = _centred(training.features @ weights[:, is_known])
    nearest = _centred(training.features @ means[is_known].T)
    sharpness = np.vdot(trained, nearest) / max(np.vdot(nearest, nearest), _TINY)
    centre = training.features.mean(axis=0, dtype=float)
    whitening = _whitening(training.features - centre)
    return Prototypes(means, priors, weights, bias, abs(float(sharpness)), centre, whitening)


def enrol(
    prototypes: Prototypes, examples: Examples, pull: float = PULL, gain: float = GAIN
) -> Prototypes:
    """Moves each class towards its examples, and corrects what the head still gets wrong.

    A class without a prototype starts as a copy of the one that the head takes its examples for,
    and then moves all the way to them.
    """
    known, means = np.flatnonzero(~np.isnan(prototypes.means[:, 0])), examples.means()
    adapted = _move(prototypes, {k: mean for k, mean in means.items() if k in known}, pull)
    new = {k: mean for k, mean in means.items() if k not in known}
    origins = np.arange(max(len(prototypes.means), max(means) + 1))
    for k, mean in new.items():
        origins[k] = known[_logits(mean[None], adapted.head)[0, known].argmax()]
    copies = dataclasses.replace(
        adapted,
        means=adapted.means[origins],
        priors=adapted.priors[origins],
        weights=adapted.weights[:, origins],
        bias=adapted.bias[origins],
    )
    return _correct(_move(copies, new, 1.0), examples, gain)


def _move(prototypes: Prototypes, targets: Mapping[int, np.ndarray], pull: float) -> Prototypes:
    means = prototypes.means.copy()
    for k, target in targets.items():
        means[k] += pull * (target - means[k])
    before, after = (
        _nearest(np.nan_to_num(points), prototypes.sharpness)
        for points in (prototypes.means, means)
    )
    moved = dataclasses.replace(prototypes, means=means)
    return moved.plus((after[0] - before[0], after[1] - before[1]))


def _correct(prototypes: Prototypes, examples: Examples, gain: float) -> Prototypes:
    """Adds the linear map that best gives the examples' errors, and zero on the training windows.

    Whitened, the training windows enter the normal equations as an identity matrix. Each class's
    examples together weigh as much as that class did in training.
    """
    features, labels = examples
    errors = np.eye(len(prototypes.bias))[labels] - _probabilities(features, prototypes.head)
    inputs = np.c_[(features - prototypes.centre) @ prototypes.whitening, np.ones(len(labels))]
    weighted = inputs.T * (prototypes.priors[labels] / np.bincount(labels)[labels])
    solution = gain * np.linalg.solve(np.eye(len(weighted)) + weighted @ inputs, weighted @ errors)
    weights = prototypes.whitening @ solution[:-1]
    return prototypes.plus((weights, solution[-1] - prototypes.centre @ weights))


def _whitening(centred: Embeddings) -> Float[np.ndarray, "features axes"]:
    count = min(*centred.shape, _MOST_AXES)
    if len(centred) < centred.shape[1]:
        _, lengths, axes = np.linalg.svd(centred, full_matrices=False)
        squares, axes = lengths**2, axes.T
    else:  # The same, several times faster.
        squares, axes = (part[..., ::-1] for part in np.linalg.eigh(centred.T @ centred))
    variances = np.maximum(squares[:count], 0) / len(centred)
    return axes[:, :count] / np.sqrt(variances + _RIDGE * variances.mean() + _TINY)


def _nearest(means: Float[np.ndarray, "classes features"], sharpness: float) -> Head:
    """Returns minus half the squared distances, less the term that all classes share."""
    return sharpness * means.T, -sharpness * np.square(means).sum(axis=1) / 2


def _logits(features: Embeddings, head: Head) -> Float[np.ndarray, "n classes"]:
    return features @ head[0] + head[1]


def _probabilities(features: Embeddings, head: Head) -> Any:
    return softmax(_logits(features, head))


def _centred(table: Float[np.ndarray, "n classes"]) -> Float[np.ndarray, "n classes"]:
    table = table - table.mean(axis=0)
    return table - table.mean(axis=1, keepdims=True)
