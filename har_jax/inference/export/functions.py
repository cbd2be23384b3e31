"""Each kind of classifier as a JAX function of raw windows."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.calibration import CalibratedClassifier, temper
from har_jax.inference.classifier import Classifier
from har_jax.inference.estimators import EstimatorClassifier
from har_jax.inference.export import estimators
from har_jax.inference.export.graph import untranslatable
from har_jax.inference.networks import NetworkClassifier
from har_jax.models.estimators import Probabilities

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
        rows = estimators.predict(classifier.estimator, features).astype(jnp.float32)
    columns = np.eye(classifier.model.num_classes, dtype=np.float32)
    return rows @ columns[classifier.classes]
