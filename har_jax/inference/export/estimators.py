"""Fitted scikit-learn estimators as JAX functions, which must be traced in double precision."""

import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from har_jax.inference.export.graph import untranslatable
from har_jax.models.discriminant import Discriminant

Features = Float[Array, "batch features"]
Rows = Float[Array, "batch classes"]

_ACTIVATIONS: dict[str, Any] = {
    "identity": jnp.asarray,
    "logistic": jax.nn.sigmoid,
    "relu": jax.nn.relu,
    "tanh": jnp.tanh,
}


@functools.singledispatch
def predict(estimator: Any, x: Features) -> Rows:
    """Returns the rows that `EstimatorClassifier` gives, for the classes that were fitted."""
    raise untranslatable(f"scikit-learn's {type(estimator).__name__}")


@predict.register
def _pipeline(estimator: Pipeline, x: Features) -> Rows:
    for _, step in estimator.steps[:-1]:
        if not isinstance(step, StandardScaler):
            raise untranslatable(f"scikit-learn's {type(step).__name__}")
        x = x - step.mean_[None] if step.with_mean else x
        x = x / step.scale_[None] if step.with_std else x
    return predict(estimator[-1], x)


@predict.register
def _vote(estimator: VotingClassifier, x: Features) -> Rows:
    rows = jnp.stack([predict(member, x) for member in estimator.estimators_])
    weights = None if estimator.weights is None else np.array(estimator.weights, float)
    return jnp.average(rows, axis=0, weights=weights)


@predict.register
def _one_against_the_rest(estimator: OneVsRestClassifier, x: Features) -> Rows:
    rows = [predict(member, x) for member in estimator.estimators_]
    if len(rows) == 1:
        return rows[0]
    chances = jnp.hstack([own[:, 1:] for own in rows])
    total = chances.sum(axis=1, keepdims=True)
    return chances / jnp.where(total > 0, total, 1)


@predict.register
def _logistic(estimator: LogisticRegression, x: Features) -> Rows:
    return _from_logits(x @ estimator.coef_.T + estimator.intercept_[None])


@predict.register
def _discriminant(estimator: Discriminant, x: Features) -> Rows:
    return jax.nn.softmax(estimator.logits(x))


@predict.register
def _perceptron(estimator: MLPClassifier, x: Features) -> Rows:
    *hidden, (last_kernel, last_bias) = zip(estimator.coefs_, estimator.intercepts_, strict=True)
    for kernel, bias in hidden:
        x = _ACTIVATIONS[estimator.activation](x @ kernel + bias[None])
    return _from_logits(x @ last_kernel + last_bias[None])


def _from_logits(logits: Float[Array, "batch outputs"]) -> Rows:
    """Two classes have one logit, which is the second's."""
    return jax.nn.softmax(jnp.pad(logits, ((0, 0), (1, 0))) if logits.shape[1] == 1 else logits)


@predict.register
def _support_vectors(estimator: SVC, x: Features) -> Rows:
    """Each pair of classes has a margin. A class scores its wins, and margins break ties."""
    if estimator.kernel != "rbf" or hasattr(estimator, "predict_proba"):
        raise untranslatable("an SVC other than an RBF one that is scored by its margins")
    vectors, count = estimator.support_vectors_, len(estimator.classes_)
    owners = np.repeat(np.arange(count), estimator.n_support_)
    first, second = np.array(list(itertools.combinations(range(count), 2))).T
    # A vector has a coefficient against each class but its own.
    weights = estimator.dual_coef_[second - 1] * (owners == first[:, None])
    weights += estimator.dual_coef_[first] * (owners == second[:, None])

    squares = (x**2).sum(axis=1, keepdims=True) + (vectors**2).sum(axis=1)[None]
    kernel = jnp.exp(-estimator._gamma * (squares - 2 * x @ vectors.T))
    margins = kernel @ weights.T + estimator.intercept_[None]
    if count == 2:
        return jax.nn.softmax(jnp.hstack([-margins, margins]))
    is_first, is_second = np.eye(count)[first], np.eye(count)[second]
    wins = (margins >= 0).astype(x.dtype)
    total = margins @ (is_first - is_second)
    return jax.nn.softmax(wins @ is_first + (1 - wins) @ is_second + total / (3 * (abs(total) + 1)))


@predict.register
def _forest(
    estimator: RandomForestClassifier | ExtraTreesClassifier | DecisionTreeClassifier, x: Features
) -> Rows:
    """Walks down all the trees at once, through tables of their nodes. A leaf leads to itself."""
    trees = [member.tree_ for member in getattr(estimator, "estimators_", [estimator])]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])], dtype=np.int32)
    children = np.concatenate([*map(_children, trees, roots)])
    columns = np.concatenate([tree.feature.clip(0) for tree in trees], dtype=np.int32)
    thresholds = _round_down(np.concatenate([tree.threshold for tree in trees]))
    answers, answer_of = _answers(trees)
    x = x.astype(jnp.float32)  # As scikit-learn's trees do.

    def descend(nodes: Array, _: None) -> tuple[Array, None]:
        values = jax.vmap(_look_up)(x, _look_up(columns, nodes))
        return _look_up(children, 2 * nodes + (values > _look_up(thresholds, nodes))), None

    start = jnp.broadcast_to(roots, (len(x), len(trees)))
    leaves, _ = jax.lax.scan(descend, start, length=max(1, *(tree.max_depth for tree in trees)))
    return _look_up(answers, _look_up(answer_of, leaves)).mean(axis=1).astype(float)


def _children(tree: Any, root: int) -> np.ndarray:
    """Returns the left and right child of each node in turn, numbered from `root`."""
    pairs = np.column_stack([tree.children_left, tree.children_right])
    return (
        (root + np.where(pairs < 0, np.arange(len(pairs))[:, None], pairs)).astype(np.int32).ravel()
    )


def _round_down(thresholds: np.ndarray) -> np.ndarray:
    """The nearest float32 might be the very value that a threshold was put just below."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, -np.inf), nearest)


def _answers(trees: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the distinct rows of the leaves, which are mostly pure, and each node's row."""
    certain = np.eye(trees[0].value.shape[2], dtype=np.float32)
    answers, answer_of, count = [certain], [], len(certain)
    for tree in trees:
        rows = tree.value[:, 0]
        is_mixed = (tree.children_left < 0) & (rows.max(axis=1) < 1)
        answer_of.append(np.where(is_mixed, count + is_mixed.cumsum() - 1, rows.argmax(axis=1)))
        answers.append(rows[is_mixed])
        count += is_mixed.sum()
    return np.concatenate(answers, dtype=np.float32), np.concatenate(answer_of, dtype=np.int32)


def _look_up(table: Array | np.ndarray, indices: Array) -> Array:
    return jnp.asarray(table).at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)
