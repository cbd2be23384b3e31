"""The files of one fold and seed beside its weights."""

import dataclasses

import numpy as np
from jaxtyping import Int

from har_jax import files
from har_jax.data.folds import Split
from har_jax.data.recordings import DataSet
from har_jax.data.signatures import signature
from har_jax.data.views import ScoringUnit
from har_jax.errors import HarError
from har_jax.files import AnyPath
from har_jax.inference.model import TrainedModel
from har_jax.inference.novelty import Novelty
from har_jax.inference.scoring import Predictions, scored_rows
from har_jax.models.mounting import MountingNetwork
from har_jax.runs import migrations
from har_jax.training.calibration import Calibration, EventRule
from har_jax.training.enrolment import Prototypes

Spans = Int[np.ndarray, "spans 2"]

_CALIBRATION = "calibration.json"
_PROTOTYPES = "prototypes.npz"
_FIELD = "field.npz"
_PREDICTIONS = "predictions.npz"
_SIGNATURE = "signature.npz"

_VERSION = 1
_CALIBRATION_VERSION = 2


def has_calibration(directory: AnyPath) -> bool:
    """Tells whether a job is finished, since its calibration is written last."""
    return (directory / _CALIBRATION).exists()


def write_calibration(directory: AnyPath, model: TrainedModel) -> None:
    """Stores a model's prototypes and field stages, if it has any, and its calibration."""
    if model.prototypes:
        with files.replacing(directory / _PROTOTYPES) as scratch, scratch.open("wb") as file:
            np.savez(file, format_version=_VERSION, **vars(model.prototypes))
    if model.mounting_networks or model.novelty_model:
        stages = {
            "mounting": [network.to_dict() for network in model.mounting_networks],
            "novelty": model.novelty_model and model.novelty_model.to_dict(),
        }
        files.write_archive(directory / _FIELD, _VERSION, stages)
    values = vars(model.calibration)
    arrays = {key: values[key].tolist() for key in ("transitions", "priors")}
    rules = {"event_rules": [rule._asdict() for rule in model.event_rules]}
    contents = {"format_version": _CALIBRATION_VERSION, **values, **arrays, **rules}
    files.write_json(directory / _CALIBRATION, files.seal(contents))


def read_calibration(directory: AnyPath, num_classes: int) -> Calibration | None:
    """Returns None for a job that is unfinished."""
    if not has_calibration(directory):
        return None
    stored = files.read_json(path := directory / _CALIBRATION)
    version = isinstance(stored, dict) and stored.get("format_version")
    files.check_version(path, version, _CALIBRATION_VERSION)
    stored = migrations.upgrade_calibration(stored)
    try:
        if not files.is_sealed(stored):
            raise ValueError
        thresholds = stored["thresholds"] and tuple(stored["thresholds"])
        decisions = bool(stored["smooths"]), bool(stored["finds_mounting"]), thresholds
        rules = tuple(EventRule(**rule) for rule in stored.get("event_rules", ()))
        plain, smoothed = (float(stored[key]) for key in ("temperature", "smoothed_temperature"))
        transitions = np.array(stored["transitions"], float).reshape(num_classes, num_classes)
        priors = np.array(stored["priors"], float).reshape(num_classes)
        if not (
            all(0 < x < np.inf for x in [plain, smoothed, *priors]) and (transitions >= 0).all()
        ):
            raise ValueError
        magnitudes = {name: (float(a), float(b)) for name, (a, b) in stored["magnitudes"].items()}
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise HarError(
            f"{path} is damaged. Delete it, and repeat the run's train command to write it again."
        ) from error
    return Calibration(plain, smoothed, transitions, priors, magnitudes, *decisions, rules)


def with_calibration(directory: AnyPath, model: TrainedModel) -> TrainedModel:
    """Returns the model with any stored calibration, and the field stages that it calls for."""
    calibration = read_calibration(directory, len(model.classes))
    model = dataclasses.replace(model, calibration=calibration)
    if not (calibration and (calibration.finds_mounting or calibration.thresholds)):
        return model
    remedy = f"Delete {_CALIBRATION} beside it, and repeat the run's train command."
    with files.reading_model(directory / _FIELD) as path:
        stored = files.read_archive(path, _VERSION, remedy)
    thresholds = calibration.thresholds
    return dataclasses.replace(
        model,
        mounting_networks=tuple(map(MountingNetwork.from_dict, stored["mounting"])),
        novelty_model=Novelty.from_dict(stored["novelty"], thresholds) if thresholds else None,
    )


def read_prototypes(directory: AnyPath, *, required: bool) -> Prototypes | None:
    """Reads arrays only, never a pickle."""
    if not (required or (directory / _PROTOTYPES).exists()):
        return None
    with files.reading_model(directory / _PROTOTYPES) as path, np.load(path) as stored:
        if member := stored.zip.testzip():  # NumPy may stop reading before a member's CRC.
            raise ValueError(f"{member} has a wrong checksum")
        files.check_version(directory / _PROTOTYPES, int(stored["format_version"]), _VERSION)
        return Prototypes(*(stored[field.name] for field in dataclasses.fields(Prototypes)))


def write_predictions(directory: AnyPath, predictions: Predictions) -> None:
    """Stores the test predictions for the report. Their rows follow from the fold."""
    contents = {"classes": predictions.classes, "confidence": predictions.confidence}
    files.write_archive(directory / _PREDICTIONS, _VERSION, contents)


def read_predictions(directory: AnyPath, split: Split, unit: ScoringUnit) -> Predictions | None:
    """Returns None if they are not stored."""
    if not (directory / _PREDICTIONS).exists():
        return None
    stored = files.read_archive(directory / _PREDICTIONS, _VERSION)
    return Predictions(scored_rows(split, unit), **stored)


def write_signature(directory: AnyPath, data: DataSet, spans: Spans) -> None:
    """Stores hashes by which any part of the training data can be recognised later."""
    files.write_archive(directory / _SIGNATURE, _VERSION, {"hashes": signature(data.signal, spans)})


def has_signature(directory: AnyPath) -> bool:
    """Tells whether a job can recognise its data. Only those that may be deployed can."""
    return (directory / _SIGNATURE).exists()


def overlaps_signature(directory: AnyPath, data: DataSet) -> bool:
    """Tells whether the data shares samples with the training data, however it is cut or named."""
    remedy = "Repeat the run's train command."
    stored = files.read_archive(directory / _SIGNATURE, _VERSION, remedy)["hashes"]
    return bool(np.isin(signature(data.signal, data.spans), stored).any())
