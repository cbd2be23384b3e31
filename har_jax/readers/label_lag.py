"""Labels that were timed by another clock than the signal's."""

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.recordings import Recording
from har_jax.readers.notes import Notes

_LEAST_SECONDS, _MOST_SECONDS = 4, 90  # A smaller lag is a person's reaction time.
_FEWEST_CHANGES, _FEWEST_ROWS = 4, 5  # Of the label in a recording, and in a second.
_LEAST_GAIN = 0.25  # The share of the unexplained variance that moving the labels must explain.


def warn_of_lag(place: str, recording: Recording, rate_hz: float, notes: Notes) -> None:
    """Only the user knows which clock is right, so the labels stay as they are."""
    if lag := label_lag(recording.signal, recording.labels, rate_hz):
        side, way = ("before", "later") if lag > 0 else ("after", "earlier")
        notes.warn(
            "lag",
            f"{place}: the labels change about {abs(lag):.0f} s {side} the movement does, as if "
            "another clock had timed them. A model would learn and be scored on the wrong samples. "
            f"Look at it with `har-jax label`, and move them {way}.",
        )


def label_lag(
    signal: Float[np.ndarray, "time channels"], labels: Int[np.ndarray, " time"], rate_hz: float
) -> float:
    """Returns the seconds to add to the labels' times, or zero if no lag is clear.

    That is the lag at which the labels best explain how intense each second's movement is.
    """
    if (step := round(rate_hz)) < _FEWEST_ROWS:
        return 0
    seconds = len(labels) // step
    classes = labels[step // 2 :: step][:seconds]
    if np.count_nonzero(np.diff(classes)) < _FEWEST_CHANGES:
        return 0
    variances = np.stack([x[: seconds * step].reshape(seconds, step).var(axis=1) for x in signal.T])
    usual = variances.mean(axis=1, keepdims=True, dtype=float)
    intensity = np.log((variances / np.where(usual, usual, 1)).mean(axis=0) + 1e-2)

    def unexplained(lag: int) -> float:
        moved = classes.take(np.arange(seconds) - lag, mode="clip")
        means = np.bincount(moved, intensity) / np.maximum(np.bincount(moved), 1)
        return np.square(intensity - means[moved]).sum()

    reach = min(_MOST_SECONDS, seconds // 4)
    best = min(sorted(range(-reach, reach + 1), key=abs), key=unexplained)
    is_clear = unexplained(best) < (1 - _LEAST_GAIN) * unexplained(0)
    return best * step / rate_hz if is_clear and abs(best) >= _LEAST_SECONDS else 0
