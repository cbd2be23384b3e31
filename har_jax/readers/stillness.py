"""Finds the rows in which a device lay still, because nobody wore it."""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from har_jax.data.recordings import Channel
from har_jax.readers.naming import GRAVITY, accelerometers, find_unit
from har_jax.readers.read.rows import Rows

# GGIR's rule for non-wear, after van Hees et al. (2013).
_STILL_MINUTES = 60
_STILL_DEVIATION, _STILL_RANGE = 0.013, 0.050  # In g.
_STILL_AXES = 2


class _Minute(NamedTuple):
    """A minute's rows, and what the rule needs to know of each channel."""

    number: float
    rows: Rows
    moments: Float[np.ndarray, "3 channels"]  # The count, the sum and the sum of squares.
    least: Float[np.ndarray, " channels"]
    most: Float[np.ndarray, " channels"]


def mark_non_wear(
    batches: Iterable[Rows], channels: Sequence[Channel]
) -> Iterator[tuple[Rows, bool]]:
    """Yields each minute's rows, and whether an accelerometer was still for an hour around it.

    Idle sleep may leave a gap, or rows without values. Neither counts as movement, and a device
    that was moved meanwhile shows it by another posture.
    """
    sensors = [(axes, channels[axes[0]].unit) for axes in accelerometers(channels)]
    window = collections.deque[_Minute]()
    marked = 0  # How many of the window's first minutes lie in a still hour.

    def release() -> tuple[Rows, bool]:
        nonlocal marked
        is_marked, marked = marked > 0, max(marked - 1, 0)
        return window.popleft().rows, is_marked

    for minute in _minutes(batches):
        while window and minute.number < window[-1].number:  # The clock was set back.
            yield release()
        window.append(minute)
        while len(window) > 1 and minute.number - window[1].number >= _STILL_MINUTES - 1:
            yield release()
        fills_an_hour = minute.number - window[0].number >= _STILL_MINUTES - 1
        if fills_an_hour and any(_is_still(window, axes, unit) for axes, unit in sensors):
            marked = len(window)
    while window:
        yield release()


def _minutes(batches: Iterable[Rows]) -> Iterator[_Minute]:
    def pieces() -> Iterator[tuple[float, Rows]]:
        first = None
        for batch in batches:
            first = batch.seconds[0] if first is None else first
            numbers = (batch.seconds - first + 1e-4) // 60
            edges = [0, *np.flatnonzero(np.diff(numbers)) + 1, len(numbers)]
            for start, stop in itertools.pairwise(edges):
                yield numbers[start], batch.take(slice(start, stop))

    for number, group in itertools.groupby(pieces(), lambda piece: piece[0]):
        rows = Rows.join([piece for _, piece in group])
        values = rows.values.T.astype(float, order="C")
        moments = [(~np.isnan(values)).sum(1), np.nansum(values, 1), np.nansum(values**2, 1)]
        yield _Minute(
            number, rows, np.stack(moments), np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)
        )


def _is_still(minutes: Iterable[_Minute], axes: list[int], spelling: str) -> bool:
    _, _, moments, least, most = zip(*minutes, strict=True)
    count, total, squares = np.sum(moments, axis=0)[:, axes]
    mean = total / np.maximum(count, 1)
    deviation = np.sqrt(np.maximum(squares / np.maximum(count, 1) - mean**2, 0))
    extent = (np.fmax.reduce(most) - np.fmin.reduce(least))[axes]
    # A still device measures gravity alone, which stands in for a unit that is not declared.
    unit = find_unit(spelling)
    one_g = GRAVITY / unit.size if unit and unit.quantity == "acc" else np.linalg.norm(mean)
    is_still = (deviation < _STILL_DEVIATION * one_g) & (extent < _STILL_RANGE * one_g)
    return int((is_still | (count == 0)).sum()) >= _STILL_AXES
