"""Fitting, storing and applying the scikit-learn methods."""

import dataclasses
import warnings
import zipfile
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import scipy.special
from jaxtyping import Int

from har_jax import files
from har_jax.data.folds import Part
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows
from har_jax.errors import HarError
from har_jax.inference.classifier import Classifier, Probabilities, Signal
from har_jax.models.features import Features
from har_jax.models.method import FeatureModel

_VALUES_IN_CACHE = 1 << 17
_WINDOWS_PER_CALL = 1 << 12  # A forest starts its threads anew for every call.
# What the methods store beyond the types that skops trusts by itself. Nothing else is loaded.
_TRUSTED = [
    "har_jax.models.discriminant.Discriminant",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
]


@dataclasses.dataclass(eq=False)
class EstimatorClassifier(Classifier):
    """A fitted estimator behind its model's features."""

    model: FeatureModel
    estimator: Any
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
        return cls(model, estimator, window)

    @classmethod
    def load(cls, path: Path, model: FeatureModel, window: int) -> "EstimatorClassifier":
        import skops.io

        with files.reading_model(path):
            return cls(model, skops.io.load(path, trusted=_TRUSTED), window)

    def save(self, path: Path) -> None:
        import skops.io

        with files.replacing(path) as scratch:
            skops.io.dump(self.estimator, scratch, compression=zipfile.ZIP_DEFLATED)

    def classify(self, signal: Signal, starts: Int[np.ndarray, " n"]) -> Probabilities:
        rows = np.zeros((len(starts), self.model.num_classes), np.float32)
        for first in range(0, len(starts), _WINDOWS_PER_CALL):
            block = slice(first, first + _WINDOWS_PER_CALL)
            features = _features(self.model, signal, starts[block], self.window)
            # A class that the training part lacks keeps its column, at zero.
            rows[block, self.estimator.classes_] = self._probabilities(features)
        return rows

    def _probabilities(self, features: Features) -> np.ndarray:
        if hasattr(self.estimator, "predict_proba"):
            return self.estimator.predict_proba(features)
        margins = self.estimator.decision_function(features)
        if margins.ndim == 1:
            margins = np.stack([-margins, margins], axis=1)
        return scipy.special.softmax(margins, axis=1)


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
