"""Scores a stored run again, on its own test data or on other data."""

import dataclasses
from typing import Any

from har_jax.data.events import with_events
from har_jax.data.folds import Fold, Split
from har_jax.data.options import is_own
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet
from har_jax.data.resolving import resolve_data_name
from har_jax.errors import HarError, abridge
from har_jax.experiments.results import Results, Scorer
from har_jax.files import PathLike
from har_jax.readers.loading import load_data
from har_jax.readers.recordings import Source, is_path
from har_jax.runs import job_files
from har_jax.runs.directory import REFIT, RunDirectory
from har_jax.runs.models import best_validated, choose_job, read_history, read_model


def evaluate(workdir: PathLike, data: Source = None, **read_options: Any) -> Results:
    """Scores a run's folds on their test data, or the model of `load` on other data.

    The run is only read. Your own data is refused if the model has learnt from samples of it.

    Args:
        workdir: The run directory.
        data: Other labelled data with the same channels and classes, in any form that `train`
            takes. All of it is scored, but of a benchmark only the holdout's test split. By
            default, the run's own data is read again.
        **read_options: How to read your own files, such as `rate=50`.

    Returns:
        Scores in the shape of `results.json`.

    Examples:
        >>> scores = har_jax.evaluate(run)
        >>> list(scores["per_subject"])
        ['9', '10']
    """
    run = RunDirectory(workdir)
    found = read_for_run(run, data, read_options)
    if data is None or run.is_own_data(found):
        scorer = Scorer(run, found, folds := run.folds(found))
        for fold, seed in ((fold, seed) for fold in folds for seed in run.settings.seeds):
            model = read_model(run, fold.name, seed)
            scorer.add(fold, seed, model, read_history(run, fold.name, seed))
        results = scorer.results()
    else:
        results = _score_other_data(run, found)
    if not (run.results_path.exists() or run.is_enrolled):
        results["warnings"].append("The run is unfinished. Repeat its train command to finish it.")
    return results


def read_for_run(run: RunDirectory, data: Source, read_options: dict[str, Any]) -> DataSet:
    """Reads data as the run's models need it. Without any, it reads the run's own again."""
    name = resolve_data_name(data) if is_path(data) else None
    is_benchmark = name is not None and not is_own(name)
    if not (data is None or is_benchmark or isinstance(data, DataSet)):
        return with_events(run.reader(read_options).data(name or data), run.settings.data.events)
    if read_options:
        raise HarError("The reading options are for your own files. Name those with --data=PATH.")
    if isinstance(data, DataSet):
        return with_events(run.reader().data(data), run.settings.data.events)
    options = dataclasses.replace(run.settings.data, name=name or run.settings.data.name)
    return load_data(options, stored=run.reading, rate_hz=run.rate_hz)


def _score_other_data(run: RunDirectory, data: DataSet) -> Results:
    _check_alike(run, data)
    warning = "This is not the run's own data: the model may have seen some of it."
    name, seed = choose_job(run)
    if name == REFIT and job_files.overlaps_signature(run.job_path(name, seed), data):
        if not run.fold_names:
            raise HarError(
                f"The model in {run.path} was refitted on samples of {data.name}, so its score "
                "there would mean nothing. Pass recordings that it has not seen."
            )
        name, seed = best_validated(run)
        warning = (
            f"The refitted model was trained on samples of this data, so the model of fold {name} "
            "is scored instead."
        )
        if is_own(data.name) and not job_files.has_signature(run.job_path(name, seed)):
            raise HarError(
                f"The run in {run.path} was trained on samples of {data.name}, so a score there "
                "would be inflated. Pass recordings that it has not seen."
            )
    job = run.job_path(name, seed)
    if name != REFIT and job_files.has_signature(job) and job_files.overlaps_signature(job, data):
        raise HarError(
            f"The model in {run.path} was trained or chosen on samples of {data.name}, so its "
            "score there would be inflated. Pass recordings that it has not seen."
        )
    windowing = run.windowing(name)
    options = dataclasses.replace(
        run.settings.data,
        protocol="holdout",
        window=windowing.window,
        stride=windowing.stride,
        validation_subjects=(),
        test_subjects=(),
    )
    if is_own(data.name):
        nothing, everything = (
            Split.of_recordings(data, windowing, ()),
            Split.of_all(data, windowing),
        )
        if not everything.count:
            raise HarError(
                f"No recording of {data.name} has the {windowing.window} samples of one window. "
                "Pass longer ones."
            )
        fold = Fold(name, nothing, nothing, everything)
    else:
        fold = dataclasses.replace(make_folds(data, options)[0], name=name)
    scorer = Scorer(run, data, [fold], options)
    scorer.add(fold, seed, read_model(run, name, seed), read_history(run, name, seed))
    results = scorer.results()
    return results | {"warnings": [*results["warnings"], warning]}


def _check_alike(run: RunDirectory, data: DataSet) -> None:
    if is_own(data.name) and (unknown := data.description.classes[len(run.description.classes) :]):
        raise HarError(
            f"{data.name} has classes that the model in {run.path} lacks: {abridge(unknown)}. "
            "Add them with `har-jax enroll`, or train a model on this data."
        )
    run.reader().check_signal(data)
    if data.description.classes != run.description.classes:
        raise HarError(
            f"{data.name} and the run in {run.path} differ in their classes. "
            f"Pass data like {run.settings.data.name}, or train a model on this data."
        )
