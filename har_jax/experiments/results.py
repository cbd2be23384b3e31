"""Test scores, in the shape of `results.json`."""

import collections
import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from har_jax.data.folds import Fold, Split
from har_jax.data.options import DataOptions, is_own
from har_jax.data.protocols import LEAKS, caveats
from har_jax.data.recordings import DataSet, natural_key
from har_jax.errors import abridge
from har_jax.experiments.event_rules import rule_caveats
from har_jax.experiments.event_scores import EventTest, pooled_events, score_events
from har_jax.experiments.field_scores import left_out_scores, mounting_scores, unknown_scores
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import (
    Predictions,
    as_trained_data,
    by_span,
    confusion_by_subject,
    decide_split,
    split_scores,
)
from har_jax.metrics import ward
from har_jax.metrics.scores import (
    SCORE_NAMES,
    TRUE,
    TRUE_OR_PREDICTED,
    Confusion,
    class_scores,
    headline_scores,
    macro_f1,
)
from har_jax.metrics.statistics import repeats, summarise
from har_jax.runs.directory import RunDirectory
from har_jax.training.schedule import History, best_epochs

RESULTS_VERSION = 2

Results = dict[str, Any]


class _Scored(NamedTuple):
    entry: Results
    by_subject: dict[str, Confusion]
    by_recording: list[tuple[str, ward.Misalignment]]
    events: dict[str, EventTest]


class Scorer:
    """Tests a run's models as they come, in any order, and keeps only their counts."""

    def __init__(
        self,
        run: RunDirectory,
        data: DataSet,
        folds: Sequence[Fold],
        options: DataOptions | None = None,
    ) -> None:
        self._run, self._data, self._folds, self._given_options = run, data, folds, options
        self._scored: dict[tuple[int, int], _Scored] = {}

    @property
    def _options(self) -> DataOptions:
        return self._given_options or self._run.settings.data

    def add(self, fold: Fold, seed: int, model: TrainedModel, history: History) -> Predictions:
        """Scores a model on its fold's test split, and returns its predictions."""
        data, description = self._data, self._data.description
        rotated = as_trained_data(model, data, fold.test)
        decisions = decide_split(model, rotated, fold.test, self._options.score_per)
        predictions, events = (
            decisions.labels,
            score_events(model, data, fold.test, decisions.events),
        )
        by_subject = confusion_by_subject(predictions, data)
        classes, null = len(description.classes), description.null_class
        spans = by_span(predictions, data, fold.test) if self._are_streams() else ()
        by_recording = [
            (recording.id, ward.misalignment(truth, predicted, classes, null))
            for recording, truth, predicted in spans
        ]
        confusion, counts = np.sum([*by_subject.values()], axis=0), [c for _, c in by_recording]
        test_rows = hashlib.sha256(f"{data.checksum} {fold.test.spans.tolist()}".encode())
        epochs = self._run.fold_facts(fold.name).get("best_epochs")
        entry = {
            "name": fold.name,
            "seed": seed,
            **split_scores(confusion, data),
            "unsmoothed": _pooled_scores(decisions.unsmoothed, data) if model.smooths else None,
            "unknown": unknown_scores(model, rotated, fold.test, predictions),
            "mountings": None,
            "left_out": None,
            "events": {name: test.entry for name, test in events.items()},
            "windows": {name: split.count for name, split in fold.splits.items()},
            "scored": int(confusion.sum()),
            "test_fingerprint": test_rows.hexdigest()[:16],
            "confusion": confusion.tolist(),
            "epochs": len(history),
            "best_epoch": (epochs or best_epochs(history, self._run.settings.train))[0],
            "misalignment": ward.summary(ward.pooled(counts)) if counts else None,
        }
        if fold.train.count and model.mounting_networks:
            entry["mountings"] = mounting_scores(
                model, data, rotated.signal, fold.test, predictions, seed
            )
        if fold.train.count and fold.validation.count and model.novelty_model:
            entry["left_out"] = left_out_scores(model, rotated, fold)
        self._scored[self._folds.index(fold), seed] = _Scored(
            entry, by_subject, by_recording, events
        )
        return predictions

    def results(self) -> Results:
        """Sums up all the models that were added."""
        data, options = self._data, self._options
        scored = [self._scored[job] for job in sorted(self._scored)]
        entries = [job.entry for job in scored]
        spread = {key: summarise([*repeats(entries, key).values()]) for key in SCORE_NAMES}
        by_subject: dict[str, Any] = collections.defaultdict(int)
        for subject, confusion in (pair for job in scored for pair in job.by_subject.items()):
            by_subject[subject] += confusion
        confusion = np.sum([*by_subject.values()], axis=0)
        seeds = len({entry["seed"] for entry in entries})
        is_partial = bool(data.missing or self._run.manifest["data"]["missing"])
        return {
            "format_version": RESULTS_VERSION,
            "data": data.name,
            "source": data.source,
            "method": self._run.settings.method_name,
            "protocol": options.protocol,
            "score_per": options.score_per,
            "partial": is_partial,
            "warnings": [
                *_warnings(data, options, self._folds, is_partial),
                *rule_caveats(data, self._folds, self._run.settings.pipeline.false_alarms_per_hour),
            ],
            "test": {key: spread[key]["mean"] for key in SCORE_NAMES},
            "spread": {"over": "folds" if len(self._folds) > 1 else "seeds", **spread},
            "per_subject": {
                subject: headline_scores(by_subject[subject], true_only=True)
                for subject in sorted(by_subject, key=natural_key)
            },
            "per_subject_with_predicted": {
                subject: float(macro_f1(counts)) for subject, counts in by_subject.items()
            },
            "macro_f1_classes": {
                "test": TRUE if is_own(data.name) else TRUE_OR_PREDICTED,
                "per_subject": TRUE,
            },
            "per_class": class_scores(confusion, data.description.classes),
            "confusion": confusion.tolist(),
            "misalignment": _misalignment(data, [p for job in scored for p in job.by_recording]),
            "events": {
                name: pooled_events(data, [job.events[name] for job in scored], seeds)
                for name in scored[0].events
            },
            "folds": entries,
        }

    def _are_streams(self) -> bool:
        """Ward's measures need samples, or windows that pass from one activity to the next."""
        if self._options.score_per == "sample":
            return True
        are_plain = (fold.test.has_one_activity_each(self._data) for fold in self._folds)
        return self._options.protocol not in LEAKS and not all(are_plain)


def _pooled_scores(predictions: Predictions, data: DataSet) -> dict[str, float]:
    return split_scores(np.sum([*confusion_by_subject(predictions, data).values()], axis=0), data)


def _misalignment(data: DataSet, counts: list[tuple[str, ward.Misalignment]]) -> Results | None:
    if not counts:
        return None
    grouped = collections.defaultdict(list)
    for name, of_span in counts:
        grouped[name].append(of_span)
    recordings = {name: ward.pooled(grouped[name]) for name in sorted(grouped, key=natural_key)}
    whole = ward.pooled([*recordings.values()])
    return {
        "summary": ward.summary(whole),
        **ward.totals(whole),
        "per_class": {
            name: ward.of_class(whole, index)
            for index, name in enumerate(data.description.classes)
            if index != data.description.null_class
        },
        "per_recording": {name: ward.totals(pooled) for name, pooled in recordings.items()},
    }


def _warnings(
    data: DataSet, options: DataOptions, folds: Sequence[Fold], is_partial: bool
) -> list[str]:
    warnings = caveats(data, options, folds)
    if is_partial:
        warnings.append("The data is partial, so these are not the benchmark's scores.")
    if unscored := sum(_samples_in_short_spans(fold.test) for fold in folds):
        warnings.append(f"{unscored:,} test samples lie in recordings shorter than a window.")
    classes = data.description.classes
    for name in ("train", "test"):
        splits = [fold.splits[name] for fold in folds]
        labels = [np.unique(split.labels(data)) for split in splits if len(split.spans)]
        if absent := [c for k, c in enumerate(classes) if any(k not in held for held in labels)]:
            warnings.append(f"The {name} split of a fold has no window of {abridge(absent, 6)}.")
    return warnings


def _samples_in_short_spans(split: Split) -> int:
    lengths = np.diff(split.spans)[:, 0]
    return int(lengths[lengths < split.windowing.window].sum())
