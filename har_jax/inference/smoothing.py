"""Smoothing by a hidden Markov model, whose states are the classes."""

import dataclasses

import numpy as np

from har_jax.inference.classifier import Probabilities
from har_jax.metrics.calibration import temper
from har_jax.training.calibration import Priors, Transitions, to_any_other_class

_LOOK_AHEAD = 8  # Windows.
_HELD_LOOK_AHEAD = 24  # Steps, which is about 4 s for `tiny`. A microcontroller has room for those.
FLOOR = 1e-6  # No single prediction may rule a class out.


@dataclasses.dataclass(frozen=True, eq=False)
class Hmm:
    """How activities follow one another, and how to weigh a classifier's rows as evidence.

    Attributes:
        counts: How often one sample's class was followed by another's in the training data.
        priors: How common the classifier takes each class to be. The counts say that too, so it is
            divided out of the rows.
        window: The samples behind each row.
        stride: The samples from one row to the next.
        temperature: Calibrates the smoothed rows.
        hold: How many successive rows are equal. If several, they count as one from here on, and
            each is settled by itself after a short look-ahead.
    """

    counts: Transitions
    priors: Priors
    window: int
    stride: int = 1
    temperature: float = 1.0
    hold: int = 1

    @property
    def rows_per_window(self) -> float:
        """How many rows share a sample. Together they count as one observation."""
        return max(self.window / (self.stride * self.hold), 1)

    @property
    def block(self) -> int:
        """How many rows are settled together."""
        return round(self.rows_per_window) if self.hold == 1 else 1

    @property
    def ahead(self) -> int:
        """How many blocks follow one before it is settled."""
        return _LOOK_AHEAD if self.hold == 1 else _HELD_LOOK_AHEAD

    @property
    def delay(self) -> int:
        """The most rows that can follow a row before it is settled."""
        return (self.ahead + 1) * self.block - 1

    @property
    def start(self) -> Priors:
        """What is expected of the first row. A stretch of one row keeps its order of classes."""
        return self.priors ** (1 / self.rows_per_window)

    def transitions(self) -> Transitions:
        """Returns the probability of each class in the next row, given the class in this one.

        Every class is credited with one more bout, of average length, that may end in any other.
        So no change is impossible, and a class without training labels has a typical duration.
        """
        stays = np.trace(self.counts)
        average = stays / max(self.counts.sum() - stays, 1)
        counts = (
            self.counts + average * np.eye(len(self.counts)) + to_any_other_class(len(self.counts))
        )
        shares = counts / counts.sum(axis=1, keepdims=True)
        return np.linalg.matrix_power(shares, self.stride * self.hold)


def smooth(probabilities: Probabilities, hmm: Hmm) -> Probabilities:
    """Returns the smoothed rows of one unbroken stretch."""
    smoother = Smoother(hmm)
    return np.concatenate([smoother.push(probabilities), smoother.flush()])


class Smoother:
    """The forward-backward algorithm with a bounded look ahead, in constant memory.

    Rows are settled a window's worth at a time, given all before them and a fixed number after.
    The blocks count from the first row, so it does not matter how the rows arrive.

    Attributes:
        delay: The most rows that can follow a row before it is settled.
    """

    _evidence: Probabilities

    def __init__(self, hmm: Hmm) -> None:
        self._hmm, self._transitions = hmm, hmm.transitions()
        self._block, self._ahead, self.delay = (
            hmm.block,
            hmm.ahead * hmm.block,
            hmm.delay * hmm.hold,
        )
        self._restart()

    def push(self, probabilities: Probabilities) -> Probabilities:
        """Takes the next rows, and returns the smoothed rows that are now settled."""
        distinct = probabilities[-self._waiting % self._hmm.hold :: self._hmm.hold]
        self._waiting += len(probabilities)
        likelihoods = np.maximum(distinct, FLOOR) / self._hmm.priors[None]
        evidence = likelihoods ** (1 / self._hmm.rows_per_window)
        self._evidence = np.concatenate([self._evidence, evidence])
        return self._held(self._settle(max(len(self._evidence) - self._ahead, 0) // self._block))

    def flush(self) -> Probabilities:
        """Returns the rest. The next row begins a new stretch."""
        count = len(self._evidence)
        # Equal evidence for every class is the same as none.
        self._evidence = np.pad(self._evidence, ((0, self._hmm.delay), (0, 0)), constant_values=1)
        rows = self._held(self._settle(-(-count // self._block)))
        self._restart()
        return rows

    def _held(self, settled: Probabilities) -> Probabilities:
        rows = settled.repeat(self._hmm.hold, axis=0)[: self._waiting]
        self._waiting -= len(rows)
        return rows

    def _restart(self) -> None:
        self._expected, self._waiting = self._hmm.start, 0
        self._evidence = np.empty((0, len(self._transitions)))

    def _settle(self, blocks: int) -> Probabilities:
        rows = self._forward(blocks * self._block)
        if blocks:
            rows = temper(rows * self._backward(blocks), self._hmm.temperature)
            self._evidence = self._evidence[len(rows) :].copy()
        return rows.astype(np.float32)

    def _forward(self, count: int) -> Probabilities:
        """Returns the probabilities of the classes given the rows so far."""
        rows = self._evidence[:count].copy()
        for row in rows:
            row *= self._expected
            row /= row.sum()
            self._expected = row @ self._transitions
        return rows

    def _backward(self, blocks: int) -> Probabilities:
        """Returns how well each class explains the rows ahead, for all the blocks at once."""
        rows = np.empty((blocks, self._block, len(self._transitions)))
        future = np.ones_like(rows[:, 0])
        for step in reversed(range(self._hmm.delay)):
            future = (
                future * self._evidence[step + 1 :: self._block][:blocks]
            ) @ self._transitions.T
            future /= future.sum(axis=1, keepdims=True)
            if step < self._block:
                rows[:, step] = future
        return rows.reshape(blocks * self._block, -1)
