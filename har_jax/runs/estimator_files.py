"""The files of fitted scikit-learn estimators.

An estimator with an array form, which every shipped one has, is stored as `<name>.npz`. Any other
is stored by skops as `<name>.skops`, as all were in run format 1. That is a zip of JSON and `.npy`
files, from which the array form is read without scikit-learn, whichever version wrote it.
"""

import contextlib
import io
import json
import types
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from har_jax import files
from har_jax.errors import HarError, first_line
from har_jax.files import AnyPath
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.models import array_estimators
from har_jax.models.conversion import NoArrayFormError, to_arrays
from har_jax.models.method import FeatureModel, WindowEstimator
from har_jax.runs import objects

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
    """Reads a fitted estimator of either format."""
    arrays, whole = directory / f"{name}.npz", directory / f"{name}.skops"
    with files.reading_model(whole if whole.exists() else arrays) as path:
        if path.suffix == ".skops":
            return EstimatorClassifier(model, *_read_skops(path, model), window)
        stored = files.read_archive(path, _VERSION, _REMEDY)
        estimator = array_estimators.from_dict(stored["estimator"])
        return EstimatorClassifier(model, estimator, stored["classes"], window)


def _read_skops(path: Path, model: FeatureModel) -> tuple[Any, np.ndarray]:
    """Returns the estimator, in its array form if it has one, and its classes."""
    with zipfile.ZipFile(path) as archive:
        stand_in = _stand_in(json.loads(archive.read("schema.json")), archive)
    if not isinstance(model, WindowEstimator):
        with contextlib.suppress(NoArrayFormError):
            return to_arrays(stand_in), stand_in.classes_
    import sklearn

    try:
        estimator = objects.load(path, model.estimator(1, 0))
    except Exception as error:
        written_by = getattr(stand_in, "_sklearn_version", sklearn.__version__)
        if isinstance(error, HarError) or written_by == sklearn.__version__:
            raise
        raise HarError(
            f"{path} was written by scikit-learn {written_by}, and version {sklearn.__version__} "
            f"cannot read it ({first_line(error)}). Install scikit-learn=={written_by}."
        ) from error
    return estimator, estimator.classes_


def _stand_in(node: Any, archive: zipfile.ZipFile) -> Any:
    """Rebuilds a node of a skops schema from inert objects. Nothing that it names is imported."""
    content = node.get("content")
    match node["__loader__"]:
        case "JsonNode":
            return json.loads(content)
        case "NdArrayNode" if node["type"] == "numpy":
            return np.load(io.BytesIO(archive.read(node["file"])), allow_pickle=False)[()]
        case "ListNode" | "TupleNode":
            return [_stand_in(item, archive) for item in content]
        case "DictNode":
            # A vote holds each member a second time under this key.
            wanted = content.keys() - {"named_estimators_"}
            return {key: _stand_in(content[key], archive) for key in wanted}
        case "ObjectNode" | "TreeNode" if content and content["__loader__"] == "DictNode":
            kind = type(node["__class__"], (types.SimpleNamespace,), {})
            kind.__module__ = node["__module__"]
            state = _stand_in(content, archive)
            return kind(**state | _public_attributes(kind.__name__, state))
    return None


def _public_attributes(name: str, state: dict[str, Any]) -> dict[str, Any]:
    """Returns what the real class would derive from its stored state."""
    if name == "Tree":
        fields = {"children_left": "left_child", "children_right": "right_child"}
        fields |= {"feature": "feature", "threshold": "threshold"}
        columns = {public: state["nodes"][stored] for public, stored in fields.items()}
        return columns | {"value": state["values"]}
    if name == "SVC" and "_gamma" in state:
        return {"gamma": state["_gamma"], "n_support_": state["_n_support"]}
    if name == "Pipeline":
        return {"classes_": getattr(state["steps"][-1][1], "classes_", None)}
    return {}
