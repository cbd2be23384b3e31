"""Prediction for every sample of a signal that arrives in chunks."""

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from har_jax.data.recordings import Description
from har_jax.errors import HarError, abridge
from har_jax.inference.classifier import NetworkClassifier


class Stream:
    """Labels each sample by the window that ends on it, remembering one window of the past."""

    def __init__(self, classifier: NetworkClassifier, description: Description) -> None:
        self._classifier, self._description = classifier, description
        self._recent = np.empty((0, len(description.channels)), np.float32)
        self._has_answered = False

    def push(self, chunk: ArrayLike) -> Float[np.ndarray, "final classes"]:
        """Takes raw `[time, channels]` samples, and returns the probability rows now final.

        Nothing comes back until the first window is full. Its answer then stands for all of its
        samples, and from there on each sample is answered at once.
        """
        signal = np.concatenate([self._recent, checked_signal(chunk, self._description)])
        window = self._classifier.window
        complete = len(signal) - window + 1
        self._recent = signal[max(complete, 0) :].copy()
        if complete <= 0:
            return np.empty((0, len(self._description.classes)), np.float32)
        rows = self._classifier.classify(signal, np.arange(complete))
        backlog = 0 if self._has_answered else window - 1
        self._has_answered = True
        return np.pad(rows, ((backlog, 0), (0, 0)), mode="edge")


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
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise HarError(
            f"Row {row} of the signal has {array[row, column]} in channel {names[column]}. "
            "Fill the hole, or predict the stretches on either side of it separately."
        )
    return array
