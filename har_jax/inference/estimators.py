"""Fitting and applying the scikit-learn methods."""

import dataclasses
import warnings
from typing import Any

import joblib
import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Part
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows
from har_jax.errors import HarError, relying_on
from har_jax.inference.classifier import Classifier, Probabilities, Signal
from har_jax.models.conversion import NoArrayFormError, to_arrays
from har_jax.models.estimators import ArrayEstimator, softmax
from har_jax.models.features import Features
from har_jax.models.method import FeatureModel

_VALUES_IN_CACHE = 1 << 17
_WINDOWS_PER_CALL = 1 << 10  # Bounds an SVM's kernel matrix.
_CHECKED_WINDOWS = 8


@dataclasses.dataclass(eq=False)
class EstimatorClassifier(Classifier):
    """A fitted estimator behind its model's features.

    Attributes:
        estimator: An `ArrayEstimator`, or a scikit-learn classifier that has no array form.
        classes: The class of each of its columns.
    """

    model: FeatureModel
    estimator: Any
    classes: Int[np.ndarray, " columns"]
    window: int

    @classmethod
    def fit(
        cls, model: FeatureModel, data: DataSet, part: Part, seed: int
    ) -> "EstimatorClassifier":
        """Fits on the part's windows."""
        from sklearn.exceptions import ConvergenceWarning

        targets, window = part.labels(data), part.windowing.window
        chosen = _thinned(targets, model.MOST_WINDOWS or len(targets), seed)
        if len(np.unique(targets)) < 2:
            raise HarError("The training windows hold one class only. Supply at least two.")
        features = _features(model, data.signal, part.windows[chosen], window)
        # The published recipes fix the number of iterations.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning), _threads():
            estimator = model.estimator(features.shape[1], seed).fit(features, targets[chosen])
        return cls(model, _portable(estimator, features), np.unique(targets[chosen]), window)

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        rows = np.zeros((len(starts), self.model.num_classes), np.float32)
        for first in range(0, len(starts), _WINDOWS_PER_CALL):
            block = slice(first, first + _WINDOWS_PER_CALL)
            features = _features(self.model, signal, starts[block], self.window)
            # A class that the training part lacks keeps its column, at zero.
            rows[block, self.classes] = _probabilities(self.estimator, features)
        return rows


def _probabilities(estimator: Any, features: Features) -> Any:
    if isinstance(estimator, ArrayEstimator):
        return estimator(features)
    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(features)
    margins = estimator.decision_function(features)
    return softmax(np.stack([-margins, margins], axis=1) if margins.ndim == 1 else margins)


def _portable(estimator: Any, features: Any) -> Any:
    """Returns the estimator's array form, if it has one that gives the same probabilities."""
    try:
        with relying_on("scikit-learn", "store this model"):
            arrays = to_arrays(estimator, features)
    except NoArrayFormError:
        return estimator
    sample = features[:: -(-len(features) // _CHECKED_WINDOWS)]
    agrees = np.allclose(arrays(sample), _probabilities(estimator, sample), atol=1e-4)
    return arrays if agrees else estimator


def _threads() -> joblib.parallel_config:
    """Lets forests use every core. Starting threads takes longer than a stream's few windows do."""
    return joblib.parallel_config("threading", n_jobs=-1)


def _thinned(labels: Int[np.ndarray, " n"], most: int, seed: int) -> Int[np.ndarray, " kept"]:
    """Chooses up to `most` windows at random, dropping those of the commonest classes first."""
    order = np.random.default_rng(seed).permutation(len(labels))
    rank = np.empty(len(labels), int)
    for label in np.unique(labels):
        members = order[labels[order] == label]
        rank[members] = np.arange(len(members))
    return np.sort(np.argsort(rank, kind="stable")[:most])


def _features(model: FeatureModel, signal: Signal, starts: np.ndarray, window: int) -> Features:
    size = max(_VALUES_IN_CACHE // (window * signal.shape[1]), 1)
    pieces = np.split(starts, range(size, len(starts), size))

    def describe(own: np.ndarray) -> Features:
        return model.features(cut_windows(signal, own, window).astype(float))

    if len(pieces) == 1:
        return describe(starts)
    with _threads():
        return np.concatenate(joblib.Parallel()(map(joblib.delayed(describe), pieces)))
