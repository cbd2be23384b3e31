"""Each kind of classifier as a JAX function of raw windows."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from har_jax.deployment.graph import untranslatable
from har_jax.inference.classifier import CalibratedClassifier, Classifier
from har_jax.inference.estimators import BlendedClassifier, EstimatorClassifier
from har_jax.inference.networks import NetworkClassifier
from har_jax.metrics.calibration import temper
from har_jax.models.conversion import NoArrayFormError, to_arrays
from har_jax.models.estimators import ArrayEstimator, Probabilities
from har_jax.models.features import Features

Windows = Float[Array, "batch time channels"]


@functools.singledispatch
def classify(classifier: Classifier, windows: Windows) -> Probabilities:
    """Returns what `classifier.classify` does, in a form that can be traced."""
    raise untranslatable(f"a {type(classifier).__name__}")


@classify.register
def _calibrated(classifier: CalibratedClassifier, windows: Windows) -> Any:
    rows: Any = classify(classifier.inner, windows)
    return temper(rows, classifier.temperature)


@classify.register
def _blended(classifier: BlendedClassifier, windows: Windows) -> Probabilities:
    members = (classifier.network, classifier.companion)
    return classifier.blend(*(classify(member, windows) for member in members))


@classify.register
def _network(classifier: NetworkClassifier, windows: Windows) -> Probabilities:
    apply = jax.jit(classifier.model.apply)  # So that the snapshots share one trace.
    standard, snapshots = classifier.normalisation(windows), jax.device_get(classifier.snapshots)
    rows = [jax.nn.softmax(apply(variables, standard).logits) for variables in snapshots]
    return jnp.stack(rows).mean(axis=0)


@classify.register
def _estimator(classifier: EstimatorClassifier, windows: Windows) -> Probabilities:
    # In single precision, features would now and then fall on the other side of a threshold.
    with jax.enable_x64():
        features = jnp.asarray(classifier.model.features(windows.astype(float)))
        rows = predict(classifier.estimator, features).astype(jnp.float32)
    columns = np.eye(classifier.model.num_classes, dtype=np.float32)
    return rows @ columns[classifier.classes]


def predict(estimator: Any, features: Features) -> Probabilities:
    """Returns a fitted estimator's probabilities in a form that JAX can trace."""
    if isinstance(estimator, ArrayEstimator):
        return estimator(features)
    try:
        return to_arrays(estimator)(features)
    except NoArrayFormError as error:
        raise untranslatable(f"scikit-learn's {error}") from error
