"""Prediction for every sample of a signal that arrives in chunks."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from har_jax.data.recordings import Description
from har_jax.errors import DataWarning, HarError, abridge, warn
from har_jax.inference.backlog import Backlog
from har_jax.inference.classifier import Classifier, Probabilities, Signal
from har_jax.inference.mounting import MountingTracker
from har_jax.inference.smoothing import Hmm, Smoother
from har_jax.training.calibration import Magnitudes, sensor_membership

CHUNK = 1 << 16  # Bounds the memory that a long signal takes.
_FAR_FACTOR = 2.5
_SECONDS_TO_JUDGE = 10


class Stream:
    """Labels each sample as soon as the model can, in constant memory.

    Attributes:
        delay: Once the first window is full, the most samples that can follow a sample before its
            row is returned.

    Examples:
        >>> stream = har_jax.load(run).stream()
        >>> [len(stream.push(chunk)) for chunk in np.split(signal[:40], 4)]
        [0, 0, 30, 10]
    """

    def __init__(
        self,
        classifier: Classifier,
        description: Description,
        hmm: Hmm | None = None,
        magnitudes: Magnitudes | None = None,
        tracker: MountingTracker | None = None,
    ) -> None:
        self._classifier, self._description, self._tracker = classifier, description, tracker
        self._smoother = Smoother(hmm) if hmm else None
        self._monitor = ScaleMonitor(magnitudes, description) if magnitudes else None
        self._nothing = np.empty((0, len(description.classes)), np.float32)
        self.delay = classifier.block - 1 + classifier.lookahead
        self.delay += self._smoother.delay if self._smoother else 0
        self._restart()

    def push(self, chunk: ArrayLike) -> Probabilities:
        """Takes raw `[time, channels]` samples, and returns the probability rows now final.

        Most models return nothing until the first window is full. Its prediction then stands for
        all of its samples, and from there on each sample gets its row at once.
        """
        return self._take(checked_signal(chunk, self._description))

    def flush(self) -> Probabilities:
        """Returns the rows that were held back for a look ahead. The next sample starts afresh.

        Only what is known of the mounting stays.
        """
        rows = self._nothing
        if self._classifier.per_sample:
            last = self._advance(self._recent, len(self._recent))
            rows = np.concatenate([last, self._backlog.finish()])
        if self._smoother:
            rows = np.concatenate([self._smoother.push(rows), self._smoother.flush()])
        if self._monitor:
            self._monitor.judge()
        if self._tracker:
            self._tracker.skip_gap()
        self._restart()
        return rows

    def run(self, signal: Signal) -> Iterator[Probabilities]:
        """Takes a whole signal that is known to be sound, chunk by chunk, and flushes."""
        for first in range(0, len(signal), CHUNK):
            yield self._take(signal[first : first + CHUNK])
        yield self.flush()

    def _restart(self) -> None:
        self._recent = np.empty((0, len(self._description.channels)), np.float32)
        self._backlog = Backlog(self._classifier, len(self._description.classes))
        self._has_answered = False

    def _take(self, chunk: Signal) -> Probabilities:
        if self._monitor:
            self._monitor.add(chunk)
        if self._tracker:
            chunk = self._tracker.follow(chunk)
        signal = np.concatenate([self._recent, chunk])
        if self._classifier.per_sample:
            rows = self._advance(signal, len(signal) - len(signal) % self._classifier.block)
        else:
            rows = self._slide(signal)
        return self._smoother.push(rows) if self._smoother else rows

    def _slide(self, signal: Signal) -> Probabilities:
        window = self._classifier.window
        self._recent = signal[max(len(signal) - window + 1, 0) :].copy()
        if len(signal) < window:
            return self._nothing
        rows = self._classifier.slide(signal)
        if not self._has_answered:
            rows = np.pad(rows, ((window - 1, 0), (0, 0)), mode="edge")
        self._has_answered = True
        return rows

    def _advance(self, signal: Signal, count: int) -> Probabilities:
        self._recent = signal[count:].copy()
        return self._backlog.take(self._backlog.add(signal[:count], self._classifier.lookahead))


class ScaleMonitor:
    """Warns, once for each sensor, of a signal far larger or smaller than the training data."""

    def __init__(self, usual: Magnitudes, description: Description) -> None:
        self._unwarned = dict(usual)
        self._sensors, self._members = sensor_membership(description)
        self._enough = _SECONDS_TO_JUDGE * description.rate_hz
        self._squares, self._count = np.zeros(len(description.channels)), 0

    def add(self, signal: Signal) -> None:
        """Takes more samples, and judges once there are enough."""
        self._squares += np.einsum("tc,tc->c", signal, signal, dtype=float)
        self._count += len(signal)
        if self._count >= self._enough:
            self.judge()

    def judge(self) -> None:
        """Judges by the samples so far, however few."""
        if not self._count:
            return
        magnitudes = np.sqrt(self._squares @ self._members / self._count)
        for sensor, magnitude in zip(self._sensors, magnitudes, strict=True):
            least, most = self._unwarned.get(sensor, (0, np.inf))
            if not least / _FAR_FACTOR <= magnitude <= most * _FAR_FACTOR:
                del self._unwarned[sensor]
                warn(
                    f"The scale of {sensor} is far from the training data's: its magnitude is "
                    f"{magnitude:.3g} here, and {least:.3g} to {most:.3g} there. Check its unit, "
                    "and whether gravity is included.",
                    DataWarning,
                )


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
