"""Scores of an event detector: events caught, and false alarms per hour."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from har_jax.metrics.statistics import CONFIDENCE

Spans = Int[np.ndarray, "_events 2"]

TOLERANCE_SECONDS = 1.0
LONGEST_SECONDS = 60.0
EVENT_COUNTS = ("events", "caught", "false_alarms", "hours")
EVENT_SCORES = {
    "sensitivity": "sensitivity",
    "precision": "precision",
    "false_alarms_per_hour": "false alarms per hour",
    "median_delay_s": "median delay, s",
}

_TAIL = (1 - CONFIDENCE) / 2


class Matches(NamedTuple):
    """Each true event's first detection, or -1, and the sample on which each false alarm starts."""

    detections: Int[np.ndarray, " events"]
    false_alarms: Int[np.ndarray, " alarms"]


def match_events(truth: Spans, detected: Spans, tolerance: int, longest: int) -> Matches:
    """Counts any overlap as a hit, as SzCORE does (Dan et al., 2024).

    Args:
        truth: The `start:stop` of each true event, in order.
        detected: Those of the detections.
        tolerance: The samples by which a true event is extended to either side.
        longest: A detection is judged in pieces of so many samples, or one that never ended would
            catch every event without a false alarm.

    Examples:
        >>> truth, detected = np.array([[10, 20], [50, 60]]), np.array([[21, 25], [30, 35]])
        >>> [each.tolist() for each in match_events(truth, detected, tolerance=2, longest=100)]
        [[0, -1], [30]]
    """
    truth = truth + np.array([[-tolerance, tolerance]])
    counts = -(-np.diff(detected)[:, 0] // longest)
    numbers = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(detected[:, 0], counts) + longest * numbers
    pieces = np.stack([starts, np.minimum(starts + longest, np.repeat(detected[:, 1], counts))], 1)
    return Matches(_first_overlap(truth, detected), starts[_first_overlap(pieces, truth) < 0])


def _first_overlap(spans: Spans, others: Spans) -> Int[np.ndarray, " spans"]:
    first = np.searchsorted(others[:, 1], spans[:, 0], side="right")
    return np.where(np.append(others[:, 0], np.inf)[first] < spans[:, 1], first, -1)


def event_scores(
    counts: Mapping[str, float], delays: Sequence[float], repeats: int = 1
) -> dict[str, Any]:
    """Returns the `EVENT_SCORES`, which are None where undefined, and their exact `intervals`.

    Those take the events to be independent, so they are too narrow where people differ much.

    Args:
        counts: The true `events`, those `caught`, the `false_alarms` and the `hours`.
        delays: The seconds from the start of each caught event to its alarm.
        repeats: How many seeds the counts add up. A seed adds no evidence.
    """
    import scipy.stats

    events, caught, false, hours = (counts[key] / repeats for key in EVENT_COUNTS)
    fewest = scipy.stats.gamma.ppf(_TAIL, false) if false else 0.0
    most = scipy.stats.gamma.isf(_TAIL, false + 1)
    ordered = np.sort(delays)
    rank = int(scipy.stats.binom.ppf(_TAIL, len(ordered) // repeats, 0.5)) * repeats
    return {
        "sensitivity": caught / events if events else None,
        "precision": caught / (caught + false) if caught + false else None,
        "false_alarms_per_hour": false / hours,
        "median_delay_s": float(np.median(ordered)) if len(ordered) else None,
        "intervals": {
            "sensitivity": _share_interval(caught, events - caught),
            "precision": _share_interval(caught, false),
            "false_alarms_per_hour": [float(fewest / hours), float(most / hours)],
            "median_delay_s": ordered[[rank - 1, -rank]].tolist() if rank else None,
        },
    }


def _share_interval(hits: float, misses: float) -> list[float] | None:
    """Clopper and Pearson's."""
    import scipy.stats

    low = scipy.stats.beta.ppf(_TAIL, hits, misses + 1) if hits else 0
    high = scipy.stats.beta.isf(_TAIL, hits + 1, misses) if misses else 1
    return [float(low), float(high)] if hits + misses else None


def score_in_words(scores: Mapping[str, Any], key: str) -> tuple[str, str]:
    """Returns one of the `EVENT_SCORES` and its interval as text, each empty if undefined."""
    form = ".1%" if key in ("sensitivity", "precision") else ".1f"
    value, interval = scores[key], scores["intervals"][key] or ()
    return "" if value is None else format(value, form), " to ".join(
        format(bound, form) for bound in interval
    )


def counts_in_words(name: str, scores: Mapping[str, Any]) -> str:
    """Returns the counts behind one class's scores."""
    return (
        "{name}: {caught:,} of {events:,} caught; {false_alarms:,} false alarm{s} in "
        "{hours:.3g} hours.".format(name=name, s="s" * (scores["false_alarms"] != 1), **scores)
    )
