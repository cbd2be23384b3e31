"""From timed rows to unbroken, evenly sampled signals. Files and pipes take the same path.

Every stage keeps only the rows that it cannot settle yet, so no result depends on the chunks.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.readers.read.rows import Rows
from har_jax.readers.read.sampling_rate import Clock
from har_jax.readers.read.times import Scale

SAME_RATE = 0.02  # Two devices set to one rate differ by less, and are not resampled.
_RATIO_ERROR = 0.01
_FILTER_REACH = 10  # Samples of the slower rate, to either side.

Signal = Float[np.ndarray, "time channels"]


class Stretch(NamedTuple):
    """The next part of an unbroken piece of signal.

    Attributes:
        signal: Evenly spaced and without holes. It may be empty.
        times: The file's own times of the rows that these samples stand for.
        samples: Each such row's nearest sample, counted from the start of the piece.
        is_last: Whether a gap or the end follows.
        scale: What the times mean.
        period: The seconds from one of the file's rows to the next.
        is_worn: False for rows that are left out as non-wear, which have no signal.
    """

    signal: Signal
    times: np.ndarray
    samples: Int[np.ndarray, " rows"]
    is_last: bool
    scale: Scale = Scale()
    period: float = 0.0
    is_worn: bool = True


@dataclasses.dataclass
class Repairs:
    """What it took to make a signal regular.

    Attributes:
        filled_values: Empty cells and the values of lost samples, now interpolated.
        unusable_rows: Those in a hole too long to fill.
    """

    gaps: int = 0
    filled_values: int = 0
    lost_samples: int = 0
    unusable_rows: int = 0


class _Placed(NamedTuple):
    """Rows, with their positions in samples of the file's own rate."""

    times: np.ndarray
    positions: Float[np.ndarray, " rows"]
    values: Float[np.ndarray, "rows channels"]

    def take(self, rows: np.ndarray | slice) -> "_Placed":
        return _Placed(self.times[rows], self.positions[rows], self.values[rows])


def regularise(
    blocks: Iterable[Rows], clock: Clock, rate: float, repairs: Repairs
) -> Iterator[Stretch]:
    """Fills short holes, cuts at gaps, and resamples to `rate`. It adds to `repairs`."""
    ratio = rate_ratio(rate * clock.period)
    runs = _cut(_filled(_placed(blocks, clock), clock.reach, repairs), clock.reach + 0.5)
    for number, piece in itertools.groupby(runs, lambda run: run[0]):
        repairs.gaps += number > 1
        counted = Repairs() if clock.kind == "uneven" else repairs
        yield from _resampled(_on_grid((rows for _, rows in piece), ratio, counted), ratio)


def rate_ratio(ratio: float) -> Fraction:
    """Returns the simplest fraction near a ratio of rates, which a rough estimate also finds."""
    if abs(ratio - 1) <= SAME_RATE:
        return Fraction(1)
    if ratio < 1:
        return 1 / rate_ratio(1 / ratio)
    near = (Fraction(round(ratio * down), down) for down in range(1, 100))
    return next(fraction for fraction in near if abs(fraction / ratio - 1) <= _RATIO_ERROR)


def _placed(blocks: Iterable[Rows], clock: Clock) -> Iterator[_Placed]:
    second, position = None, 0.0
    for rows in blocks:
        before = rows.seconds[0] - clock.period if second is None else second
        steps = clock.samples(np.diff(rows.seconds, prepend=before))
        steps[rows.breaks] = clock.reach + 1
        positions = np.cumsum(np.r_[position, steps])[1:]
        second, position = rows.seconds[-1], positions[-1]
        yield _Placed(rows.times, positions, rows.values)


def _filled(blocks: Iterable[_Placed], reach: int, repairs: Repairs) -> Iterator[_Placed]:
    """Interpolates missing values, and drops the rows of a hole that is longer than `reach`."""
    held, known = list[_Placed](), dict[int, tuple[float, float]]()
    for block in itertools.chain(blocks, [None]):
        if block and not held and not np.isnan(block.values.sum(dtype=float)):
            known = {k: (block.positions[-1], value) for k, value in enumerate(block.values[-1])}
            yield block
        elif parts := [*held, block] if block else held:
            rows = _Placed._make(map(np.concatenate, zip(*parts, strict=True)))
            settled = min(
                _fill(rows.positions, values, known.get(k), reach, not block, repairs)
                for k, values in enumerate(rows.values.T)
            )
            held = [rows.take(slice(settled, None))] if settled < len(rows.values) else []
            is_known = ~np.isnan(rows.values[:settled])
            for k in range(is_known.shape[1]):
                for row in np.flatnonzero(is_known[:, k])[-1:]:
                    known[k] = rows.positions[row], rows.values[row, k]
            whole = np.flatnonzero(is_known.all(axis=1))
            repairs.unusable_rows += settled - len(whole)
            yield rows.take(whole)


def _fill(
    positions: Float[np.ndarray, " rows"],
    values: Float[np.ndarray, " rows"],
    latest: tuple[float, float] | None,
    reach: int,
    is_last: bool,
    repairs: Repairs,
) -> int:
    """Fills a channel after its `latest` value, and returns how many rows need not wait."""
    lost = np.flatnonzero(is_lost := np.isnan(values))
    # Before the first value and after the last, the nearest one is repeated.
    last_position, last_value = latest or (0.0, np.nan)
    at = np.r_[last_position, positions[~is_lost], positions[-1] + is_last]
    known = np.r_[last_value, values[~is_lost], np.nan]
    known[0] = known[1] if np.isnan(known[0]) else known[0]
    known[-1] = known[-2]
    before = lost - np.arange(len(lost))
    is_short = at[before + 1] - at[before] <= reach
    is_open = is_short & (before == len(at) - 2) & (not is_last)
    is_filled = is_short & ~is_open & ~np.isnan(known[before])
    values[lost[is_filled]] = np.interp(positions[lost[is_filled]], at, known)
    repairs.filled_values += int(np.count_nonzero(is_filled))
    return int(lost[is_open][0]) if is_open.any() else len(values)


def _cut(blocks: Iterable[_Placed], limit: float) -> Iterator[tuple[int, _Placed]]:
    """Yields runs of rows, each with the number of its unbroken piece."""
    piece, latest = 0, -np.inf
    for rows in (rows for rows in blocks if len(rows.values)):
        gaps = np.flatnonzero(np.diff(rows.positions, prepend=latest) > limit).tolist()
        for index, (start, stop) in enumerate(itertools.pairwise([0, *gaps, len(rows.values)])):
            if start < stop:
                yield piece + index, rows.take(slice(start, stop))
        piece, latest = piece + len(gaps), rows.positions[-1]


def _on_grid(runs: Iterator[_Placed], ratio: Fraction, repairs: Repairs) -> Iterator[Stretch]:
    """Interpolates a piece at its own rate. Its rows already count samples of the new rate."""
    first = next(runs)
    origin, position, latest = first.positions[0], first.positions[0] - 1, first.values[:1]
    for rows in itertools.chain([first], runs):
        steps, signal = np.diff(rows.positions, prepend=position), rows.values
        if (steps != 1).any() or (position - origin) % 1:
            at = np.r_[position, rows.positions[steps > 0]] - origin
            values = np.concatenate([latest, rows.values[steps > 0]])
            grid = np.arange(np.floor(at[0] + 1e-6) + 1, np.floor(at[-1] + 1e-6) + 1)
            signal = np.stack([np.interp(grid, at, v) for v in values.T], 1, dtype=np.float32)
            repairs.lost_samples += (lost := len(grid) - len(at) + 1)
            repairs.filled_values += lost * signal.shape[1]
            latest = values[-1:]
        else:
            latest = signal[-1:]
        position = rows.positions[-1]
        samples = np.rint((rows.positions - origin) * float(ratio)).astype(int)
        yield Stretch(signal, rows.times, samples, is_last=False)
    yield Stretch(signal[:0], rows.times[:0], samples[:0], is_last=True)


def _resampled(piece: Iterable[Stretch], ratio: Fraction) -> Iterator[Stretch]:
    """A polyphase low-pass filter, which repeats the first and last samples."""
    up, down = ratio.numerator, ratio.denominator
    reach = _FILTER_REACH * max(up, down) * (up != down)  # At the common multiple's rate.
    held, dropped, count = list[tuple[np.ndarray, ...]](), 0, 0
    for part in piece:
        kept, times, samples = map(np.concatenate, zip(*held, part[:3], strict=True))
        margin, first = reach * (not part.is_last), dropped * up // down
        stop = max(-((margin - (dropped + len(kept)) * up) // down), count)
        whole = _filtered(kept, up, down) if up != down and stop > count else kept
        ready = len(samples) if part.is_last else np.searchsorted(samples, stop)
        signal, nearest = whole[count - first : stop - first], np.minimum(samples[:ready], stop - 1)
        yield Stretch(signal, times[:ready], nearest, part.is_last)
        # Dropping whole multiples of `down` keeps the filter's phase.
        needed = max((stop * down - reach) // up // down * down, dropped)
        held = [(kept[needed - dropped :], times[ready:], samples[ready:])]
        dropped, count = needed, stop


def _filtered(signal: Signal, up: int, down: int) -> Signal:
    from scipy.signal import resample_poly  # Slow to import, and often not needed.

    taps = _low_pass(up, down)
    return resample_poly(signal, up, down, window=taps, padtype="edge").astype(np.float32)


@functools.cache
def _low_pass(up: int, down: int) -> Float[np.ndarray, " taps"]:
    slower = max(up, down)
    offsets = np.arange(-_FILTER_REACH * slower, _FILTER_REACH * slower + 1)
    taps = np.sinc(offsets / slower) * np.kaiser(len(offsets), 5.0)
    # Each phase sums alike, or gravity and air pressure would come out with a ripple.
    phases = offsets % up
    return taps / (up * np.bincount(phases, taps)[phases])
