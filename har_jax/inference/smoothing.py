"""Smoothing by a hidden Markov model, whose states are the classes."""

import dataclasses

import numpy as np
from jaxtyping import Float

from har_jax.inference.classifier import Probabilities
from har_jax.metrics.calibration import temper
from har_jax.training.calibration import Priors, Transitions, to_any_other_class

_LOOK_AHEAD = 8  # Windows.
_HELD_LOOK_AHEAD = 24  # Steps, which is about 4 s for `tiny`. A microcontroller has room for those.
FLOOR = 1e-6  # No single prediction may rule a class out.
_MOST_CLASSES_AT_ONCE = 40  # A block's matrix costs their cube.
_VALUES_IN_CACHE = 1 << 15

Blocks = Float[np.ndarray, "rows classes blocks"]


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
    The blocks count from the first row, so it does not matter how the rows arrive. All blocks take
    each step together. One holds a single observation's evidence, so it cannot underflow.

    Attributes:
        delay: The most rows that can follow a row before it is settled.
    """

    _evidence: Probabilities

    def __init__(self, hmm: Hmm) -> None:
        self._hmm, self._transitions = hmm, hmm.transitions()
        self._block, self._ahead = hmm.block, hmm.ahead * hmm.block
        self.delay = hmm.delay * hmm.hold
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
        classes = len(self._transitions)
        if not blocks:
            return np.empty((0, classes), np.float32)
        needed = self._evidence[: (blocks + self._hmm.ahead) * self._block]
        evidence = np.ascontiguousarray(needed.reshape(-1, self._block, classes).transpose(1, 2, 0))
        both = self._forward(evidence[..., :blocks]) * self._backward(evidence)
        both /= both.sum(axis=1, keepdims=True)
        rows = temper(both.transpose(2, 0, 1).reshape(-1, classes), self._hmm.temperature)
        self._evidence = self._evidence[len(rows) :].copy()
        return rows.astype(np.float32)

    def _forward(self, evidence: Blocks) -> Blocks:
        """Returns the weights of the classes given the rows so far."""
        _, classes, blocks = evidence.shape
        most = _VALUES_IN_CACHE // classes**2 if classes <= _MOST_CLASSES_AT_ONCE else 1
        if blocks > most:
            return np.dstack([*map(self._forward, np.dsplit(evidence, range(most, blocks, most)))])
        starts = [self._expected]
        for matrix in self._matrices(evidence[..., :-1]) if blocks > 1 else ():
            starts.append((following := matrix @ starts[-1]) / following.sum())
        rows, expected = evidence.copy(), np.transpose(starts)
        for row in rows:
            row *= expected
            expected = self._transitions.T @ row
        self._expected = expected[:, -1] / expected[:, -1].sum()
        return rows

    def _matrices(self, evidence: Blocks) -> Float[np.ndarray, "blocks classes classes"]:
        """Returns what each block makes of what is expected of its first row."""
        _, classes, blocks = evidence.shape
        matrices = np.repeat(np.eye(classes)[..., None], blocks, axis=2)
        for row in evidence:
            matrices *= row[:, None]
            matrices = (self._transitions.T @ matrices.reshape(classes, -1)).reshape(matrices.shape)
        return matrices.transpose(2, 0, 1)

    def _backward(self, evidence: Blocks) -> Blocks:
        """Returns how well each class explains the rows ahead, for all but the last blocks."""
        rows = np.empty_like(evidence[..., self._hmm.ahead :])
        future = np.ones_like(rows[0])
        for ahead in range(self._hmm.ahead, -1, -1):
            future /= future.sum(axis=0)[None]
            for step in reversed(range(self._block)):
                if not ahead:
                    rows[step] = future
                future = self._transitions @ (future * evidence[step, :, ahead:][:, : len(rows.T)])
        return rows
