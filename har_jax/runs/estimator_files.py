"""The files of fitted scikit-learn estimators.

An estimator with an array form, which every shipped one has, is stored as `<name>.npz`. Any other
is stored by skops as `<name>.skops`.
"""

from har_jax import files
from har_jax.files import AnyPath
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.models import array_estimators
from har_jax.models.method import FeatureModel
from har_jax.runs import migrations, objects

ESTIMATOR, COMPANION = "estimator", "companion"

_VERSION = 2
_REMEDY = "Restore it from a copy, or delete it and repeat the run's train command."


def has_estimator(directory: AnyPath, name: str) -> bool:
    """Tells whether a job's directory holds the `ESTIMATOR` or the `COMPANION`."""
    return any((directory / f"{name}.{suffix}").exists() for suffix in ("npz", "skops"))


def write_estimator(directory: AnyPath, name: str, classifier: EstimatorClassifier) -> None:
    """Stores a fitted estimator atomically."""
    if isinstance(classifier.estimator, array_estimators.ArrayEstimator):
        arrays = array_estimators.to_dict(classifier.estimator)
        contents = {"classes": classifier.classes, "estimator": arrays}
        files.write_archive(directory / f"{name}.npz", _VERSION, contents)
        return
    with files.replacing(directory / f"{name}.skops") as scratch:
        objects.dump(classifier.estimator, scratch, classifier.model.estimator(1, 0))


def read_estimator(
    directory: AnyPath, name: str, model: FeatureModel, window: int
) -> EstimatorClassifier:
    """Undoes `write_estimator`."""
    arrays, whole = directory / f"{name}.npz", directory / f"{name}.skops"
    with files.reading_model(whole if whole.exists() else arrays) as path:
        if path.suffix == ".skops":
            if converted := migrations.skops_as_arrays(path, model):
                return EstimatorClassifier(model, *converted, window)
            own = objects.load(path, model.estimator(1, 0))
            return EstimatorClassifier(model, own, own.classes_, window)
        stored = files.read_archive(path, _VERSION, _REMEDY)
        estimator = array_estimators.from_dict(stored["estimator"])
        return EstimatorClassifier(model, estimator, stored["classes"], window)
