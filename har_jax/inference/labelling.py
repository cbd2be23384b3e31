"""From a model's samples back to the rows of the file that they were made from."""

import logging
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.errors import HarError
from har_jax.inference.classifier import Probabilities
from har_jax.inference.predictor import Predictor
from har_jax.readers.resampling import Stretch

logger = logging.getLogger(__name__)

UNLABELLED = -1


class Labelled(NamedTuple):
    """Successive rows of a file.

    Attributes:
        times: The file's own stamps.
        labels: Indices into the classes, or `UNLABELLED`.
        is_last: Whether a gap or the end follows.
    """

    times: np.ndarray
    labels: Int[np.ndarray, " rows"]
    confidence: Float[np.ndarray, " rows"]
    is_last: bool


def label_rows(
    predictor: Predictor, stretches: Iterable[Stretch], name: str, *, smooth: bool = False
) -> Iterator[Labelled]:
    """Gives each row the answer for its nearest sample, as soon as that is final.

    The model starts afresh after each gap, and rows between two gaps that do not fill a window
    stay unlabelled.
    """
    stream, waiting = predictor.stream(smooth=smooth), _Waiting()
    total = unlabelled = 0
    for stretch in stretches:
        answers = stream.push(stretch.signal)
        if stretch.is_last:
            answers = np.concatenate([answers, stream.flush()])
        rows = waiting.advance(stretch, answers)
        total += len(rows.labels)
        unlabelled += int(np.sum(rows.labels == UNLABELLED))
        yield rows
        if stretch.is_last:
            waiting = _Waiting()

    window = f"the model's window of {predictor.window / predictor.rate_hz:.3g} s"
    if unlabelled == total:
        raise HarError(f"{name} has no unbroken stretch as long as {window}. Pass a longer one.")
    if unlabelled:
        logger.warning(
            f"Warning: {unlabelled:,} rows of {name} have no label, since they lie in stretches "
            f"shorter than {window}."
        )


class _Waiting:
    """The rows of an unbroken piece that lack their answers, and the answers still wanted."""

    def __init__(self) -> None:
        self._times: np.ndarray | None = None
        self._samples = np.empty(0, int)
        self._labels, self._confidence = np.empty(0, int), np.empty(0, np.float32)
        self._first = 0  # The sample that the answers begin with.

    def advance(self, stretch: Stretch, answers: Probabilities) -> Labelled:
        times = stretch.times
        if self._times is not None and len(self._times):
            times = np.concatenate([self._times, times]) if len(times) else self._times
        wanted = np.concatenate([self._samples, stretch.samples]) - self._first
        labels = np.concatenate([self._labels, answers.argmax(axis=1)])
        confidence = np.concatenate([self._confidence, answers.max(axis=1)])
        if stretch.is_last and not len(labels):
            return Labelled(times, np.full(len(times), UNLABELLED), np.zeros(len(times)), True)

        ready = int(np.searchsorted(wanted, len(labels)))
        # A later row may share the last one's sample, but never has an earlier one.
        spent = int(wanted[ready - 1]) if ready else 0
        self._times, self._samples = times[ready:], wanted[ready:] + self._first
        self._labels, self._confidence = labels[spent:], confidence[spent:]
        self._first += spent
        chosen = wanted[:ready]
        return Labelled(times[:ready], labels[chosen], confidence[chosen], stretch.is_last)
