"""Test scores from a run's checkpoints, in the shape of `results.json`."""

import collections
import dataclasses
import hashlib
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from har_jax.data.folds import Fold, Part
from har_jax.data.options import DataOptions
from har_jax.data.protocols import caveats, make_folds
from har_jax.data.recordings import DataSet, natural_key
from har_jax.errors import HarError, abridge
from har_jax.experiments.predictions_file import write_predictions
from har_jax.experiments.restoring import default_job, read_history, restore_calibrated
from har_jax.experiments.run_directory import RunDirectory
from har_jax.experiments.scoring import confusion_by_subject, decide_part
from har_jax.experiments.timing import TimingErrors
from har_jax.metrics.scores import HEADLINES, Confusion, class_scores, headline_scores
from har_jax.metrics.statistics import mean_by, summarise
from har_jax.readers.loading import is_own, load_data
from har_jax.training.devices import prepare_runtime
from har_jax.training.schedule import best_epochs

RESULTS_VERSION = 1

Results = dict[str, Any]
Jobs = Sequence[tuple[Fold, int]]


def evaluate(
    workdir: str | os.PathLike[str],
    data_name: str | None = None,
    flags: Mapping[str, Any] | None = None,
) -> Results:
    """Scores a run on its own test data, or its default model on other data.

    Of another benchmark that is the holdout's test part, and of a user's files all of them, which
    are read as the run's were unless `flags` say otherwise.
    """
    prepare_runtime()
    run = RunDirectory(workdir)
    options = run.settings.data
    if data_name and is_own(data_name):
        data = run.reader(flags).data(data_name)
    else:
        data = load_data(dataclasses.replace(options, name=data_name or options.name))
    if data_name is None or data.fingerprint == run.manifest["data"]["fingerprint"]:
        run.check_data(data)
        results = _score(run, data, options, _jobs(run, make_folds(data, options)))
    else:
        results = _score_other_data(run, data)
    if not run.results_path.exists():
        results["warnings"].append("The run is unfinished. Repeat its train command to finish it.")
    return results


def _score_other_data(run: RunDirectory, data: DataSet) -> Results:
    options, known = run.settings.data, run.description.classes
    if is_own(data.name) and (unknown := data.description.classes[len(known) :]):
        raise HarError(
            f"{data.name} has classes that the model in {run.path} lacks: {abridge(unknown)}. "
            "Add them with `har-jax enroll`, or train a model on this data."
        )
    for kind in ("channel_names", "classes", "rate_hz"):
        if getattr(data.description, kind) != getattr(run.description, kind):
            raise HarError(
                f"{data.name} and the run in {run.path} differ in their {kind}. "
                f"Pass data like {options.name}, or train a model on this data."
            )
    options = dataclasses.replace(
        options, protocol="holdout", validation_subjects=(), test_subjects=()
    )
    fold = _all_tested(data, options) if is_own(data.name) else make_folds(data, options)[0]
    name, seed = default_job(run)
    results = _score(run, data, options, [(dataclasses.replace(fold, name=name), seed)])
    results["warnings"].append(
        "This is not the run's own data: the model may have seen some of it."
    )
    return results


def _all_tested(data: DataSet, options: DataOptions) -> Fold:
    nothing = Part.of_recordings(data, options.windowing, ())
    everything = Part.of_all(data, options.windowing)
    if not _count_windows(everything):
        raise HarError(
            f"No recording of {data.name} has the {options.window} samples of one window. "
            "Pass longer ones."
        )
    return Fold("all", nothing, nothing, everything)


def score_run(run: RunDirectory, data: DataSet, folds: Sequence[Fold]) -> Results:
    """Scores the best epoch of every fold and seed on its test part, and stores its predictions."""
    return _score(run, data, run.settings.data, _jobs(run, folds), store=True)


def _jobs(run: RunDirectory, folds: Sequence[Fold]) -> Jobs:
    return list(itertools.product(folds, run.settings.seeds))


def _score(
    run: RunDirectory, data: DataSet, options: DataOptions, jobs: Jobs, *, store: bool = False
) -> Results:
    entries = []
    by_subject: dict[str, Any] = collections.defaultdict(int)
    timing = TimingErrors(data, options, [fold.test for fold, _ in jobs])
    for fold, seed in jobs:
        history = read_history(run, fold.name, seed)
        classifier = restore_calibrated(run, fold.name, seed, history)
        predictions = decide_part(classifier, data, fold.test, options.score_per)
        if store:
            write_predictions(run.job_path(fold.name, seed), predictions)
        confusions = confusion_by_subject(predictions, data)
        for subject, own in confusions.items():
            by_subject[subject] += own
        entries.append(
            {
                **_fold_entry(data, fold, seed, np.sum(list(confusions.values()), axis=0)),
                "epochs": len(history),
                "best_epoch": best_epochs(history, run.settings.train)[0],
                "misalignment": timing.add(predictions, fold.test),
            }
        )

    # Seeds repeat a fold rather than add evidence, so they are averaged first if there are folds.
    over = "name" if len({entry["name"] for entry in entries}) > 1 else "seed"
    spread = {key: summarise(list(mean_by(over, entries, key).values())) for key in HEADLINES}
    confusion = np.sum(list(by_subject.values()), axis=0)
    is_partial = bool(data.missing or run.manifest["data"]["missing"])
    return {
        "format_version": RESULTS_VERSION,
        "data": data.name,
        "source": data.source,
        "method": run.settings.method_name,
        "protocol": options.protocol,
        "score_per": options.score_per,
        "partial": is_partial,
        "warnings": _warnings(data, options, [fold for fold, _ in jobs], is_partial),
        "test": {key: spread[key]["mean"] for key in HEADLINES},
        "spread": {"over": "folds" if over == "name" else "seeds", **spread},
        "per_subject": {
            subject: headline_scores(by_subject[subject])
            for subject in sorted(by_subject, key=natural_key)
        },
        "per_class": class_scores(confusion, data.description.classes),
        "confusion": confusion.tolist(),
        "misalignment": timing.to_json(),
        "folds": entries,
    }


def _fold_entry(data: DataSet, fold: Fold, seed: int, confusion: Confusion) -> Results:
    test_rows = hashlib.sha256(f"{data.fingerprint} {fold.test.spans.tolist()}".encode())
    return {
        "name": fold.name,
        "seed": seed,
        **headline_scores(confusion),
        "windows": {name: _count_windows(part) for name, part in fold.parts.items()},
        "scored": int(confusion.sum()),
        "test_fingerprint": test_rows.hexdigest()[:16],
        "confusion": confusion.tolist(),
    }


def _count_windows(part: Part) -> int:
    return int(np.sum(part.windowing.count(np.diff(part.spans))))


def _warnings(
    data: DataSet, options: DataOptions, folds: Sequence[Fold], is_partial: bool
) -> list[str]:
    warnings = caveats(data, options, folds)
    if is_partial:
        warnings.append("The data is partial, so these are not the benchmark's scores.")
    lengths = np.concatenate([np.diff(fold.test.spans)[:, 0] for fold in dict.fromkeys(folds)])
    if unscored := lengths[lengths < options.window].sum():
        warnings.append(f"{unscored:,} test samples lie in recordings shorter than a window.")
    classes = data.description.classes
    for name in ("train", "test"):
        parts = [fold.parts[name] for fold in dict.fromkeys(folds)]
        labels = [np.unique(part.labels(data)) for part in parts if len(part.spans)]
        if absent := [c for k, c in enumerate(classes) if any(k not in held for held in labels)]:
            warnings.append(f"The {name} part of a fold has no window of {abridge(absent, 6)}.")
    return warnings
