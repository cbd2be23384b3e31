"""Each kind of classifier as a JAX function of raw windows, or of a raw signal."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from har_jax.deployment.graph import untranslatable
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.classifier import CalibratedClassifier, Classifier
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.inference.networks import NetworkClassifier
from har_jax.layers.context import Context
from har_jax.metrics.calibration import temper
from har_jax.models.array_estimators import ArrayEstimator, Probabilities
from har_jax.models.conversion import NoArrayFormError, to_arrays
from har_jax.models.features import Features

Windows = Float[Array, "batch time channels"]
Signal = Float[Array, "time channels"]
Valid = Bool[Array, " time"]


@functools.singledispatch
def classify(classifier: Classifier, windows: Windows) -> Probabilities:
    """Returns what `classifier.classify` does, in a form that can be traced."""
    raise untranslatable(f"a {type(classifier).__name__}")


@classify.register
def _calibrated(classifier: CalibratedClassifier, windows: Windows) -> Any:
    inner = classifier.inner
    if isinstance(inner, NetworkClassifier) and len(inner.snapshots) == 1:  # This needs no power.
        return jax.nn.softmax(_logits(inner, windows)[0] / classifier.temperature)
    rows: Any = classify(classifier.inner, windows)
    return temper(rows, classifier.temperature)


@classify.register
def _blended(classifier: BlendedClassifier, windows: Windows) -> Probabilities:
    members = (classifier.network, classifier.companion)
    return classifier.blend(*(classify(member, windows) for member in members))


@classify.register
def _network(classifier: NetworkClassifier, windows: Windows) -> Probabilities:
    return jax.nn.softmax(jnp.stack(_logits(classifier, windows))).mean(axis=0)


def _logits(classifier: NetworkClassifier, windows: Windows) -> list[Array]:
    """Returns those of each snapshot."""

    @jax.jit  # The snapshots share one trace, and the name tells the translator what it is.
    def network(variables: Any, standard: Windows) -> Array:
        output: Any = classifier.model.apply(variables, standard)
        return output.logits

    shorter = classifier.model.averaged_window(windows.swapaxes(0, 1)).swapaxes(0, 1)
    standard = classifier.normalisation(shorter)
    return [network(variables, standard) for variables in jax.device_get(classifier.snapshots)]


@classify.register
def _estimator(classifier: EstimatorClassifier, windows: Windows) -> Probabilities:
    with jax.enable_x64(not classifier.model.EXPORTS_FLOAT32):
        features = jnp.asarray(classifier.model.features(windows.astype(float)))
        rows = predict(classifier.estimator, features).astype(jnp.float32)
    columns = np.eye(classifier.model.num_classes, dtype=np.float32)
    return rows @ columns[classifier.classes]


@functools.singledispatch
def label(classifier: Classifier, signal: Signal, valid: Valid) -> Probabilities:
    """Returns the rows of a stream that consists of the `valid` samples, which come first."""
    raise untranslatable(f"a {type(classifier).__name__}")


@label.register
def _calibrated_rows(classifier: CalibratedClassifier, signal: Signal, valid: Valid) -> Any:
    rows: Any = label(classifier.inner, signal, valid)
    return temper(rows, classifier.temperature)


@label.register
def _blended_rows(classifier: BlendedClassifier, signal: Signal, valid: Valid) -> Probabilities:
    members = (classifier.network, classifier.companion)
    return classifier.blend(*(label(member, signal, valid) for member in members))


@label.register
def _network_rows(classifier: NetworkClassifier, signal: Signal, valid: Valid) -> Probabilities:
    @jax.jit
    def network(variables: Any, standard: Windows, context: Context) -> Array:
        output: Any = classifier.model.apply(variables, standard, context=context)
        return output.extras["sample_logits"][0]

    standard, snapshots = classifier.normalisation(signal), jax.device_get(classifier.snapshots)
    logits = [network(each, standard[None], Context(valid=valid[:, None])) for each in snapshots]
    return jax.nn.softmax(jnp.stack(logits)).mean(axis=0)


@label.register
def _estimator_rows(classifier: EstimatorClassifier, signal: Signal, valid: Valid) -> Probabilities:
    assert classifier.placement
    starts = np.arange(0, len(signal) - classifier.window + 1, classifier.placement.hop)
    samples = starts[:, None] + np.arange(classifier.window)
    rows, whole = classify(classifier, signal[samples]), valid[samples[:, -1]].sum()
    return classifier.placement.spread(rows, np.arange(len(signal)), 0, whole - 1)


def predict(estimator: Any, features: Features) -> Probabilities:
    """Returns a fitted estimator's probabilities in a form that JAX can trace."""
    if isinstance(estimator, ArrayEstimator):
        return estimator(features)
    try:
        return to_arrays(estimator)(features)
    except NoArrayFormError as error:
        raise untranslatable(f"scikit-learn's {error}") from error
