"""Finds the rows in which a device slept, or lay still because nobody wore it."""

import collections
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from har_jax.data.recordings import Channel
from har_jax.readers.naming import accelerometers
from har_jax.readers.notes import Notes
from har_jax.readers.series import Series
from har_jax.readers.timebase.resampling import Timed
from har_jax.readers.units import GRAVITY, find_unit

_SLEEP_SECONDS = 2
_SLOWEST_RAW_RATE = 5  # Slower rows are activity counts, which are zero whenever a person rests.

# GGIR's rule for non-wear, after van Hees et al. (2013).
_STILL_MINUTES = 60
_STILL_DEVIATION, _STILL_RANGE = 0.013, 0.050  # In g.
_STILL_AXES = 2


def mark_sleep(
    batches: Iterable[Timed], sensors: Sequence[list[int]], rate: float
) -> Iterator[tuple[Timed, Bool[np.ndarray, " rows"]]]:
    """Marks the rows where all axes of one of these sensors are exactly zero for seconds."""
    sensors = sensors if rate >= _SLOWEST_RAW_RATE else []
    held, was_asleep = None, False
    for batch in batches:
        batch, held = Timed.join([held, batch]) if held else batch, None
        is_zero = np.zeros(len(batch.values), bool)
        for axes in sensors:
            is_zero |= ~batch.values[:, axes].any(axis=1)
        runs = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
        is_asleep, settled = np.zeros_like(is_zero), len(is_zero)
        is_long = (np.diff(runs)[:, 0] >= _SLEEP_SECONDS * rate) | (was_asleep & (runs[:, 0] == 0))
        for start, stop in runs[is_long]:
            is_asleep[start:stop] = True
        was_asleep = bool(is_asleep[-1])
        if is_zero[-1] and not was_asleep:  # The next rows may make this run long enough.
            settled = runs[-1, 0]
            held = batch.take(slice(settled, None))
        if settled:
            yield batch.take(slice(settled)), is_asleep[:settled]
    if held:
        yield held, np.zeros(len(held.values), bool)


def without_sleep(series: Series, notes: Notes) -> Series:
    """Returns a series without the rows in which its device slept, which leaves gaps."""
    sensors = accelerometers(series.channels)
    # Beside one that works, an accelerometer that is zero throughout was merely switched off.
    working = [axes for axes in sensors if any(series.rows.values[:, k].any() for k in axes)]
    marked = mark_sleep(series.batches(), working or sensors, series.clock.rate)
    is_asleep = np.concatenate([mask for _, mask in marked])
    if not is_asleep.any():
        return series
    warn_of_sleep(series.place, int(is_asleep.sum()), notes)
    return series.take(~is_asleep)


def warn_of_sleep(place: str, rows: int, notes: Notes) -> None:
    """Says how many rows were left out as sleep."""
    notes.warn(
        "sleep",
        f"{place}: {rows:,} rows are left out, since their acceleration is exactly zero for "
        "seconds on end. Devices write that while they sleep.",
    )


class _Minute(NamedTuple):
    """A minute's rows, and what the rule needs to know of each channel."""

    number: float
    rows: Timed
    moments: Float[np.ndarray, "3 channels"]  # The count, the sum and the sum of squares.
    least: Float[np.ndarray, " channels"]
    most: Float[np.ndarray, " channels"]


def mark_non_wear(
    batches: Iterable[Timed], channels: Sequence[Channel]
) -> Iterator[tuple[Timed, bool]]:
    """Yields each minute's rows, and whether an accelerometer was still for an hour around it."""
    sensors = [(axes, channels[axes[0]].unit) for axes in accelerometers(channels)]
    window = collections.deque[_Minute]()
    marked = 0  # How many of the window's first minutes lie in a still hour.

    def release(count: int) -> Iterator[tuple[Timed, bool]]:
        nonlocal marked
        for _ in range(count):
            yield window.popleft().rows, marked > 0
            marked = max(marked - 1, 0)

    for minute in _minutes(batches):
        if window and minute.number != window[-1].number + 1:
            yield from release(len(window))
        window.append(minute)
        if len(window) == _STILL_MINUTES:
            if any(_is_still(window, axes, unit) for axes, unit in sensors):
                marked = _STILL_MINUTES
            yield from release(1)
    yield from release(len(window))


def _minutes(batches: Iterable[Timed]) -> Iterator[_Minute]:
    def pieces() -> Iterator[tuple[float, Timed]]:
        first = None
        for batch in batches:
            first = batch.seconds[0] if first is None else first
            numbers = (batch.seconds - first + 1e-4) // 60
            edges = [0, *np.flatnonzero(np.diff(numbers)) + 1, len(numbers)]
            for start, stop in itertools.pairwise(edges):
                yield numbers[start], batch.take(slice(start, stop))

    for number, group in itertools.groupby(pieces(), lambda piece: piece[0]):
        rows = Timed.join([piece for _, piece in group])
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
    return int(is_still.sum()) >= _STILL_AXES
