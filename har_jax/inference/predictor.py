"""What `har_jax.load` returns."""

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from har_jax.data.recordings import Description
from har_jax.errors import HarError
from har_jax.inference.classifier import NetworkClassifier
from har_jax.inference.streaming import Stream, checked_signal


class Predictor:
    """A trained model that takes raw `[time, channels]` signals and labels every sample.

    Attributes:
        classes: The class names, in the order of the probability columns.
        channels: The channel names, in the order of the signal's columns.
        rate_hz: The sampling rate that signals must have.
        window: How many samples each prediction looks at.
    """

    def __init__(self, classifier: NetworkClassifier, description: Description) -> None:
        self._classifier, self._description = classifier, description
        self.classes = list(description.classes)
        self.channels = list(description.channel_names)
        self.rate_hz = description.rate_hz
        self.window = classifier.window

    def predict_proba(self, signal: ArrayLike) -> Float[np.ndarray, "time classes"]:
        """Returns one row per sample, from the window that ends there.

        The samples before the end of the first window get that window's row.
        """
        signal = checked_signal(signal, self._description)
        if len(signal) < self.window:
            raise HarError(
                f"The signal has {len(signal)} samples, but the model needs a window of "
                f"{self.window} ({self.window / self.rate_hz:.2f} s). Pass a longer one."
            )
        return self.stream().push(signal)

    def predict(self, signal: ArrayLike) -> Int[np.ndarray, " time"]:
        """Returns the most probable class of each sample, as an index into `classes`."""
        return self.predict_proba(signal).argmax(axis=1)

    def stream(self) -> Stream:
        """Starts a stream, whose rows equal those of `predict_proba` on the whole signal."""
        return Stream(self._classifier, self._description)
