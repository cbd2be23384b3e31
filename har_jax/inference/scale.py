"""Notices a signal that is far larger or smaller than the training data, as in another unit."""

import logging
from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.recordings import Description
from har_jax.data.windows import cut_windows
from har_jax.inference.calibration import evenly
from har_jax.inference.classifier import Signal

logger = logging.getLogger(__name__)

# The least and the most that is usual for each sensor's root mean square over a window.
Magnitudes = Mapping[str, Sequence[float]]

_MOST_WINDOWS = 1024
_USUAL = (0.01, 0.99)
_FAR = 2.5
_ENOUGH_SECONDS = 10


def usual_magnitudes(
    signal: Signal, starts: Int[np.ndarray, " n"], window: int, description: Description
) -> Magnitudes:
    """Measures the windows that begin at `starts`."""
    sensors, members = _sensors(description)
    windows = cut_windows(signal, starts[evenly(len(starts), _MOST_WINDOWS)], window)
    magnitudes = np.sqrt(_sum_of_squares(windows) @ members / window)
    return dict(zip(sensors, np.quantile(magnitudes, _USUAL, axis=0).T.tolist(), strict=True))


class ScaleMonitor:
    """Warns, once for each sensor, when the samples so far lie far outside the usual magnitudes."""

    def __init__(self, usual: Magnitudes, description: Description) -> None:
        self._unwarned = dict(usual)
        self._sensors, self._members = _sensors(description)
        self._enough = _ENOUGH_SECONDS * description.rate_hz
        self._squares, self._count = np.zeros(len(description.channels)), 0

    def add(self, signal: Signal) -> None:
        """Takes more samples, and judges once there are enough to go by."""
        self._squares += _sum_of_squares(signal)
        self._count += len(signal)
        if self._count >= self._enough:
            self.judge()

    def judge(self) -> None:
        """Goes by the samples so far, however few."""
        if not self._count:
            return
        magnitudes = np.sqrt(self._squares @ self._members / self._count)
        for sensor, magnitude in zip(self._sensors, magnitudes, strict=True):
            least, most = self._unwarned.get(sensor, (0, np.inf))
            if not least / _FAR <= magnitude <= most * _FAR:
                del self._unwarned[sensor]
                logger.warning(
                    f"Warning: The scale of {sensor} is far from the training data's: its "
                    f"magnitude is {magnitude:.3g} here, and {least:.3g} to {most:.3g} there. "
                    "Check its unit, and whether gravity is included."
                )


def _sensors(description: Description) -> tuple[list[str], Float[np.ndarray, "channels sensors"]]:
    """A sensor's axes are taken together, so that turning it changes nothing."""
    names, index = np.unique([c.sensor for c in description.channels], return_inverse=True)
    return names.tolist(), np.eye(len(names))[index]


def _sum_of_squares(
    signal: Float[np.ndarray, "*batch time channels"],
) -> Float[np.ndarray, "*batch channels"]:
    return np.einsum("...tc,...tc->...c", signal, signal, dtype=float)
