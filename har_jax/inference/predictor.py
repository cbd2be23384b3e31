"""What `har_jax.load` returns."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from har_jax.data.recordings import Description
from har_jax.errors import HarError
from har_jax.inference.classifier import Classifier
from har_jax.inference.scale import Magnitudes
from har_jax.inference.smoothing import Hmm
from har_jax.inference.streaming import Stream, checked_signal


class Predictor:
    """A trained model that takes raw `[time, channels]` signals and labels every sample.

    Attributes:
        classes: The class names, in the order of the probability columns.
        channels: The channel names, in the order of the signal's columns.
        rate_hz: The sampling rate that signals must have.
        window: How many samples each prediction looks at.
    """

    def __init__(
        self,
        classifier: Classifier,
        description: Description,
        hmm: Hmm | None = None,
        magnitudes: Magnitudes | None = None,
    ) -> None:
        self._classifier, self._description = classifier, description
        self._hmm, self._magnitudes = hmm, magnitudes
        self.classes = list(description.classes)
        self.channels = list(description.channel_names)
        self.rate_hz = description.rate_hz
        self.window = classifier.window

    def predict_proba(
        self, signal: ArrayLike, *, smooth: bool = False
    ) -> Float[np.ndarray, "time classes"]:
        """Returns one calibrated row per sample, from the window that ends there.

        The samples before the end of the first window get that window's row. With `smooth`, a
        hidden Markov model weighs each row against those around it.
        """
        return self._collect(signal, smooth, lambda rows: rows)

    def predict(self, signal: ArrayLike, *, smooth: bool = False) -> Int[np.ndarray, " time"]:
        """Returns the most probable class of each sample, as an index into `classes`."""
        return self._collect(signal, smooth, lambda rows: rows.argmax(axis=1).astype(np.int32))

    def stream(self, *, smooth: bool = False) -> Stream:
        """Starts a stream, whose rows equal those of `predict_proba` on the whole signal."""
        if smooth and self._hmm is None:
            raise HarError(
                "This run has no transitions to smooth with. Repeat its train command, which adds "
                "them without training again."
            )
        hmm = self._hmm if smooth else None
        return Stream(self._classifier, self._description, hmm, self._magnitudes)

    def _collect(
        self, signal: ArrayLike, smooth: bool, reduce: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Fills the result chunk by chunk, so that a long signal needs no memory beyond it."""
        signal = checked_signal(signal, self._description)
        if len(signal) < self.window:
            raise HarError(
                f"The signal has {len(signal)} samples, but the model needs a window of "
                f"{self.window} ({self.window / self.rate_hz:.2f} s). Pass a longer one."
            )
        like = reduce(np.empty((0, len(self.classes)), np.float32))
        result, done = np.empty((len(signal), *like.shape[1:]), like.dtype), 0
        for rows in self.stream(smooth=smooth).run(signal):
            result[done : done + len(rows)] = reduce(rows)
            done += len(rows)
        return result
