"""Hand-made features of raw windows, for the scikit-learn methods."""

import collections
import itertools

import numpy as np
from jaxtyping import Float

Windows = Float[np.ndarray, "batch time channels"]
Features = Float[np.ndarray, "batch features"]

_QUANTILES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_SEGMENTS = 4
_BANDS = 8


def basic_statistics(windows: Windows) -> Features:
    """The mean, deviation, minimum, maximum and median of each channel."""
    return np.hstack([f(windows, axis=1) for f in (np.mean, np.std, np.min, np.max, np.median)])


def kwapisz_features(windows: Windows) -> Features:
    """Jordao et al.'s version: mean (twice), deviation, absolute deviation, and mean resultant."""
    mean = windows.mean(axis=1)
    absolute = np.abs(windows - mean[:, None]).mean(axis=1)
    resultant = np.linalg.norm(windows, axis=2).mean(axis=1, keepdims=True)
    return np.hstack([mean, mean, windows.std(axis=1), absolute, resultant])


def rich_features(windows: Windows, sensor_groups: tuple[int, ...]) -> Features:
    """Describes each channel and each sensor's magnitude, and correlates each sensor's axes.

    The descriptions are moments, quantiles, roughness, the means of sub-windows, and the logarithm
    of the power in spectral bands that widen with frequency.
    """
    members = collections.defaultdict(list)
    for channel, group in enumerate(sensor_groups):
        members[group].append(channel)
    sensors = [channels for channels in members.values() if len(channels) > 1]
    magnitudes = [np.linalg.norm(windows[..., axes], axis=2, keepdims=True) for axes in sensors]
    series = np.concatenate([windows, *magnitudes], axis=2)

    mean, deviation = series.mean(axis=1), series.std(axis=1)
    centred = series - mean[:, None]
    standard = centred / np.maximum(deviation, 1e-12)[:, None]
    power = np.abs(np.fft.rfft(centred, axis=1)) ** 2
    edges = np.unique(np.geomspace(1, power.shape[1], _BANDS + 1).round().astype(int))
    segments = np.array_split(series, min(_SEGMENTS, series.shape[1]), axis=1)
    pairs = (pair for axes in sensors for pair in itertools.combinations(axes, 2))
    return np.column_stack(
        [
            mean,
            deviation,
            np.abs(np.diff(series, axis=1)).sum(axis=1),
            *np.quantile(series, _QUANTILES, axis=1),
            *(segment.mean(axis=1) for segment in segments),
            *(np.log(power[:, a:b].sum(axis=1) + 1e-12) for a, b in itertools.pairwise(edges)),
            *((standard[..., a] * standard[..., b]).mean(axis=1) for a, b in pairs),
        ]
    )
