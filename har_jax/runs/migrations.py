"""Turns what earlier releases stored into today's form, as it is opened.

No other module knows that older formats exist, and nothing here writes a file.

| stored item  | format | how it differs from the next                                           |
|--------------|--------|------------------------------------------------------------------------|
| run          | 1      | estimators are `.skops` files; one window for all folds; fewer keys    |
| run          | 2      | `model.filters` of `recommended` is 3/4 of the filters; no `pipeline`  |
|              |        | it has `data.checks`, and no description of its files                  |
|              |        | its checkpoints and normalisations have no checksums                   |
| calibration  | 1      | it holds none of the `pipeline`'s decisions, no checksum                |
| results.json | 1      | every macro-F1 also counts the classes that were only predicted        |
| table result | 1      | its config is that of a run of format 1 or 2; some have other names    |
"""

import contextlib
import dataclasses
import io
import json
import types
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from har_jax import files
from har_jax.config.settings import Settings, flatten, nest, parse_settings
from har_jax.data.options import is_own
from har_jax.data.recordings import DataSet, Description, own_fingerprint
from har_jax.files import AnyPath
from har_jax.metrics.scores import TRUE, TRUE_OR_PREDICTED, headline_scores
from har_jax.metrics.statistics import repeats, summarise
from har_jax.models.array_estimators import ArrayEstimator
from har_jax.models.conversion import NoArrayFormError, to_arrays
from har_jax.models.method import FeatureModel, WindowEstimator

Json = dict[str, Any]

_EVERY_METHOD = "*"

# By the last format that had them, and by method: the defaults that have changed since, and the
# values that give a method's behaviour from before a key existed.
_FORMER_DEFAULTS: dict[int, dict[str, Json]] = {
    1: {
        "recommended": {
            "model.network": "window",
            "model.convolutions": 0,
            "objective.balance": 0.0,
        },
        "feature_blend": {"model.convolutions": 0},
        "blstm_s": {"model.window_answer": "last"},
        "dense_labeling": {"model.window_answer": "last"},
        "continuous_attention": {"objective.sensor_weight": 0.5},
    },
    2: {
        _EVERY_METHOD: {
            "objective.rotate_apart": False,
            **{f"pipeline.{key}": False for key in ("smoothing", "mounting", "unknown")},
        },
        "tiny": {
            "model.network": "window",
            "train.steps_per_epoch": 1200,
            "train.batch_size": 64,
            "train.learning_rate": 1e-2,
            "train.weight_decay": 0.0,
        },
        "convlstm": {"model.init_as_convolution": False},
        "convlstm_self_attention": {"model.init_as_convolution": False},
    },
}
_OF_SEVERAL_DEVICES = ("actrectut", "daphnet", "dsads", "mhealth", "opportunity", "pamap2", "skoda")
# A run that goes on is stamped with today's format, but its config.json stays as it was written.
_BEGAN_IN = "began_in_format"


def upgrade_run(manifest: Json, config: Json) -> tuple[Json, Json]:
    """Returns the contents of `run.json` and `config.json` as they would be written today."""
    began_in, values = _began_in(manifest), flatten(config)
    if began_in >= 3:
        return manifest, config
    windows = {key: config["data"][key] for key in ("window", "stride")}
    manifest = {"requested_windows": windows, **manifest}
    manifest["folds"] = {name: windows | facts for name, facts in manifest["folds"].items()}
    for facts in (*manifest["folds"].values(), *filter(None, [manifest.get("refit")])):
        facts["normalisation"] = files.seal(facts["normalisation"]) | facts["normalisation"]
    # Release 2 stamped the runs of format 1 that it resumed, but added no keys to their configs.
    manifest[_BEGAN_IN] = began_in if "train.standardise" in values else 1
    manifest["data"] = {"reading": _reading(manifest, values), **manifest["data"]}
    return manifest, nest(_upgrade_config(values))


def fingerprint_as_stored(data: DataSet, manifest: Json) -> str:
    """Returns the fingerprint that a run would have stored for this data."""
    if _began_in(manifest) >= 3:
        return data.fingerprint
    # It covered only the samples, but the rate and channels were stored beside it.
    stored = Description.from_json(manifest["data"]["description"])
    is_alike = own_fingerprint("", stored, {}) == own_fingerprint("", data.description, {})
    return data.checksum if is_alike or data.source != "own" else data.fingerprint


def has_checksums(manifest: Json) -> bool:
    """Tells whether all of a run's checkpoints were written with checksums."""
    return _began_in(manifest) >= 3


def upgrade_scores(results: Json, manifest: Json) -> Json:
    """Returns the contents of `results.json`, with the macro-F1s that its counts can give today.

    A subject's counts were stored only where a fold tested that subject alone.
    """
    with contextlib.suppress(AttributeError, KeyError, TypeError):  # Callers explain damage.
        if "macro_f1_classes" in results:
            return results
        subjects, jobs = results["per_subject"], results["folds"]
        rules = dict.fromkeys(("test", "per_subject"), TRUE_OR_PREDICTED)
        former = {name: scores["macro_f1"] for name, scores in subjects.items()}
        results = results | {"macro_f1_classes": rules, "per_subject_with_predicted": former}
        tested = [manifest["folds"][job["name"]]["test"]["subjects"] for job in jobs]
        if all(len(names) == 1 for names in tested):
            counts = dict.fromkeys(subjects, np.array(0))
            for (name,), job in zip(tested, jobs, strict=True):
                counts[name] = counts[name] + job["confusion"]
            results["per_subject"] = {
                name: headline_scores(confusion, true_only=True)
                for name, confusion in counts.items()
            }
            rules["per_subject"] = TRUE
        if is_own(results["data"]):
            jobs = [
                job | headline_scores(np.array(job["confusion"]), true_only=True) for job in jobs
            ]
            spread = summarise([*repeats(jobs, "macro_f1").values()])
            results["folds"], rules["test"] = jobs, TRUE
            results["spread"] = results["spread"] | {"macro_f1": spread}
            results["test"] = results["test"] | {"macro_f1": spread["mean"]}
    return results


def as_it_began(settings: Settings, manifest: Json, config: Json) -> Settings:
    """Lets the command that began a run resume it, although some defaults have changed since."""
    stored, asked = flatten(config), flatten(settings.to_dict())
    names = {key: asked[key] for key in ("data.name", "model.name")}
    defaults = flatten(parse_settings(nest(names), settings.method).to_dict())
    for key, former in _former_defaults(settings.method_name, _began_in(manifest)).items():
        # Any other value was asked for, and is refused as a change.
        if stored.get(key) == former and asked[key] == defaults[key]:
            asked[key] = former
    return parse_settings(nest(asked), settings.method)


def upgrade_calibration(contents: Json) -> Json:
    """Returns the contents of `calibration.json` as they would be written today."""
    if contents["format_version"] >= 2:
        return contents
    return (
        files.seal(contents | {"smooths": False, "finds_mounting": False, "thresholds": None})
        | contents
    )


def upgrade_result(contents: Json) -> Json:
    """Returns the contents of a table result's file as they would be written today."""
    if contents["format_version"] >= 2:
        return contents
    config = _upgrade_config(contents["config"])
    if not config["data.name"].startswith(_OF_SEVERAL_DEVICES):
        config.pop("objective.rotate_apart", None)  # It changes nothing, so the result stands.
    return contents | {"config": config}


def result_path(folder: AnyPath, experiment: Any) -> AnyPath:
    """Returns where a folder holds the result of a `tables.Experiment`, if it has one.

    The name is a hash of the experiment's settings, so a result from before they changed has
    another.
    """
    settings, path = dict(experiment.settings), folder / f"{experiment.name}.json"
    if path.exists():
        return path
    if (experiment.data, settings.get("train.patience")) == ("hapt", 10):
        settings = {"train.epochs": 20} if experiment.method == "deep_conv_lstm" else {}
    elif (experiment.method, settings.get("data.folds")) == ("convlstm_self_attention", 5):
        settings.pop("train.learning_rate", None)
    return folder / f"{dataclasses.replace(experiment, settings=settings).name}.json"


def skops_as_arrays(path: Path, model: FeatureModel) -> tuple[ArrayEstimator, np.ndarray] | None:
    """Returns the array form and the classes of an estimator of format 1, if it has that form.

    A `.skops` file is a zip of JSON and `.npy` files. It is read without scikit-learn, whose trees
    differ between versions.
    """
    if not isinstance(model, WindowEstimator):
        with zipfile.ZipFile(path) as archive:
            stand_in = _stand_in(json.loads(archive.read("schema.json")), archive)
        with contextlib.suppress(NoArrayFormError):
            return to_arrays(stand_in), stand_in.classes_
    return None


def _began_in(manifest: Json) -> int:
    return manifest.get(_BEGAN_IN) or manifest["format_version"]


def _former_defaults(method: str, began_in: int) -> Json:
    return {
        key: value
        for last_format, methods in _FORMER_DEFAULTS.items()
        if began_in <= last_format
        for name in (_EVERY_METHOD, method)
        for key, value in methods.get(name, {}).items()
    }


def _reading(manifest: Json, config: Mapping[str, Any]) -> Json:
    """Returns the description under which a run's own files give the samples that they gave."""
    if not is_own(config["data.name"]):
        return {}
    reading: Json = {"without_labels": "drop", "label_shift": 0}
    if not config.get("data.checks"):
        names = [channel["name"] for channel in manifest["data"]["description"]["channels"]]
        reading |= {"zero_is_sleep": False, "enclosing_folders": 0, "channels": names}
    return reading


def _upgrade_config(values: Mapping[str, Any]) -> Json:
    """Takes and returns a config of format 1 or 2 under dotted keys."""
    upgraded = {**_former_defaults(values["model.name"], 1), **values}
    upgraded.pop("data.checks", None)
    if not values.get("objective.rotation"):
        del upgraded["objective.rotate_apart"]
    if values["model.name"] == "recommended":
        upgraded["model.filters"] = values["model.filters"] * 4 // 3
    return upgraded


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
