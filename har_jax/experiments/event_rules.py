"""Chooses each event rule on a fold's validation split. The test split is not read."""

import dataclasses
import itertools
import logging
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.events import event_bouts
from har_jax.data.folds import Fold, Split
from har_jax.data.recordings import DataSet
from har_jax.inference.events import Detections, detect
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import as_trained_data, predict_split, scored_rows
from har_jax.metrics.events import LONGEST_SECONDS, TOLERANCE_SECONDS, Matches, match_events
from har_jax.training.calibration import EventRule
from har_jax.training.job import Job

logger = logging.getLogger(__name__)

# Even steps in log odds, from 0.06 to 0.997. Below that, a detector would hardly ever be off.
THRESHOLDS = np.round(1 / (1 + np.exp(-np.arange(-2.75, 5.8, 0.25))), 4).tolist()

_SHORTEST_SECONDS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)
_MERGE_SECONDS = (0.5, 1.0, 2.0, 4.0)
_LOOSER = 3
_ALARMS_TO_SHOW = 3  # No alarm in the time allowed for three shows the rate with 95 % confidence.


class EventTrack:
    """One class's probability and true events on a split's samples.

    The spans lie on one axis, so far apart that no event reaches from one into the next.
    """

    def __init__(
        self, data: DataSet, split: Split, label: int, probabilities: Float[np.ndarray, " n"]
    ) -> None:
        self._rate, self._probabilities = data.description.rate_hz, probabilities
        self._rows = scored_rows(split, "sample")
        gap = self.samples(max(_MERGE_SECONDS) + 2 * TOLERANCE_SECONDS) + 2
        self._axis = self._rows + gap * np.searchsorted(split.spans[:, 1], self._rows, "right")
        bouts = event_bouts(data, split, [label])
        bouts = bouts[np.isin(bouts[:, 0], self._rows)]
        self.truth = self._axis[np.searchsorted(self._rows, bouts[:, 0])]
        self.truth = np.stack([self.truth, self.truth + np.diff(bouts)[:, 0]], axis=1)
        self.hours = len(self._rows) / self._rate / 3600

    def samples(self, seconds: float) -> int:
        return round(seconds * self._rate)

    def rows(self, positions: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
        """Returns the rows of the data set for positions on the axis."""
        return self._rows[np.searchsorted(self._axis, positions)]

    def apply(self, rule: EventRule) -> tuple[Detections, Matches]:
        reaches = self._probabilities >= np.float32(rule.threshold)
        found = detect(self._axis[reaches], self._probabilities[reaches], rule)
        spans = np.stack([found.starts, found.stops], axis=1)
        tolerance, longest = self.samples(TOLERANCE_SECONDS), self.samples(LONGEST_SECONDS)
        return found, match_events(self.truth, spans, tolerance, longest)


def with_event_rules(model: TrainedModel, data: DataSet, job: Job, per_hour: float) -> TrainedModel:
    """Returns a calibrated model with a rule for each of the data's events."""
    assert model.calibration
    if job.borrowed:
        rules = job.borrowed.event_rules
    else:
        split = job.fold.validation
        blocks = predict_split(
            model.calibrated, as_trained_data(model, data, split), split, "sample"
        )
        columns = np.concatenate([block[:, data.events] for _, block in blocks]).T
        rules = tuple(
            _chosen_aloud(EventTrack(data, split, label, column), label, per_hour, model.classes)
            for label, column in zip(data.events, columns, strict=True)
        )
    calibration = dataclasses.replace(model.calibration, event_rules=rules)
    return dataclasses.replace(model, calibration=calibration)


def _chosen_aloud(track: EventTrack, label: int, per_hour: float, classes: list[str]) -> EventRule:
    """One stubborn false alarm can cost many events, which the user should know."""
    rule, looser = choose_rules(track, label, (per_hour, _LOOSER * per_hour))
    events = len(track.truth)
    caught, more = (events - _errors(track, each)[0] for each in (rule, looser))
    words = f"The rule for {classes[label]} catches {caught} of {events} validation events."
    if more > caught:
        words += f" With --false-alarms-per-hour={_LOOSER * per_hour:g}, it would catch {more}."
    logger.info(words)
    return rule


def choose_rules(track: EventTrack, label: int, per_hour: Sequence[float]) -> list[EventRule]:
    """Returns, for each rate of false alarms, a rule that catches the most events within it.

    Of those, it takes one with the fewest false alarms, and then the nearest to one detection for
    each event. A rule that only just succeeds would fail on the next person. So the counts are
    averaged with those of the neighbouring thresholds and durations, and the innermost wins a tie.
    """
    shortest = sorted({max(track.samples(seconds), 1) for seconds in _SHORTEST_SECONDS})
    axes = ([*map(track.samples, _MERGE_SECONDS)], shortest, THRESHOLDS)
    rules = [EventRule(label, *values[::-1]) for values in itertools.product(*axes)]
    errors = np.array([_errors(track, rule) for rule in rules], float).T.reshape(3, *map(len, axes))
    return [rules[_best(errors, rate * track.hours)] for rate in per_hour]


def _best(errors: Float[np.ndarray, "3 merges durations thresholds"], allowed: float) -> int:
    """Returns the number of the rule to take, given the `_errors` of all."""
    import scipy.ndimage

    missed, false, miscounted = scipy.ndimage.uniform_filter(errors, (1, 1, 3, 3)).round(6)
    excess = np.maximum(np.maximum(false, errors[1]) - allowed, 0)
    is_best = np.ones(excess.shape, bool)
    for cost in (excess, missed, false, miscounted):
        is_best &= cost == cost[is_best].min()
    planes = np.pad(is_best, ((0, 0), (1, 1), (1, 1)))
    depths = np.array([scipy.ndimage.distance_transform_edt(p)[1:-1, 1:-1] for p in planes])
    deepest = np.argwhere(depths == depths.max())
    middle = deepest[np.abs(deepest - deepest.mean(axis=0)).sum(axis=1).argmin()]
    return int(np.ravel_multi_index(middle, depths.shape))


def _errors(track: EventTrack, rule: EventRule) -> tuple[int, int, int]:
    """Counts the events missed, the false alarms, and the events reported twice or as one."""
    found, (detections, false_alarms) = track.apply(rule)
    hits = detections[detections >= 0]
    distinct, false = len(np.unique(hits)), len(false_alarms)
    miscounted = abs(len(found.starts) - false - distinct) + len(hits) - distinct
    return len(detections) - len(hits), false, miscounted


def rule_caveats(data: DataSet, folds: Sequence[Fold], per_hour: float) -> Iterator[str]:
    """Says where the validation data could not support the choice of a rule."""
    if not (data.events and (splits := [f.validation for f in folds if f.validation.count])):
        return
    hours = min(split.samples for split in splits) / data.description.rate_hz / 3600
    if hours * per_hour < _ALARMS_TO_SHOW:
        yield (
            f"The validation data last {hours:.2g} hours, too short to show a false alarm rate of "
            f"{per_hour:g} per hour, which takes {_ALARMS_TO_SHOW / per_hour:.3g}. So the rule "
            "may be too strict or too loose. Add recordings of ordinary life."
        )
    for label in data.events:
        if not all(len(event_bouts(data, split, [label])) for split in splits):
            yield (
                f"A validation split has no {data.description.classes[label]}, so its rule was "
                "chosen by false alarms alone. Add such events of more people."
            )
