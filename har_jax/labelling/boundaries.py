"""Where the signal changes, which a page offers as boundaries while there is no model."""

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks

from har_jax.inference.classifier import Signal
from har_jax.labelling import movement
from har_jax.labelling.excerpts import Excerpt

_SIDE = 5  # Seconds that are compared on either side. Fewer would part a slow exercise's phases.
_FEWEST_ROWS = 4  # What stands for a second at a low sampling rate.
_LEAST_CHANGE = 0.7  # The squared difference of the sides, over the variance within them.
_CALM = 0.05  # Is added to that variance, so that a twitch at rest is no change.


def find_boundaries(excerpt: Excerpt) -> list[int]:
    """Returns the rows, from the excerpt's first, on which posture or energy changes for good."""
    series = excerpt.series
    signal, second = series.rows.values, max(round(series.clock.rate), _FEWEST_ROWS)
    if len(starts := np.arange(len(signal) // second) * second) <= 2 * _SIDE:
        return []
    features = movement.describe(signal, series.channels, starts, second)
    if not (is_known := ~np.isnan(features).any(axis=1)).any():
        return []
    features[is_known] = movement.standardise(features[is_known])
    sides = sliding_window_view(features, _SIDE, axis=0)
    means, variances = sides.mean(axis=2), sides.var(axis=2).mean(axis=1)
    differences = np.square(means[_SIDE:] - means[:-_SIDE]).mean(axis=1)
    change = np.nan_to_num(differences / (variances[_SIDE:] + variances[:-_SIDE] + _CALM))
    peaks, _ = find_peaks(np.r_[0, change, 0], height=_LEAST_CHANGE, distance=_SIDE)
    firsts, joins = starts[peaks - 1], excerpt.pieces[1:, 0]
    rows = (first + _best_cut(signal[first:][: 2 * _SIDE * second], second) for first in firsts)
    return [int(row) for row in rows if not (np.abs(joins - row) < second).any()]


def _best_cut(signal: Signal, reach: int) -> int:
    """Returns the cut near the middle under which two normal distributions fit the signal best."""
    centred = signal - signal.mean(axis=0, dtype=float)[None]
    cuts, floor = (
        len(signal) // 2 + np.arange(-reach, reach + 1),
        1e-3 * centred.var(axis=0) + 1e-20,
    )

    def costs(values: Float[np.ndarray, "time channels"], counts: np.ndarray) -> np.ndarray:
        mean, square = (
            np.cumsum(x, axis=0)[counts - 1] / counts[:, None] for x in (values, values**2)
        )
        return counts * np.log(square - mean**2 + floor[None]).sum(axis=1)

    return int(cuts[np.argmin(costs(centred, cuts) + costs(centred[::-1], len(signal) - cuts))])
