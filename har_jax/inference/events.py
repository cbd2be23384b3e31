"""From a stream's probabilities to events, such as falls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.inference.classifier import Probabilities
from har_jax.training.calibration import EventRule


class Detections(NamedTuple):
    """The events of one class, in order.

    Attributes:
        starts: Each one's first sample that reaches the threshold.
        stops: The sample after its last one that does.
        alarms: The sample that completes the shortest duration, from which the event is certain.
        confidence: Its highest probability.
    """

    starts: Int[np.ndarray, " events"]
    stops: Int[np.ndarray, " events"]
    alarms: Int[np.ndarray, " events"]
    confidence: Float[np.ndarray, " events"]


def detect(
    samples: Int[np.ndarray, " n"], probabilities: Float[np.ndarray, " n"], rule: EventRule
) -> Detections:
    """Groups the samples that reach a rule's threshold, which are the only ones to pass in."""
    firsts = np.flatnonzero(np.diff(samples, prepend=samples[:1] - rule.merge - 2) > rule.merge + 1)
    ends = np.append(firsts[1:], len(samples))[: len(firsts)]
    peaks = np.maximum.reduceat(probabilities, firsts)
    is_long = ends - firsts >= rule.shortest
    firsts, ends = firsts[is_long], ends[is_long]
    return Detections(
        samples[firsts], samples[ends - 1] + 1, samples[firsts + rule.shortest - 1], peaks[is_long]
    )


class Found(NamedTuple):
    """One event, in samples of its stream. The fields are those of `Detections`."""

    start: int
    stop: int
    alarm: int
    label: int
    confidence: float


class Event(NamedTuple):
    """What happened in `signal[start:end]`, and the highest probability that it had there."""

    start: int
    end: int
    label: str
    confidence: float


class Detector:
    """Applies event rules to a stream, and returns each event once nothing can extend it."""

    def __init__(self, rules: Sequence[EventRule]) -> None:
        self._rules = rules
        self._restart()

    @property
    def earliest_open(self) -> int:
        """The first sample on which an event that is still to be returned can start."""
        return min([self._count, *(int(held[0]) for held, _ in self._open if len(held))])

    def push(self, probabilities: Probabilities, *, is_last: bool = False) -> list[Found]:
        """Takes unsmoothed rows. After the last one, the next is sample 0 of a new stream."""
        found = []
        for index, rule in enumerate(self._rules):
            column = probabilities[:, rule.label]
            above = np.flatnonzero(column >= np.float32(rule.threshold))
            samples = np.append(self._open[index][0], self._count + above)
            values = np.append(self._open[index][1], column[above])
            # The latest group stays open while a sample after these rows could still join it.
            bounds = np.append(samples, self._count + len(column))
            apart = np.flatnonzero(np.diff(bounds) > rule.merge + 1)
            closed = len(samples) if is_last else int(apart.max(initial=-1)) + 1
            self._open[index] = samples[closed:], values[closed:]
            detections = detect(samples[:closed], values[:closed], rule)
            found += [
                Found(int(start), int(stop), int(alarm), rule.label, float(confidence))
                for start, stop, alarm, confidence in zip(*detections, strict=True)
            ]
        self._count += len(probabilities)
        merges = {rule.label: rule.merge for rule in self._rules}
        # In the order in which they close, so that it does not depend on the size of the chunks.
        found.sort(key=lambda event: (event.stop + merges[event.label], event.label))
        if is_last:
            self._restart()
        return found

    def _restart(self) -> None:
        self._count = 0
        self._open = [(np.empty(0, int), np.empty(0, np.float32)) for _ in self._rules]
