"""Gathers a report's evidence from a run and its data."""

import collections
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Fold, Part
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows
from har_jax.experiments.insides import look_inside
from har_jax.experiments.predictions_file import read_predictions
from har_jax.experiments.restoring import restore_calibrated
from har_jax.experiments.run_directory import RunDirectory
from har_jax.experiments.scoring import Predictions, confusion_by_subject, decide_part
from har_jax.metrics.reliability import Reliability, reliability
from har_jax.metrics.scores import headline_scores
from har_jax.reporting.evidence import Evidence, Windows
from har_jax.reporting.timeline import make_timeline

_CANDIDATES = 64


def gather_evidence(run: RunDirectory, data: DataSet, folds: Sequence[Fold]) -> Evidence:
    """Reads the stored test predictions, or makes them if the run is older than those."""
    options, first = run.settings.data, folds[0]
    shown, bins = [], []
    subjects: dict[str, Any] = collections.defaultdict(int)
    for fold, seed in itertools.product(folds, run.settings.seeds):
        own = _predictions(run, data, fold, seed)
        bins.append(reliability(own.confidence, own.classes == data.labels[own.rows]))
        for subject, confusion in confusion_by_subject(own, data).items():
            subjects[subject] += confusion
        if seed == run.settings.seed:
            shown.append(own)
    ranked = sorted(subjects, key=lambda name: headline_scores(subjects[name])["macro_f1"])
    joined = Predictions(*map(np.concatenate, zip(*shown, strict=True)))
    order = np.argsort(joined.rows, kind="stable")
    rows, classes, confidence = (values[order] for values in joined)
    reach = options.window if options.score_per == "window" else 1
    examples = _examples(data, first.test)
    return Evidence(
        balance={
            name: np.bincount(part.labels(data), minlength=len(data.description.classes))
            for name, part in first.parts.items()
        },
        subjects={name: subjects[name] for name in (ranked[0], ranked[-1]) if len(ranked) > 1},
        timeline=make_timeline(data, rows, classes, confidence, reach),
        reliability=Reliability(*(np.sum(sums, axis=0) for sums in zip(*bins, strict=True))),
        examples=_windows(data, examples, options.window),
        mixup=_windows(data, _unlike_pair(data, first.train), options.window),
        insides=look_inside(run, data, first, examples),
    )


def _predictions(run: RunDirectory, data: DataSet, fold: Fold, seed: int) -> Predictions:
    unit = run.settings.data.score_per
    stored = read_predictions(run.job_path(fold.name, seed), fold.test, unit)
    return stored or decide_part(restore_calibrated(run, fold.name, seed), data, fold.test, unit)


def _examples(data: DataSet, part: Part) -> Int[np.ndarray, " windows"]:
    """Returns a window in which an activity begins midway, if any, and one that it fills."""
    window, starts = part.windowing.window, part.windows
    ends = data.labels[starts + window - 1]
    late, early = (data.labels[starts + int(share * window)] == ends for share in (0.7, 0.3))
    is_activity = ends != data.description.null_class
    onsets, steady = starts[is_activity & late & ~early], starts[is_activity & late & early]
    chosen = [_lively(data, own, window) for own in (onsets, steady) if len(own)]
    return np.array(chosen or starts[:1])


def _unlike_pair(data: DataSet, part: Part) -> Int[np.ndarray, " windows"]:
    """Returns a window of the stillest class and one of the liveliest, if those are two."""
    starts, labels, window = part.windows, part.labels(data), part.windowing.window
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
