"""Fitting the scikit-learn methods."""

import dataclasses
import warnings
from typing import Any

import joblib
import numpy as np
from jaxtyping import Float, Int

from har_jax.data.folds import Split, balanced_sample
from har_jax.data.recordings import DataSet
from har_jax.errors import HarError, first_line, relying_on
from har_jax.models.array_estimators import probabilities_of
from har_jax.models.conversion import NoArrayFormError, to_arrays
from har_jax.models.method import FeatureModel

_CHECKED_WINDOWS = 8
_ENOUGH_WINDOWS, _MOST_OVERLAPS = 1500, 8


def fit_estimator(
    model: FeatureModel, data: DataSet, split: Split, seed: int
) -> tuple[Any, Int[np.ndarray, " columns"]]:
    """Fits on a split's windows, and returns the estimator and the class of each of its columns."""
    from sklearn.exceptions import ConvergenceWarning

    window = split.windowing.window
    placement = model.placement(window)
    split = _densified(split) if placement else split
    labels = data.labels[split.windows + window - 1 - (placement.offset if placement else 0)]
    if len(np.unique(labels)) < 2:
        raise HarError("The training windows hold one class only. Supply at least two.")
    chosen = balanced_sample(labels, total=model.MOST_WINDOWS, seed=seed)
    features = model.extract(data.signal, split.windows[chosen], window)
    estimator = model.estimator(features.shape[1], seed)
    # The published recipes fix the number of iterations.
    quiet = warnings.catch_warnings(action="ignore", category=ConvergenceWarning)
    try:
        with quiet, joblib.parallel_config("threading", n_jobs=-1):
            estimator.fit(features, labels[chosen])
    except ValueError as error:
        raise HarError(
            f"{type(estimator).__name__} cannot be fitted on an array of shape {features.shape}: "
            f"{first_line(error).rstrip('.')}. Check its parameters. A registered estimator gets "
            "[n, time, channels], so it may need a first step that flattens or summarises windows."
        ) from error
    return _portable(estimator, features), np.unique(labels[chosen])


def _densified(split: Split) -> Split:
    """A stream is asked at any phase of a movement, so few labels are cut at more of them."""
    window, stride = split.windowing.window, split.windowing.stride
    wanted = max(stride * split.count // _ENOUGH_WINDOWS, window // _MOST_OVERLAPS, 1)
    return Split(split.spans, dataclasses.replace(split.windowing, stride=min(stride, wanted)))


def _portable(estimator: Any, features: Float[np.ndarray, "batch features"]) -> Any:
    """Returns the estimator's array form, if it has one that gives the same probabilities."""
    try:
        with relying_on("scikit-learn", "store this model"):
            arrays = to_arrays(estimator, features)
    except NoArrayFormError:
        return estimator
    sample = features[:: -(-len(features) // _CHECKED_WINDOWS)]
    agrees = np.allclose(arrays(sample), probabilities_of(estimator, sample), atol=1e-4)
    return arrays if agrees else estimator
