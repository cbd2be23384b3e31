"""The estimators that can be exported: those that `to_arrays` converts."""

from typing import Any

from har_jax.inference.export.graph import untranslatable
from har_jax.models.conversion import NoArrayFormError, to_arrays
from har_jax.models.estimators import ArrayEstimator, Probabilities
from har_jax.models.features import Features


def predict(estimator: Any, features: Features) -> Probabilities:
    """Returns a fitted estimator's probabilities in a form that JAX can trace."""
    if isinstance(estimator, ArrayEstimator):
        return estimator(features)
    try:
        return to_arrays(estimator)(features)
    except NoArrayFormError as error:
        raise untranslatable(f"scikit-learn's {error}") from error
