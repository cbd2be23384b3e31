"""Test scores from a run's checkpoints, in the shape of `results.json`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.data.benchmarks import load_benchmark
from har_jax.data.protocols import Fold, make_folds
from har_jax.data.recordings import DataSet
from har_jax.errors import HarError
from har_jax.experiments.restoring import restore_classifier, restore_history
from har_jax.experiments.run_directory import FORMAT_VERSION, RunDirectory
from har_jax.experiments.scoring import predict_samples
from har_jax.metrics.scores import class_scores, headline_scores
from har_jax.training.history import best_epoch

Results = dict[str, Any]


def evaluate(workdir: str | os.PathLike[str], data_name: str | None = None) -> Results:
    """Scores a run on its own test data, or on that of a data set with the same description."""
    run = RunDirectory(Path(workdir))
    options = run.settings.data
    data = load_benchmark(data_name or options.name, allow_partial=options.allow_partial)
    if data_name is None:
        run.check_data(data)
    for kind in ("channel_names", "classes", "rate_hz"):
        if getattr(data.description, kind) != getattr(run.description, kind):
            raise HarError(
                f"{data.name} and the run in {run.path} differ in their {kind}. "
                f"Pass data like {options.name}, or train a model on this data."
            )
    return score_run(run, data, make_folds(data, options.windowing))


def score_run(run: RunDirectory, data: DataSet, folds: Sequence[Fold]) -> Results:
    """Restores the best epoch of every fold and scores it on the fold's test part."""
    scored = [_score_fold(run, data, fold, run.settings.seed) for fold in folds]
    confusion = np.sum([fold["confusion"] for fold in scored], axis=0)
    return {
        "format_version": FORMAT_VERSION,
        "data": data.name,
        "source": data.source,
        "method": run.settings.method_name,
        "protocol": run.settings.data.protocol,
        "partial": bool(data.missing or run.manifest["data"]["missing"]),
        "test": {
            key: float(np.mean([fold[key] for fold in scored]))
            for key in headline_scores(confusion)
        },
        "per_class": class_scores(confusion, data.description.classes),
        "confusion": confusion.tolist(),
        "folds": scored,
    }


def _score_fold(run: RunDirectory, data: DataSet, fold: Fold, seed: int) -> Results:
    history = restore_history(run, fold.name, seed)
    predictions = predict_samples(restore_classifier(run, fold.name, seed), data, fold.test)
    confusion = predictions.confusion(data)
    return {
        "name": fold.name,
        "seed": seed,
        **headline_scores(confusion),
        "windows": {name: len(part.windows) for name, part in fold.parts.items()},
        "scored": len(predictions.rows),
        "unscored": int(np.diff(fold.test.spans).sum()) - len(predictions.rows),
        "epochs": len(history),
        "best_epoch": best_epoch(history),
        "confusion": confusion.tolist(),
    }
