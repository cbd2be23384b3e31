"""The `events` of `results.json`: each event rule on the test data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.folds import Split
from har_jax.data.recordings import DataSet
from har_jax.experiments.event_rules import THRESHOLDS, EventTrack
from har_jax.inference.model import TrainedModel
from har_jax.metrics.events import EVENT_COUNTS, event_scores
from har_jax.training.calibration import EventRule


class EventTest(NamedTuple):
    """How one model's rule for one class did.

    Attributes:
        entry: The counts and the rule, as a fold's entry in `results.json` has them.
        delays: The seconds from the start of each caught event until a stream raises its alarm.
        curve: The events caught and the false alarms at each of the `THRESHOLDS`.
        misses: The row of the data set on which each missed event starts.
        false_alarms: Likewise.
    """

    entry: dict[str, Any]
    delays: Float[np.ndarray, " caught"]
    curve: Int[np.ndarray, "thresholds 2"]
    misses: Int[np.ndarray, " misses"]
    false_alarms: Int[np.ndarray, " alarms"]


def score_events(
    model: TrainedModel, data: DataSet, split: Split, probabilities: Float[np.ndarray, "n rules"]
) -> dict[str, EventTest]:
    """Takes the probability of each rule's class on the split's samples."""
    return {
        model.classes[rule.label]: _apply(model, rule, EventTrack(data, split, rule.label, column))
        for rule, column in zip(model.event_rules, probabilities.T, strict=True)
    }


def _apply(model: TrainedModel, rule: EventRule, track: EventTrack) -> EventTest:
    found, (detections, false_alarms) = track.apply(rule)
    is_caught = detections >= 0
    alarms = found.alarms[detections[is_caught]] + model.stream(smooth=False).delay
    delays = (alarms - track.truth[is_caught, 0]) / model.rate_hz
    others = (track.apply(rule._replace(threshold=value))[1] for value in THRESHOLDS)
    curve = [(np.sum(each.detections >= 0), len(each.false_alarms)) for each in others]
    counts = (len(is_caught), int(is_caught.sum()), len(false_alarms), track.hours)
    entry = dict(zip(EVENT_COUNTS, counts, strict=True)) | {
        "median_delay_s": float(np.median(delays)) if len(delays) else None,
        "threshold": rule.threshold,
        "shortest_s": rule.shortest / model.rate_hz,
        "merge_s": rule.merge / model.rate_hz,
    }
    misses = track.rows(track.truth[~is_caught, 0])
    return EventTest(entry, delays, np.array(curve), misses, track.rows(false_alarms))


def pooled_events(data: DataSet, tests: Sequence[EventTest], seeds: int) -> dict[str, Any]:
    """Adds up one class's tests, which come fold by fold and within those seed by seed."""
    counts = {key: sum(test.entry[key] for test in tests) for key in EVENT_COUNTS}
    delays = np.concatenate([test.delays for test in tests]).tolist()
    caught, false_alarms = np.sum([test.curve for test in tests], axis=0).T
    first_seed = tests[::seeds]
    return {
        **event_scores(counts, delays, seeds),
        **counts,
        "curve": {
            "threshold": THRESHOLDS,
            "sensitivity": (caught / max(counts["events"], 1)).tolist(),
            "false_alarms_per_hour": (false_alarms / counts["hours"]).tolist(),
        },
        "missed_at": _moments(data, [test.misses for test in first_seed]),
        "false_alarms_at": _moments(data, [test.false_alarms for test in first_seed]),
    }


def _moments(data: DataSet, rows: Sequence[Int[np.ndarray, " n"]]) -> list[dict[str, Any]]:
    ordered = np.sort(np.concatenate(rows))
    owners = data.recording_at(ordered)
    seconds = (ordered - data.offsets[owners]) / data.description.rate_hz
    return [
        {"recording": data.recordings[owner].id, "seconds": round(float(second), 2)}
        for owner, second in zip(owners, seconds, strict=True)
    ]
