"""Gathers a report's evidence from a run and its data."""

import collections
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Fold, Split
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import (
    Predictions,
    as_trained_data,
    confusion_by_subject,
    decide_split,
)
from har_jax.metrics.calibration import Reliability, reliability
from har_jax.metrics.scores import macro_f1
from har_jax.reporting.embeddings import embed_test_windows
from har_jax.reporting.evidence import Evidence, Windows
from har_jax.reporting.timeline import make_timeline
from har_jax.runs.directory import RunDirectory
from har_jax.runs.job_files import read_predictions
from har_jax.runs.models import read_model

_CANDIDATES = 64


def gather_evidence(
    run: RunDirectory, data: DataSet, folds: Sequence[Fold], model: TrainedModel | None = None
) -> Evidence:
    """Reads or repeats the test predictions. `model` is the first fold's, if it is at hand."""
    options, first, window = run.settings.data, folds[0], folds[0].windowing.window
    model = model or read_model(run, first.name, run.settings.seed)
    shown, bins = [], []
    subjects: dict[str, Any] = collections.defaultdict(int)
    for fold, seed in itertools.product(folds, run.settings.seeds):
        predicted = _predictions(run, data, fold, seed)
        bins.append(
            reliability(predicted.confidence, predicted.classes == data.labels[predicted.rows])
        )
        for subject, confusion in confusion_by_subject(predicted, data).items():
            subjects[subject] += confusion
        if seed == run.settings.seed:
            shown.append(predicted)
    ranked = sorted(subjects, key=lambda name: float(macro_f1(subjects[name], true_only=True)))
    joined = Predictions(*map(np.concatenate, zip(*shown, strict=True)))
    order = np.argsort(joined.rows, kind="stable")
    rows, classes, confidence = (values[order] for values in joined)
    reach = window if options.score_per == "window" else 1
    examples = _examples(data, first.test)
    return Evidence(
        balance={
            name: np.bincount(split.labels(data), minlength=len(data.description.classes))
            for name, split in first.splits.items()
        },
        subjects={name: subjects[name] for name in (ranked[0], ranked[-1]) if len(ranked) > 1},
        timeline=make_timeline(data, rows, classes, confidence, reach),
        reliability=Reliability(*(np.sum(sums, axis=0) for sums in zip(*bins, strict=True))),
        examples=_windows(data, examples, window),
        mixup=_windows(data, _unlike_pair(data, first.train), window),
        embeddings=embed_test_windows(model, data, first.test, examples),
    )


def _predictions(run: RunDirectory, data: DataSet, fold: Fold, seed: int) -> Predictions:
    unit = run.settings.data.score_per
    if stored := read_predictions(run.job_path(fold.name, seed), fold.test, unit):
        return stored
    model = read_model(run, fold.name, seed)
    return decide_split(model, as_trained_data(model, data, fold.test), fold.test, unit).labels


def _examples(data: DataSet, split: Split) -> Int[np.ndarray, " windows"]:
    """Returns a window in which an activity begins midway, if any, and one that it fills."""
    window, starts = split.windowing.window, split.windows
    ends = data.labels[starts + window - 1]
    late, early = (data.labels[starts + int(share * window)] == ends for share in (0.7, 0.3))
    is_activity = ends != data.description.null_class
    onsets, steady = starts[is_activity & late & ~early], starts[is_activity & late & early]
    chosen = [_lively(data, kind, window) for kind in (onsets, steady) if len(kind)]
    return np.array(chosen or starts[:1])


def _unlike_pair(data: DataSet, split: Split) -> Int[np.ndarray, " windows"]:
    """Returns a window of the class with the least movement, and one of that with the most."""
    starts, labels, window = split.windows, split.labels(data), split.windowing.window
    typical = np.array([_lively(data, starts[labels == k], window) for k in np.unique(labels)])
    return _by_movement(data, typical, window)[[0, -1][: len(typical)]]


def _lively(data: DataSet, starts: Int[np.ndarray, " n"], window: int) -> int:
    """Returns a window that moves more than most, without being the outlier among them."""
    ranked = _by_movement(data, starts[:: -(-len(starts) // _CANDIDATES)], window)
    return int(ranked[int(0.8 * len(ranked))])


def _by_movement(data: DataSet, starts: np.ndarray, window: int) -> Int[np.ndarray, " n"]:
    spread = cut_windows(data.signal, starts, window).std(axis=1)
    movement = (spread / np.maximum(spread.mean(axis=0), 1e-12)).mean(axis=1)
    return starts[np.argsort(movement, kind="stable")]


def _windows(data: DataSet, starts: Int[np.ndarray, " n"], window: int) -> Windows:
    owners = data.recording_at(starts)
    return Windows(
        cut_windows(data.signal, starts, window),
        data.labels[starts + window - 1].tolist(),
        [data.recordings[index].id for index in owners],
        (starts - data.offsets[owners]).tolist(),
    )
