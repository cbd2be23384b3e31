"""The files of one fold and seed beside its weights."""

import dataclasses

import numpy as np
from jaxtyping import UInt64

from har_jax import files
from har_jax.data.folds import Split
from har_jax.data.recordings import DataSet
from har_jax.data.views import ScoringUnit
from har_jax.errors import HarError
from har_jax.files import AnyPath
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import Predictions, scored_rows
from har_jax.runs import migrations
from har_jax.training.calibration import Calibration
from har_jax.training.enrolment import Prototypes

_CALIBRATION = "calibration.json"
_PROTOTYPES = "prototypes.npz"
_PREDICTIONS = "predictions.npz"
_SIGNATURE = "signature.npz"

_VERSION = 1
_CALIBRATION_VERSION = 2
_SNIPPET = 8  # The samples in one hash of a signature.
_ONE_IN = 16  # Of the hashes, a signature keeps so few.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def has_calibration(directory: AnyPath) -> bool:
    """Tells whether a job is finished, since its calibration is written last."""
    return (directory / _CALIBRATION).exists()


def write_calibration(directory: AnyPath, model: TrainedModel) -> None:
    """Stores a model's prototypes, if it has any, and its calibration."""
    if model.prototypes:
        with files.replacing(directory / _PROTOTYPES) as scratch, scratch.open("wb") as file:
            np.savez(file, format_version=_VERSION, **vars(model.prototypes))
    values = vars(model.calibration)
    arrays = {key: values[key].tolist() for key in ("transitions", "priors")}
    contents = {"format_version": _CALIBRATION_VERSION, **values, **arrays}
    files.write_json(directory / _CALIBRATION, contents)


def read_calibration(directory: AnyPath, num_classes: int) -> Calibration | None:
    """Returns None for a job that is unfinished."""
    if not has_calibration(directory):
        return None
    stored = files.read_json(path := directory / _CALIBRATION)
    version = isinstance(stored, dict) and stored.get("format_version")
    files.check_version(path, version, _CALIBRATION_VERSION)
    stored = migrations.upgrade_calibration(stored)
    try:
        smooths = bool(stored["smooths"])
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
    return Calibration(plain, smoothed, transitions, priors, magnitudes, smooths)


def read_prototypes(directory: AnyPath, *, required: bool) -> Prototypes | None:
    """Reads arrays only, never a pickle."""
    if not (required or (directory / _PROTOTYPES).exists()):
        return None
    with files.reading_model(directory / _PROTOTYPES) as path, np.load(path) as stored:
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


def write_signature(directory: AnyPath, data: DataSet) -> None:
    """Stores hashes by which any part of the training data can be recognised later."""
    files.write_archive(directory / _SIGNATURE, _VERSION, {"hashes": _signature(data)})


def overlaps_signature(directory: AnyPath, data: DataSet) -> bool:
    """Tells whether the data shares samples with the training data, however it is cut or named."""
    remedy = "Repeat the run's train command, with --refit."
    stored = files.read_archive(directory / _SIGNATURE, _VERSION, remedy)["hashes"]
    return bool(np.isin(_signature(data), stored).any())


def _signature(data: DataSet) -> UInt64[np.ndarray, " n"]:
    """Hashes every run of a few distinct samples, and keeps those whose hash has a rare form."""
    kept = []
    for recording in (r for r in data.recordings if len(r) >= _SNIPPET):
        rows = np.zeros(len(recording), np.uint64)
        for column in recording.signal.view(np.uint32).T:
            rows = (rows ^ (rows >> np.uint64(29)) ^ column) * _MIXER
        count = len(rows) - _SNIPPET + 1
        hashes, is_distinct = np.zeros(count, np.uint64), np.ones(count, bool)
        for offset in range(_SNIPPET):
            hashes = (hashes ^ (hashes >> np.uint64(29)) ^ rows[offset : offset + count]) * _MIXER
            for earlier in range(offset):  # A sensor at rest repeats a few values for anyone.
                is_distinct &= rows[offset : offset + count] != rows[earlier : earlier + count]
        kept.append(hashes[is_distinct & ((hashes >> np.uint64(32)) % np.uint64(_ONE_IN) == 0)])
    return np.unique(np.concatenate([np.empty(0, np.uint64), *kept]))
