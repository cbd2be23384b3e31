"""Prediction for every sample of a signal that arrives in chunks."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from har_jax.data.recordings import Description
from har_jax.errors import HarError, abridge
from har_jax.inference.classifier import Classifier, Probabilities, Signal

_CHUNK = 1 << 14  # Bounds the memory that a long signal takes.


class Stream:
    """Labels each sample as soon as the model can, in constant memory."""

    def __init__(self, classifier: Classifier, description: Description) -> None:
        self._classifier, self._description = classifier, description
        self._recent = np.empty((0, len(description.channels)), np.float32)
        self._nothing = np.empty((0, len(description.classes)), np.float32)
        self._carry = None
        self._has_answered = False

    def push(self, chunk: ArrayLike) -> Probabilities:
        """Takes raw `[time, channels]` samples, and returns the probability rows now final.

        Most models answer nothing until the first window is full. Its answer then stands for all
        of its samples, and from there on each sample is answered at once.
        """
        signal = np.concatenate([self._recent, checked_signal(chunk, self._description)])
        if self._classifier.per_sample:
            return self._advance(signal, len(signal) - len(signal) % self._classifier.block)
        window = self._classifier.window
        self._recent = signal[max(len(signal) - window + 1, 0) :].copy()
        if len(signal) < window:
            return self._nothing
        backlog = 0 if self._has_answered else window - 1
        self._has_answered = True
        return np.pad(self._classifier.slide(signal), ((backlog, 0), (0, 0)), mode="edge")

    def flush(self) -> Probabilities:
        """Ends the stream, and returns the rows that a model which looks ahead still held back."""
        if self._classifier.per_sample:
            return self._advance(self._recent, len(self._recent))
        return self._nothing

    def run(self, signal: Signal) -> Iterator[Probabilities]:
        """Pushes a whole signal chunk by chunk, and flushes."""
        for first in range(0, len(signal), _CHUNK):
            yield self.push(signal[first : first + _CHUNK])
        yield self.flush()

    def _advance(self, signal: Signal, count: int) -> Probabilities:
        self._recent = signal[count:].copy()
        if not count:
            return self._nothing
        rows, self._carry = self._classifier.advance(signal[:count], self._carry)
        return rows


def checked_signal(
    signal: ArrayLike, description: Description
) -> Float[np.ndarray, "time channels"]:
    """Returns the signal as float32, if it has the model's channels and finite values."""
    names = description.channel_names
    try:
        array = np.asarray(signal, np.float32)
    except (TypeError, ValueError) as error:
        raise HarError(f"The signal must be an array of numbers: {error}.") from error
    if array.ndim != 2 or array.shape[1] != len(names):
        raise HarError(
            f"The signal has shape {array.shape}, but the model needs [time, {len(names)}] "
            f"with the channels {abridge(names)}."
        )
    if not np.isfinite(array.sum(dtype=float)):  # Unlike a mask, a sum takes no memory.
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise HarError(
            f"Row {row} of the signal has {array[row, column]} in channel {names[column]}. "
            "Fill the hole, or predict the stretches on either side of it separately."
        )
    return array
