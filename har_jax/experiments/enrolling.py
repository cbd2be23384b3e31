"""Adapts a model to a few labelled seconds, and stores it as a new run."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Int

from har_jax import files
from har_jax.data.folds import Split, balanced_sample
from har_jax.data.recordings import DataSet
from har_jax.data.windows import Windowing
from har_jax.errors import DataWarning, HarError, abridge, warn
from har_jax.files import AnyPath, PathLike
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import as_trained_data
from har_jax.inference.streaming import ScaleMonitor
from har_jax.outputs import is_only_a_run
from har_jax.readers.recordings import Source
from har_jax.runs import job_files
from har_jax.runs.directory import REFIT, RunDirectory
from har_jax.runs.models import choose_job, read_model
from har_jax.training.calibration import usual_magnitudes
from har_jax.training.enrolment import EXAMPLES_PER_CLASS, Examples, enrol
from har_jax.training.novelty import with_examples


def enroll(
    workdir: PathLike,
    data: Source,
    output: PathLike,
    *,
    fold: str | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    **read_options: Any,
) -> dict[str, Any]:
    """Adapts a run's network to a person, or adds activities, without gradient steps.

    Args:
        workdir: A finished run, or an enrolled one. It is only read.
        data: A few labelled seconds of each activity, in any form that `train` takes but a
            benchmark's name. A label that the model lacks becomes a new class.
        output: The new run directory, which must be absent or empty.
        fold: As in `load`.
        seed: As in `load`.
        overwrite: Whether `output` may also hold an enrolled run, which is then replaced.
        **read_options: How to read your own files, such as `rate=50`.

    Returns:
        The seconds of each class that was `adapted` or `added`.

    Examples:
        >>> config = {"data": {"name": "watch"}, "model": {"name": "convlstm"}}
        >>> config["train"] = {"epochs": 1, "steps_per_epoch": 5}
        >>> _ = har_jax.train(config, "runs/small", report=False)
        >>> har_jax.enroll("runs/small", (signal, "Waving"), "runs/waving", rate=25)["added"]
        {'Waving': 4.0}
    """
    source, target = RunDirectory(workdir), files.as_path(output)
    _check_output(source, target, overwrite)
    examples = source.reader(read_options).data(data)
    fold, seed = choose_job(source, fold, seed)
    model, labels = _enrol_model(read_model(source, fold, seed), examples, source)
    classes, known = examples.description.classes, len(source.description.classes)
    seconds = np.bincount(examples.labels) / examples.description.rate_hz
    record = {
        "fingerprint": examples.fingerprint,
        "adapted": {classes[k]: float(seconds[k]) for k in np.unique(labels) if k < known},
        "added": {classes[k]: float(seconds[k]) for k in np.unique(labels) if k >= known},
    }
    with files.creating_folder(target, marker="run.json") as scratch:
        _write_run(source, RunDirectory(scratch), fold, seed, model, record)
        _check_output(source, target, overwrite)
    return record


def example_windows(data: DataSet, window: int) -> Int[np.ndarray, " windows"]:
    """Returns some of each class's windows that lie within one bout of one recording."""
    edges = np.union1d(data.offsets, np.flatnonzero(np.diff(data.labels)) + 1)
    bouts = np.stack([edges[:-1], edges[1:]], axis=1)
    starts = Windowing(window, max(window // 8, 1)).starts_in(bouts)
    return starts[balanced_sample(data.labels[starts], per_class=EXAMPLES_PER_CLASS)]


def _enrol_model(
    model: TrainedModel, data: DataSet, source: RunDirectory
) -> tuple[TrainedModel, Int[np.ndarray, " windows"]]:
    """Returns the enrolled model, and the class of each example window."""
    backbone, calibration = model.classifier.backbone(), model.calibration
    if backbone is None:
        raise HarError(
            f"Enrolment needs a neural network, but the run in {source.path} uses {model.method}. "
            "Retrain with the new examples, or use --method=attend."
        )
    if not (calibration and model.prototypes):
        raise HarError(
            f"The run in {source.path} has no prototypes. Repeat its train command, which adds "
            "them without training again."
        )
    data = as_trained_data(model, data, Split.of_all(data, Windowing(model.window, 1)))
    starts = example_windows(data, model.window)
    _check_examples(model, data, data.labels[starts])
    monitor = ScaleMonitor(calibration.magnitudes, data.description)
    monitor.add(data.signal)
    monitor.judge()

    examples = Examples(backbone.embed(data.signal, starts, data.spans), data.labels[starts])
    prototypes, seen = (
        enrol(model.prototypes, examples),
        usual_magnitudes(data, starts, model.window),
    )
    calibration = dataclasses.replace(
        calibration,
        temperature=1.0,  # The head in the prototypes is calibrated already.
        transitions=np.pad(
            calibration.transitions, (0, len(prototypes.priors) - len(model.classes))
        ),
        priors=prototypes.priors,
        magnitudes={
            sensor: (min(least, seen[sensor][0]), max(most, seen[sensor][1]))
            for sensor, (least, most) in calibration.magnitudes.items()
        },
    )
    description = dataclasses.replace(model.description, classes=data.description.classes)
    model = dataclasses.replace(
        model, description=description, calibration=calibration, prototypes=prototypes
    )
    if novelty := model.novelty_model:  # What was enrolled is no longer unknown.
        features = novelty.features.extract(data.signal, starts, model.window)
        clusters = with_examples(novelty.clusters, features, examples.labels)
        model = dataclasses.replace(
            model, novelty_model=dataclasses.replace(novelty, clusters=clusters)
        )
    return model.with_enrolled_head(), examples.labels


def _check_output(source: RunDirectory, output: AnyPath, overwrite: bool) -> None:
    if files.absolute(source.path) in (files.absolute(output), *files.absolute(output).parents):
        raise HarError(
            f"Enrolment leaves the run in {source.path} as it is. Pass an --output outside it."
        )
    if not output.exists() or (output.is_dir() and not any(output.iterdir())):
        return
    if not (is_only_a_run(output) and RunDirectory(output).is_enrolled):
        raise HarError(
            f"{output} exists already, and holds more than an enrolled run. Pass another --output."
        )
    for path in (output, *files.walk(output)):
        files.check_unprotected(path)
    if not overwrite:
        raise HarError(f"{output} exists already. Pass another --output, or --overwrite.")


def _check_examples(model: TrainedModel, data: DataSet, labels: Int[np.ndarray, " n"]) -> None:
    """Refuses a new class without a window, and warns of a known one."""
    classes, known = data.description.classes, len(model.classes)
    if not (lacking := sorted({*np.unique(data.labels), *range(known, len(classes))} - {*labels})):
        return
    cause = (
        f"{data.name} has no unbroken {model.window / model.rate_hz:.3g} s, the model's window, of "
        f"{abridge(classes[k] for k in lacking)}."
    )
    if not len(labels) or lacking[-1] >= known:
        raise HarError(f"{cause} Record a few seconds of each activity.")
    warn(f"{cause} Those examples are left out.", DataWarning)


def _write_run(
    source: RunDirectory,
    target: RunDirectory,
    fold: str,
    seed: int,
    model: TrainedModel,
    record: dict[str, Any],
) -> None:
    """Makes a run of one fold and seed. It has no results, since the source's do not apply."""
    files.copy(source.job_path(fold, seed), target.job_path(fold, seed))
    files.remove(target.job_path(fold, seed) / "tensorboard")
    job_files.write_calibration(target.job_path(fold, seed), model)
    manifest = {
        key: value for key, value in source.manifest.items() if key != REFIT or fold == REFIT
    }
    manifest |= {
        "data": manifest["data"] | {"description": model.description.to_json()},
        "folds": {} if fold == REFIT else {fold: manifest["folds"][fold]},
        "enrolments": [*manifest.get("enrolments", []), record],
    }
    files.write_json(target.path / "run.json", manifest)
    config = files.read_json(source.path / "config.json")
    files.write_json(target.path / "config.json", config | {"seed": seed, "num_seeds": 1})
