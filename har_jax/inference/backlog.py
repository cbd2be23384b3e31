"""Runs a classifier of samples no more often than its rows are needed.

A U-Net's stream recomputes the receptive field around its new samples, so its layers carry no
state. One such pass settles a whole stride of labels, which are handed out one by one.
"""

from typing import Any

import numpy as np

from har_jax.inference.classifier import Classifier, Probabilities, Signal


class Backlog:
    """The samples that a classifier has not seen yet, and its rows that nobody has taken yet.

    One call settles a whole stride of rows or more, so most samples of a live stream need none.

    Attributes:
        rows: Those that are final, and have not been taken.
        waiting: How many of the samples that were added still lack a row.
    """

    def __init__(self, classifier: Classifier, num_classes: int) -> None:
        self.rows: Probabilities = np.empty((0, num_classes), np.float32)
        self.waiting = 0
        self._classifier = classifier
        self._unseen: list[Signal] = []
        self._carry: Any = None

    def add(self, signal: Signal, lookahead: int) -> int:
        """Takes samples, and returns how many rows are due if `lookahead` are held back."""
        if len(signal):
            self._unseen.append(signal.copy())
            self.waiting += len(signal)
        due = max(self.waiting - lookahead, 0)
        if len(self.rows) < due:
            self._advance()
        return due

    def take(self, count: int) -> Probabilities:
        """Returns the next rows."""
        taken, self.rows = self.rows[:count], self.rows[count:]
        self.waiting -= count
        return taken

    def finish(self) -> Probabilities:
        """Returns the rows of all the samples that still lack one, as the stream ends."""
        if len(self.rows) < self.waiting and self._unseen:
            self._advance()
        if len(self.rows) < self.waiting:
            self.rows = np.concatenate([self.rows, self._classifier.finish(self._carry)])
        return self.take(max(self.waiting, 0))

    def _advance(self) -> None:
        rows, self._carry = self._classifier.advance(np.concatenate(self._unseen), self._carry)
        self.rows, self._unseen = np.concatenate([self.rows, rows]), []
