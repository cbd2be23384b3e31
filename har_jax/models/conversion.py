"""From a fitted scikit-learn estimator to its arrays, through documented attributes only.

Estimators are recognised by the names of their classes, so an object with the same name and
attributes converts too.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from har_jax.models import array_estimators
from har_jax.models.array_estimators import ArrayEstimator

TrainingFeatures = Float[np.ndarray, "batch features"] | None


class NoArrayFormError(Exception):
    """An estimator, or one of its settings, has no array form. The message names it."""


def to_arrays(estimator: Any, features: TrainingFeatures = None) -> ArrayEstimator:
    """Returns the array form of a fitted estimator.

    Args:
        estimator: A classifier, or a pipeline of standard scalers that ends in one.
        features: What it was fitted on. Only an SVM with `gamma="scale"` needs them.

    Raises:
        NoArrayFormError: There is none.
    """
    if _name(estimator) not in _CONVERTERS:
        raise NoArrayFormError(type(estimator).__name__)
    return _CONVERTERS[_name(estimator)](estimator, features)


def _name(estimator: Any) -> str:
    kind = type(estimator)
    return kind.__name__ if kind.__module__.startswith(("sklearn.", "har_jax.")) else ""


def _pipeline(pipeline: Any, features: TrainingFeatures) -> ArrayEstimator:
    return _steps([step for _, step in pipeline.steps], features)


def _steps(steps: Sequence[Any], features: TrainingFeatures) -> ArrayEstimator:
    first, *rest = steps
    if not rest:
        return to_arrays(first, features)
    if _name(first) == "FirstColumns":
        kept = None if features is None else first.transform(features)
        return array_estimators.Narrowed(first.count, _steps(rest, kept))
    if _name(first) != "StandardScaler":
        raise NoArrayFormError(type(first).__name__)
    mean = first.mean_ if first.with_mean else np.zeros(first.n_features_in_)
    scale = first.scale_ if first.with_std else np.ones(first.n_features_in_)
    scaled = None if features is None else (features - mean) / scale
    return array_estimators.Standardised(mean, scale, _steps(rest, scaled))


def _vote(vote: Any, features: TrainingFeatures) -> ArrayEstimator:
    if vote.voting != "soft":
        raise NoArrayFormError("a hard vote")
    members = [to_arrays(member, features) for member in vote.estimators_]
    weights = np.ones(len(members)) if vote.weights is None else np.array(vote.weights, float)
    if len(weights) != len(members):
        raise NoArrayFormError("a weighted vote with dropped members")
    return array_estimators.Vote(members, weights)


def _one_vs_rest(wrapper: Any, features: TrainingFeatures) -> ArrayEstimator:
    return array_estimators.OneVsRest(
        [to_arrays(member, features) for member in wrapper.estimators_]
    )


def _logistic(regression: Any, features: TrainingFeatures) -> ArrayEstimator:
    bias = np.zeros(len(regression.coef_)) + regression.intercept_
    return array_estimators.Perceptron([regression.coef_.T], [bias])


def _perceptron(network: Any, features: TrainingFeatures) -> ArrayEstimator:
    if network.activation not in array_estimators.ACTIVATIONS:
        raise NoArrayFormError(f"the activation {network.activation}")
    return array_estimators.Perceptron(network.coefs_, network.intercepts_, network.activation)


def _discriminant(fitted: Any, features: TrainingFeatures) -> ArrayEstimator:
    return array_estimators.SquashedLinear(
        fitted.centre_, fitted.scale_, fitted.coef_, fitted.intercept_
    )


def _support_vectors(machine: Any, features: TrainingFeatures) -> ArrayEstimator:
    if machine.kernel != "rbf" or getattr(machine, "probability", False) is True:
        raise NoArrayFormError("an SVC other than an RBF one that is scored by its margins")
    gamma = machine.gamma
    if isinstance(gamma, str):
        if features is None:
            raise NoArrayFormError("an SVC whose gamma is unknown")
        variance = features.var() if gamma == "scale" else 1.0
        gamma = 1 / (features.shape[1] * variance) if variance else 1.0
    num_classes = len(machine.classes_)
    owners = np.repeat(np.arange(num_classes), machine.n_support_)
    first, second = array_estimators.class_pairs(num_classes)
    # A vector has a coefficient against each class but its own.
    weights = machine.dual_coef_[second - 1] * (owners == first[:, None])
    weights += machine.dual_coef_[first] * (owners == second[:, None])
    return array_estimators.SupportVectors(
        machine.support_vectors_, weights.T, machine.intercept_, float(gamma), num_classes
    )


def _forest(forest: Any, features: TrainingFeatures) -> ArrayEstimator:
    trees = [member.tree_ for member in getattr(forest, "estimators_", [forest])]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])], dtype=np.int32)
    return array_estimators.Forest(
        roots,
        np.concatenate([*map(_children, trees, roots)], dtype=np.int32),
        np.concatenate([tree.feature.clip(0) for tree in trees], dtype=np.int32),
        _round_down(np.concatenate([tree.threshold for tree in trees])),
        *_leaves(trees),
        depth=int(max(tree.max_depth for tree in trees)),
    )


def _children(tree: Any, root: int) -> np.ndarray:
    pairs = np.column_stack([tree.children_left, tree.children_right])
    return (root + np.where(pairs < 0, np.arange(len(pairs))[:, None], pairs)).ravel()


def _round_down(thresholds: np.ndarray) -> np.ndarray:
    """The nearest float32 might be the very value that a threshold was put just below."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, -np.inf), nearest)


def _leaves(trees: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Returns each node's row of probabilities, and those rows. Pure leaves share theirs."""
    pure = np.eye(trees[0].value.shape[2], dtype=np.float32)
    rows, row_of_node, count = [pure], [], len(pure)
    for tree in trees:
        shares = tree.value[:, 0] / tree.value[:, 0].sum(axis=1, keepdims=True)
        is_mixed = (tree.children_left < 0) & (shares.max(axis=1) < 1)
        row_of_node.append(np.where(is_mixed, count + is_mixed.cumsum() - 1, shares.argmax(axis=1)))
        rows.append(shares[is_mixed])
        count += is_mixed.sum()
    return np.concatenate(row_of_node, dtype=np.int32), np.concatenate(rows, dtype=np.float32)


_CONVERTERS: dict[str, Callable[[Any, TrainingFeatures], ArrayEstimator]] = {
    "DecisionTreeClassifier": _forest,
    "Discriminant": _discriminant,
    "ExtraTreesClassifier": _forest,
    "LogisticRegression": _logistic,
    "MLPClassifier": _perceptron,
    "OneVsRestClassifier": _one_vs_rest,
    "Pipeline": _pipeline,
    "RandomForestClassifier": _forest,
    "SVC": _support_vectors,
    "VotingClassifier": _vote,
}
