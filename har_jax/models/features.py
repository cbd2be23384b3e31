"""Hand-made features of raw windows, for the scikit-learn methods.

Each is written against its input's array namespace. NumPy runs it to fit and to predict, and JAX
traces the same lines to export it.
"""

import itertools

import numpy as np
from jaxtyping import Array, Float

from har_jax.data.recordings import sensor_channels

Windows = Float[np.ndarray | Array, "batch time channels"]
Features = Float[np.ndarray | Array, "batch features"]
Series = Float[np.ndarray | Array, "batch series time"]

_QUANTILES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_SEGMENTS = 4
_BANDS = 8
_LAGS = 6
_SLOPE_QUANTILES = (0.1, 0.5, 0.9)
_NEIGHBOURS = 5  # Far enough to pair an accelerometer's axes with its gyroscope's.


def basic_statistics(windows: Windows) -> Features:
    """The mean, deviation, minimum, maximum and median of each channel."""
    xp = windows.__array_namespace__()
    return xp.hstack([f(windows, axis=1) for f in (xp.mean, xp.std, xp.min, xp.max, xp.median)])


def kwapisz_features(windows: Windows) -> Features:
    """Jordao et al.'s version: mean (twice), deviation, absolute deviation, and mean resultant."""
    xp = windows.__array_namespace__()
    mean = windows.mean(axis=1)
    absolute = abs(windows - mean[:, None]).mean(axis=1)
    resultant = xp.linalg.norm(windows, axis=2).mean(axis=1, keepdims=True)
    return xp.hstack([mean, mean, windows.std(axis=1), absolute, resultant])


def rich_features(windows: Windows, sensor_groups: tuple[int, ...]) -> Features:
    """Describes each channel and each sensor's magnitude, and correlates each sensor's axes.

    The descriptions are moments, quantiles, roughness, the means of sub-windows, and the logarithm
    of the power in spectral bands that widen with frequency.
    """
    xp = windows.__array_namespace__()
    sensors = sensor_channels(sensor_groups)
    series = _with_magnitudes(windows, sensors)
    mean, centred = series.mean(axis=2), centre(series, axis=2)
    deviation = xp.sqrt((centred**2).mean(axis=2))
    standard = centred / xp.maximum(deviation, 1e-12)[..., None]
    power = abs(xp.fft.rfft(centred)) ** 2
    edges = np.unique(np.geomspace(1, power.shape[2], _BANDS + 1).round().astype(int))
    pairs = (pair for axes in sensors for pair in itertools.combinations(axes, 2))
    ordered = xp.sort(series)
    return xp.column_stack(
        [
            mean,
            deviation,
            abs(xp.diff(series)).sum(axis=2),
            *(_quantile(ordered, fraction) for fraction in _QUANTILES),
            *(segment.mean(axis=2) for segment in _segments(series)),
            *(xp.log(power[..., a:b].sum(axis=2) + 1e-12) for a, b in itertools.pairwise(edges)),
            *((standard[:, a] * standard[:, b]).mean(axis=1) for a, b in pairs),
        ]
    )


def shape_features(windows: Windows, sensor_groups: tuple[int, ...]) -> Features:
    """Describes the form of a movement apart from its size, which differs more between people.

    Of each channel and magnitude: skew, kurtosis, autocorrelations, quantiles of the slope, and the
    level and spread of sub-windows. Between nearby channels: correlation, and which of them leads.
    """
    xp, (_, time, channels) = windows.__array_namespace__(), windows.shape
    series = _with_magnitudes(windows, sensor_channels(sensor_groups))
    mean, centred = series.mean(axis=2, keepdims=True), centre(series, axis=2)
    deviation = xp.sqrt(_mean_product(centred, centred))[..., None]
    # The floor keeps the rounding errors of a constant series from being given a shape.
    shape = centred / (deviation + 1e-6 * abs(mean) + 1e-12)
    squares = shape**2
    columns = [_mean_product(squares, shape), xp.log1p(_mean_product(squares, squares))]
    if time == 1:
        return xp.column_stack(columns)
    slopes = xp.sort(xp.diff(shape))
    lags = np.unique(np.geomspace(1, time // 2, _LAGS).round().astype(int)).tolist()
    columns += [_mean_product(shape[..., lag:], shape[..., :-lag]) for lag in lags]
    columns += [_quantile(slopes, fraction) for fraction in _SLOPE_QUANTILES]
    for segment in _segments(shape):
        level = segment.mean(axis=2)
        rest = segment - level[..., None]
        columns += [level, xp.sqrt(_mean_product(rest, rest))]
    for gap in range(1, min(_NEIGHBOURS + 1, channels)):
        one, other = shape[:, : channels - gap], shape[:, gap:channels]
        ahead = _mean_product(one[..., :-1], other[..., 1:])
        behind = _mean_product(one[..., 1:], other[..., :-1])
        columns += [_mean_product(one, other), ahead - behind]
    return xp.column_stack(columns)


def centre(values: Series, axis: int) -> Series:
    """Removes the mean, so that even in single precision a constant leaves exact zeros."""
    changes = values - values[(slice(None),) * axis + (slice(1),)]
    return changes - changes.mean(axis=axis, keepdims=True)


def _with_magnitudes(windows: Windows, sensors: list[list[int]]) -> Series:
    xp = windows.__array_namespace__()
    signal = windows.swapaxes(1, 2).copy()  # Sorts and sums are fastest along adjacent values.
    magnitudes = [
        xp.sqrt(sum(signal[:, k : k + 1] ** 2 for k in axes)) for axes in sensors if len(axes) > 1
    ]
    return xp.concatenate([signal, *magnitudes], axis=1)


def _mean_product(one: Series, other: Series) -> Features:
    return one.__array_namespace__().vecdot(one, other) / one.shape[2]


def _segments(series: Series) -> list[Series]:
    return series.__array_namespace__().array_split(series, min(_SEGMENTS, series.shape[2]), axis=2)


def _quantile(ordered: Series, fraction: float) -> Features:
    """Rounds as `np.quantile` does, from the nearer neighbour. Trees can tell the last bit."""
    place = fraction * (ordered.shape[2] - 1)
    below, weight = int(place), place % 1
    low, high = ordered[..., below], ordered[..., min(below + 1, ordered.shape[2] - 1)]
    return low + (high - low) * weight if weight < 0.5 else high - (high - low) * (1 - weight)
