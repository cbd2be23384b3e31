"""Fitted scikit-learn estimators as plain arrays.

Each class maps features to class probabilities. The same lines run on NumPy arrays to predict, and
are traced by JAX to export, so neither depends on scikit-learn. Runs store these classes by their
names and fields, which therefore must not change.
"""

import abc
import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from har_jax.models.features import Features

Probabilities = Float[np.ndarray | Array, "batch classes"]

ACTIVATIONS = {
    "identity": lambda x: x,
    "logistic": lambda x: (1 + x.__array_namespace__().tanh(x / 2)) / 2,
    "relu": lambda x: x.__array_namespace__().maximum(x, 0),
    "tanh": lambda x: x.__array_namespace__().tanh(x),
}

_LEVELS_AT_ONCE = 5  # Between two searches for the walks that have reached a leaf.
_DISCRIMINANT_TEMPERATURE = 4.0  # Its Gaussians are overconfident on a new person.


class ArrayEstimator(abc.ABC):
    """A fitted classifier that consists of arrays, numbers and other such classifiers."""

    @abc.abstractmethod
    def __call__(self, features: Features) -> Probabilities:
        """Returns one column for each class that the estimator was fitted on."""


@dataclasses.dataclass(frozen=True, eq=False)
class Standardised(ArrayEstimator):
    """Another estimator, applied to `(features - mean) / scale`."""

    mean: Float[np.ndarray, " features"]
    scale: Float[np.ndarray, " features"]
    estimator: ArrayEstimator

    def __call__(self, features: Features) -> Probabilities:
        return self.estimator((features - self.mean[None]) / self.scale[None])


@dataclasses.dataclass(frozen=True, eq=False)
class Narrowed(ArrayEstimator):
    """Another estimator, applied to the first `count` features."""

    count: int
    estimator: ArrayEstimator

    def __call__(self, features: Features) -> Probabilities:
        return self.estimator(features[:, : self.count])


@dataclasses.dataclass(frozen=True, eq=False)
class Vote(ArrayEstimator):
    """The weighted mean of several estimators' probabilities."""

    members: Sequence[ArrayEstimator]
    weights: Float[np.ndarray, " members"]

    def __call__(self, features: Features) -> Probabilities:
        shares = (self.weights / self.weights.sum()).tolist()
        votes = (share * vote(features) for share, vote in zip(shares, self.members, strict=True))
        return functools.reduce(lambda total, vote: total + vote, votes)


@dataclasses.dataclass(frozen=True, eq=False)
class OneVsRest(ArrayEstimator):
    """One binary estimator for each class, or a single one for two classes."""

    members: Sequence[ArrayEstimator]

    def __call__(self, features: Features) -> Probabilities:
        if len(self.members) == 1:
            return self.members[0](features)
        xp = features.__array_namespace__()
        positive = xp.hstack([member(features)[:, 1:] for member in self.members])
        total = positive.sum(axis=1, keepdims=True)
        return positive / xp.where(total > 0, total, 1)


@dataclasses.dataclass(frozen=True, eq=False)
class Perceptron(ArrayEstimator):
    """Dense layers and a softmax. Without a hidden layer, it is a logistic regression."""

    kernels: Sequence[Float[np.ndarray, "inputs outputs"]]
    biases: Sequence[Float[np.ndarray, " outputs"]]
    activation: str = "identity"

    def __call__(self, features: Features) -> Probabilities:
        x = features
        for layer, (kernel, bias) in enumerate(zip(self.kernels, self.biases, strict=True)):
            x = (ACTIVATIONS[self.activation](x) if layer else x) @ kernel + bias[None]
        if x.shape[1] == 1:  # Two classes have one logit, which is the second's.
            x = x.__array_namespace__().pad(x, ((0, 0), (1, 0)))
        return softmax(x)


@dataclasses.dataclass(frozen=True, eq=False)
class SquashedLinear(ArrayEstimator):
    """A linear classifier on `squash(features, centre, scale)`."""

    centre: Float[np.ndarray, " features"]
    scale: Float[np.ndarray, " features"]
    weights: Float[np.ndarray, "features classes"]
    bias: Float[np.ndarray, " classes"]

    def __call__(self, features: Features) -> Probabilities:
        squashed = squash(features, self.centre, self.scale).astype(float)
        return softmax((squashed @ self.weights + self.bias[None]) / _DISCRIMINANT_TEMPERATURE)


@dataclasses.dataclass(frozen=True, eq=False)
class SupportVectors(ArrayEstimator):
    """An RBF support vector machine with a margin for each pair of classes.

    A class scores the pairs that it wins, its margins break ties, and a softmax follows.
    """

    vectors: Float[np.ndarray, "vectors features"]
    weights: Float[np.ndarray, "vectors pairs"]
    bias: Float[np.ndarray, " pairs"]
    gamma: float
    num_classes: int

    def __call__(self, features: Features) -> Probabilities:
        xp = features.__array_namespace__()
        squares = (features**2).sum(axis=1, keepdims=True) + (self.vectors**2).sum(axis=1)[None]
        kernel = xp.exp(-self.gamma * (squares - 2 * features @ self.vectors.T))
        margins = kernel @ self.weights + self.bias[None]
        if self.num_classes == 2:
            return softmax(xp.hstack([-margins, margins]))
        is_first, is_second = np.eye(self.num_classes)[class_pairs(self.num_classes)]
        wins, total = (margins >= 0).astype(margins.dtype), margins @ (is_first - is_second)
        return softmax(wins @ is_first + (1 - wins) @ is_second + total / (3 * (abs(total) + 1)))


@dataclasses.dataclass(frozen=True, eq=False)
class Forest(ArrayEstimator):
    """Decision trees as tables over all their nodes. A leaf is its own child.

    Attributes:
        children: The left and then the right child of each node.
        columns: The feature that each node tests. Above its threshold, a window goes right.
        leaf_rows: The row of `probabilities` that each node has, if it is a leaf.
        depth: The depth of the deepest tree.
    """

    roots: Int[np.ndarray, " trees"]
    children: Int[np.ndarray, " 2*nodes"]
    columns: Int[np.ndarray, " nodes"]
    thresholds: Float[np.ndarray, " nodes"]
    leaf_rows: Int[np.ndarray, " nodes"]
    probabilities: Float[np.ndarray, "rows classes"]
    depth: int

    def __call__(self, features: Features) -> Probabilities:
        features = features.astype(np.float32)  # As scikit-learn's trees do.
        if isinstance(features, np.ndarray):
            rows = self.leaf_rows.take(self._leaves(features))
            return self.probabilities.take(rows, axis=0).mean(axis=0, dtype=float)
        traced_rows = _look_up(self.leaf_rows, self._traced_leaves(features))
        return _look_up(self.probabilities, traced_rows).mean(axis=1).astype(float)

    def _leaves(self, features: np.ndarray) -> Int[np.ndarray, "trees batch"]:
        """Descends all the trees at once. Most leaves are shallow, so finished walks drop out."""
        (batch, width), values = features.shape, features.ravel()
        leaves = nodes = np.repeat(self.roots, batch)
        walks, rows = np.arange(len(nodes)), np.tile(width * np.arange(batch), len(self.roots))
        for _ in range(0, self.depth, _LEVELS_AT_ONCE):
            for _ in range(_LEVELS_AT_ONCE):
                tested = values.take(rows + self.columns.take(nodes))
                is_above = tested > self.thresholds.take(nodes)
                parents, nodes = nodes, self.children.take(2 * nodes + is_above)
            leaves[walks] = nodes
            moving = np.flatnonzero(nodes != parents)
            nodes, walks, rows = nodes.take(moving), walks.take(moving), rows.take(moving)
        return leaves.reshape(-1, batch)

    def _traced_leaves(self, features: Array) -> Int[Array, "batch trees"]:
        """The same with fixed shapes, for export."""

        def descend(nodes: Array, _: None) -> tuple[Array, None]:
            values = jax.vmap(_look_up)(features, _look_up(self.columns, nodes))
            is_above = values > _look_up(self.thresholds, nodes)
            return _look_up(self.children, 2 * nodes + is_above), None

        start = jnp.broadcast_to(self.roots, (len(features), len(self.roots)))
        return jax.lax.scan(descend, start, length=max(self.depth, 1))[0]


def _look_up(table: Array | np.ndarray, indices: Array) -> Array:
    return jnp.asarray(table).at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def probabilities_of(estimator: Any, features: Features) -> Any:
    """Returns the probabilities of an `ArrayEstimator`, or of any scikit-learn classifier."""
    if isinstance(estimator, ArrayEstimator):
        return estimator(features)
    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(features)
    if not hasattr(estimator, "decision_function"):
        return (estimator.predict(features)[:, None] == estimator.classes_[None]).astype(float)
    margins = estimator.decision_function(features)
    return softmax(np.stack([-margins, margins], axis=1) if margins.ndim == 1 else margins)


def softmax(logits: Float[np.ndarray | Array, "batch classes"]) -> Probabilities:
    """Returns the softmax of each row, with NumPy or JAX as the logits are."""
    powers = logits.__array_namespace__().exp(logits - logits.max(axis=1, keepdims=True))
    return powers / powers.sum(axis=1, keepdims=True)


def squash(features: Features, centre: np.ndarray, scale: np.ndarray) -> Any:
    """Returns `tanh((features - centre) / scale)` in float32, where tanh is much faster."""
    standard = (features - centre[None]) / scale[None]
    return features.__array_namespace__().tanh(standard.astype(np.float32))


def class_pairs(num_classes: int) -> Int[np.ndarray, "2 pairs"]:
    """Returns the first and second class of each pair, in the order of an SVM's margins."""
    return np.array(list(itertools.combinations(range(num_classes), 2))).T


def to_dict(estimator: Any) -> Any:
    """Returns an estimator as nested dicts and lists of arrays and numbers."""
    if isinstance(estimator, list | tuple):
        return [to_dict(member) for member in estimator]
    if not dataclasses.is_dataclass(estimator):
        return estimator
    fields = {f.name: to_dict(getattr(estimator, f.name)) for f in dataclasses.fields(estimator)}
    return {"kind": type(estimator).__name__, **fields}


def from_dict(stored: Any) -> Any:
    """Undoes `to_dict`."""
    if isinstance(stored, list):
        return [from_dict(member) for member in stored]
    if not isinstance(stored, Mapping):
        return stored
    kinds = {kind.__name__: kind for kind in ArrayEstimator.__subclasses__()}
    return kinds[stored["kind"]](**{k: from_dict(v) for k, v in stored.items() if k != "kind"})
