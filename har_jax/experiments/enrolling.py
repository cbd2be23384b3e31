"""A new run directory whose model has met a few labelled seconds."""

import dataclasses
import logging
from typing import Any

import numpy as np
from jaxtyping import Int

from har_jax import files
from har_jax.data.folds import Part
from har_jax.data.recordings import DataSet
from har_jax.data.windows import Windowing
from har_jax.errors import HarError, abridge
from har_jax.experiments.calibration_file import (
    PROTOTYPES_FILE,
    Calibration,
    read_prototypes,
    write_calibration,
    write_prototypes,
)
from har_jax.experiments.restoring import (
    ENROLMENTS,
    default_job,
    restore_calibration,
    restore_classifier,
)
from har_jax.experiments.run_directory import RunDirectory
from har_jax.files import AnyPath
from har_jax.inference.classifier import Backbone
from har_jax.inference.enrolment import Examples, enrol, some_of_each_class
from har_jax.inference.scale import Magnitudes, ScaleMonitor, usual_magnitudes
from har_jax.inference.smoothing import Priors
from har_jax.training.devices import prepare_runtime

logger = logging.getLogger(__name__)


def enroll(
    source: RunDirectory,
    data: DataSet,
    output: AnyPath,
    fold: str | None = None,
    seed: int | None = None,
) -> dict[str, Any]:
    """Writes the enrolled model to `output`, whole or not at all, and only reads `source`.

    Args:
        source: A finished run, or an enrolled one.
        data: The examples at the model's rate. Its classes are the model's, then any new ones.
        output: A directory that does not exist yet, or is empty.
        fold: As in `har_jax.load`.
        seed: Likewise.

    Returns:
        What was enrolled, as it is recorded in the new `run.json`.
    """
    prepare_runtime()
    _check_output(source, output)
    fold, seed = default_job(source, fold, seed)
    backbone, calibration = _restore(source, fold, seed)
    window = source.settings.data.window
    starts = example_windows(data, window)
    _check_examples(source, data, data.labels[starts])
    monitor = ScaleMonitor(calibration.magnitudes, data.description)
    monitor.add(data.signal)
    monitor.judge()

    examples = Examples(backbone.embed(data.signal, starts), data.labels[starts])
    prototypes = enrol(read_prototypes(source.job_path(fold, seed)), examples)
    record = _record(source, data, np.unique(examples.labels).tolist())
    with files.creating_folder(output, marker="run.json") as scratch:
        target = RunDirectory(scratch)
        _copy_job(source, target, fold, seed, data.description.classes, record)
        write_prototypes(target.job_path(fold, seed), prototypes)
        seen = usual_magnitudes(data.signal, starts, window, data.description)
        write_calibration(
            target.job_path(fold, seed), _extend(calibration, prototypes.priors, seen)
        )
    return record


def example_windows(data: DataSet, window: int) -> Int[np.ndarray, " windows"]:
    """Returns some of each class's windows that lie within one bout of one recording."""
    edges = np.union1d(data.offsets, np.flatnonzero(np.diff(data.labels)) + 1)
    bouts = np.stack([edges[:-1], edges[1:]], axis=1)
    starts = Part(bouts, Windowing(window, max(window // 8, 1))).windows
    return starts[some_of_each_class(data.labels[starts])] if len(starts) else starts


def _check_output(source: RunDirectory, output: AnyPath) -> None:
    if files.absolute(source.path) in (files.absolute(output), *files.absolute(output).parents):
        raise HarError(
            f"Enrolment leaves the run in {source.path} as it is. Pass an --output outside it."
        )
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise HarError(f"{output} exists already. Delete it, or pass another --output.")


def _restore(source: RunDirectory, fold: str, seed: int) -> tuple[Backbone, Calibration]:
    backbone = restore_classifier(source, fold, seed).backbone()
    if backbone is None:
        raise HarError(
            f"The model in {source.path} is {source.settings.method_name}, which learns no "
            "features that a prototype could be the mean of. Add the examples to its data and "
            "train again, or train a network, such as --method=attend."
        )
    calibration = restore_calibration(source, fold, seed)
    if calibration is None or not (source.job_path(fold, seed) / PROTOTYPES_FILE).exists():
        raise HarError(
            f"The run in {source.path} has no prototypes. Repeat its train command, which adds "
            "them without training again."
        )
    return backbone, calibration


def _check_examples(source: RunDirectory, data: DataSet, labels: Int[np.ndarray, " n"]) -> None:
    """Refuses a new class without a window, and warns of a known one."""
    description, window = data.description, source.settings.data.window
    wanted = {
        *np.unique(data.labels),
        *range(len(source.description.classes), len(description.classes)),
    }
    if not (lacking := sorted(wanted - set(labels))):
        return
    cause = (
        f"{data.name} has no unbroken {window / description.rate_hz:.3g} s, the model's window, of "
        f"{abridge(description.classes[k] for k in lacking)}."
    )
    if not len(labels) or lacking[-1] >= len(source.description.classes):
        raise HarError(f"{cause} Record a few seconds of each activity.")
    logger.warning("Warning: %s Those examples are left out.", cause)


def _record(source: RunDirectory, data: DataSet, enrolled: list[int]) -> dict[str, Any]:
    classes, before = data.description.classes, len(source.description.classes)
    seconds = np.bincount(data.labels) / data.description.rate_hz
    return {
        "fingerprint": data.fingerprint,
        "adapted": {classes[k]: float(seconds[k]) for k in enrolled if k < before},
        "added": {classes[k]: float(seconds[k]) for k in enrolled if k >= before},
    }


def _copy_job(
    source: RunDirectory,
    target: RunDirectory,
    fold: str,
    seed: int,
    classes: tuple[str, ...],
    record: dict[str, Any],
) -> None:
    """Makes a run of one fold and seed. It has no results, since the source's do not apply."""
    files.copy(source.job_path(fold, seed), target.job_path(fold, seed))
    files.remove(target.job_path(fold, seed) / "tensorboard")
    manifest = source.manifest
    description = dataclasses.replace(source.description, classes=classes)
    changes = {
        "data": manifest["data"] | {"description": description.to_json()},
        "folds": {fold: manifest["folds"][fold]},
        ENROLMENTS: [*manifest.get(ENROLMENTS, []), record],
    }
    files.write_json(target.path / "run.json", manifest | changes)
    settings = dataclasses.replace(source.settings, seed=seed, num_seeds=1)
    files.write_json(target.path / "config.json", settings.to_dict())


def _extend(calibration: Calibration, priors: Priors, seen: Magnitudes) -> Calibration:
    magnitudes = {
        sensor: (min(least, seen[sensor][0]), max(most, seen[sensor][1]))
        for sensor, (least, most) in calibration.magnitudes.items()
    }
    return dataclasses.replace(
        calibration,
        temperature=1.0,  # The head in the prototypes is calibrated already.
        transitions=np.pad(calibration.transitions, (0, len(priors) - len(calibration.priors))),
        priors=priors,
        magnitudes=magnitudes,
    )
