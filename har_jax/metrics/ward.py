"""Ward's measures: how the predictions along one recording miss the true activities in time.

An event is an unbroken run of one class, either in the truth or, as a detection, in the
predictions. A wrong frame lies in one of each, and what kind of error it is depends on whether that
run has right frames before it, after it, both or neither. That is Ward's rule of neighbouring
segments, one class against the rest, for all classes at once.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

FRAMES = (
    "correct",
    "deletion",
    "fragmentation",
    "underfill",
    "insertion",
    "merge",
    "overfill",
    "substitution",
)
# A wrong frame whose run is right nowhere, only later, only earlier, or on both sides.
MISSES = ("deletion", "start_underfill", "end_underfill", "fragmentation")
FALSE_ALARMS = ("insertion", "start_overfill", "end_overfill", "merge")
# A run that is right nowhere, or else: matched once, several times, by a shared match, or both.
EVENTS = ("deleted", "correct", "fragmented", "merged", "fragmented_and_merged")
DETECTIONS = ("inserted", "correct", "merging", "fragmenting", "fragmenting_and_merging")
FLAWS = ("underfilled", "overfilled", "substituted")

_AS_MISS, _AS_FALSE_ALARM = (
    np.array([FRAMES.index(name.rpartition("_")[2]) for name in names])
    for names in (MISSES, FALSE_ALARMS)
)


class Misalignment(NamedTuple):
    """Counts, whose last axes follow the constants of the same names.

    Attributes:
        frames: Every frame, once.
        support: The true frames of each class.
        flaws: True events that are underfilled, detections that overfill, and deleted events that
            were mostly taken for other activities. These overlap the kinds in `events`.
    """

    frames: Int[np.ndarray, " 8"]
    support: Int[np.ndarray, " classes"]
    misses: Int[np.ndarray, "classes 4"]
    false_alarms: Int[np.ndarray, "classes 4"]
    events: Int[np.ndarray, "classes 5"]
    detections: Int[np.ndarray, "classes 5"]
    flaws: Int[np.ndarray, "classes 3"]


def misalignment(
    truth: Int[np.ndarray, " time"],
    predicted: Int[np.ndarray, " time"],
    num_classes: int,
    null_class: int | None = None,
) -> Misalignment:
    """Counts the errors of one unbroken recording. Null has no events.

    Where one activity is taken for another, the frame is underfill if it is so for the true class,
    else overfill if it is so for the predicted class, and else a substitution.

    Args:
        truth: The class index of each frame, `[time]`.
        predicted: The predicted one, `[time]`.
        num_classes: The number of classes.
        null_class: The index of the class that means no activity, if there is one.

    Returns:
        The counts. Its `frames` are those that are correct, deletion, fragmentation, underfill,
        insertion, merge, overfill and substitution.

    Examples:
        >>> truth, predicted = np.array([0, 1, 1, 1]), np.array([0, 0, 1, 1])
        >>> misalignment(truth, predicted, num_classes=2, null_class=0).frames.tolist()
        [3, 0, 0, 1, 0, 0, 0, 0]
    """
    starts = np.flatnonzero(_changes(truth) | _changes(predicted))
    lengths = np.diff(starts, append=len(truth))
    truth, predicted = truth[starts].astype(int), predicted[starts].astype(int)
    right, null = truth == predicted, -1 if null_class is None else null_class
    true, found = _Runs(truth, right), _Runs(predicted, right)
    kind = np.select(
        [right, truth == null, (predicted == null) | true.at_edge, found.at_edge],
        [0, _AS_FALSE_ALARM[found.place], _AS_MISS[true.place], FRAMES.index("overfill")],
        FRAMES.index("substitution"),
    )

    def tally(labels: np.ndarray, columns: Any, width: int, weights: Any = None) -> np.ndarray:
        counts = np.bincount(labels * width + columns, weights, num_classes * width)
        return counts.astype(int).reshape(-1, width) * (np.arange(num_classes) != null)[:, None]

    mistaken = true.total(lengths * (predicted != null)) > true.total(lengths) / 2
    flaws = (
        (true, true.total(true.at_edge) > 0),
        (found, found.total(found.at_edge) > 0),
        (true, mistaken & (true.matches == 0)),
    )
    return Misalignment(
        frames=np.bincount(kind, lengths, len(FRAMES)).astype(int),
        support=np.bincount(truth, lengths, num_classes).astype(int),
        misses=tally(truth, true.place, len(MISSES), lengths * ~right),
        false_alarms=tally(predicted, found.place, len(FALSE_ALARMS), lengths * ~right),
        events=tally(true.labels, true.outcomes(found), len(EVENTS)),
        detections=tally(found.labels, found.outcomes(true), len(DETECTIONS)),
        flaws=np.hstack([tally(runs.labels, 0, 1, has_flaw) for runs, has_flaw in flaws]),
    )


def pooled(counts: Sequence[Misalignment]) -> Misalignment:
    """Adds up the counts of several recordings."""
    return Misalignment(*(np.sum(arrays, axis=0) for arrays in zip(*counts, strict=True)))


def summary(counts: Misalignment) -> dict[str, float]:
    """Returns Abedin et al.'s four shares of all frames, and substitution, which they leave out."""
    share = _named(FRAMES, counts.frames / counts.frames.sum())
    return {
        "deletion": share["deletion"] + share["fragmentation"],
        "insertion": share["insertion"] + share["merge"],
        "underfill_overfill": share["underfill"] + share["overfill"],
        "true_positives": share["correct"],
        "substitution": share["substitution"],
    }


def totals(counts: Misalignment) -> dict[str, dict[str, int]]:
    """Names the counts of frames, and those of events over all classes."""
    return {"frames": _named(FRAMES, counts.frames), **_event_counts(counts, slice(None))}


def of_class(counts: Misalignment, index: int) -> dict[str, dict[str, Any]]:
    """Returns one class's events, and its errors as rates: None where there is nothing to divide.

    Misses are shares of the class's own frames, and false alarms of all other frames.
    """
    support = counts.support[index]
    rates: dict[str, float | None] = {}
    for names, errors, frames in (
        (MISSES, counts.misses[index], support),
        (FALSE_ALARMS, counts.false_alarms[index], counts.support.sum() - support),
    ):
        rates |= _named(names, errors / frames) if frames else dict.fromkeys(names)
    return {"rates": rates, **_event_counts(counts, slice(index, index + 1))}


class _Runs:
    """The events of one side, over segments in which neither side changes.

    Attributes:
        index: The run of each segment.
        labels: The class of each run.
        matches: How many of the other side's runs each run overlaps. An overlap is one segment.
        place: For each wrong segment, its index into `MISSES` or `FALSE_ALARMS`.
        at_edge: Whether a segment is underfill or overfill.
    """

    def __init__(self, labels: Int[np.ndarray, " n"], right: Bool[np.ndarray, " n"]) -> None:
        begins = _changes(labels)
        self.index, self.labels, self._right = np.cumsum(begins) - 1, labels[begins], right
        self.matches = self.total(right)
        earlier = np.cumsum(right) - (np.cumsum(self.matches) - self.matches)[self.index]
        before, after = earlier > 0, earlier < self.matches[self.index]
        self.place, self.at_edge = 2 * before + after, (before != after) & ~right

    def total(self, values: np.ndarray) -> Int[np.ndarray, " runs"]:
        return np.bincount(self.index, values).astype(int)

    def outcomes(self, other: "_Runs") -> Int[np.ndarray, " runs"]:
        """Returns each run's index into `EVENTS` or `DETECTIONS`."""
        is_shared = self.total(self._right & (other.matches[other.index] > 1)) > 0
        return np.minimum(self.matches, 2) + 2 * is_shared


def _changes(labels: Int[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    return np.concatenate([[True], labels[1:] != labels[:-1]])


def _event_counts(counts: Misalignment, classes: slice) -> dict[str, dict[str, int]]:
    kinds = {"events": EVENTS, "detections": DETECTIONS, "flaws": FLAWS}
    return {
        kind: _named(names, getattr(counts, kind)[classes].sum(axis=0))
        for kind, names in kinds.items()
    }


def _named(names: Sequence[str], values: np.ndarray) -> dict[str, Any]:
    return dict(zip(names, values.tolist(), strict=True))
