"""From timed rows to unbroken, evenly sampled signals. Files and pipes take the same path.

Every stage keeps only the rows that it cannot settle yet, so no result depends on the chunks.
"""

import dataclasses
import functools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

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


class Regulariser:
    """Fills short holes, cuts at gaps, and resamples to `rate`. It adds to `repairs`."""

    def __init__(self, clock: Clock, rate: float, repairs: Repairs) -> None:
        self._clock, self._repairs = clock, repairs
        self._ratio = rate_ratio(rate * clock.period)
        self._filler = _Filler(clock.reach, repairs)
        self._second: float | None = None
        self._position = 0.0
        self._piece: _Piece | None = None

    def push(
        self,
        times: np.ndarray,
        seconds: Float[np.ndarray, " rows"],
        values: Float[np.ndarray, "rows channels"],
        breaks: Bool[np.ndarray, " rows"],
    ) -> Iterator[Stretch]:
        """Takes one or more rows, and yields what has become final."""
        before = seconds[0] - self._clock.period if self._second is None else self._second
        steps = self._clock.samples(np.diff(seconds, prepend=before))
        steps[breaks] = self._clock.reach + 1
        positions = np.cumsum(np.r_[self._position, steps])[1:]
        self._second, self._position = seconds[-1], positions[-1]
        yield from self._cut(self._filler.push(_Placed(times, positions, values)))

    def run(self, batches: Iterable[Rows]) -> Iterator[Stretch]:
        """Takes all the rows of a recording, batch by batch, and flushes."""
        for batch in batches:
            yield from self.push(*batch[:4])
        yield from self.flush()

    def flush(self) -> Iterator[Stretch]:
        """Yields the rest."""
        if held := self._filler.flush():
            yield from self._cut(held)
        if self._piece:
            yield self._piece.finish()

    def _cut(self, rows: _Placed) -> Iterator[Stretch]:
        limit = self._clock.reach + 0.5
        starts = np.flatnonzero(np.diff(rows.positions, prepend=-np.inf) > limit)
        for start, stop in zip(starts, [*starts[1:], None], strict=False):
            if self._piece and rows.positions[start] - self._piece.position > limit:
                self._repairs.gaps += 1
                yield self._piece.finish()
                self._piece = None
            run = rows.take(slice(start, stop))
            if self._piece is None:
                repairs = Repairs() if self._clock.kind == "uneven" else self._repairs
                self._piece = _Piece(run, self._ratio, repairs)
            yield self._piece.push(run)


def rate_ratio(ratio: float) -> Fraction:
    """Returns the simplest fraction near a ratio of rates, which a rough estimate also finds."""
    if abs(ratio - 1) <= SAME_RATE:
        return Fraction(1)
    if ratio < 1:
        return 1 / rate_ratio(1 / ratio)
    near = (Fraction(round(ratio * down), down) for down in range(1, 100))
    return next(fraction for fraction in near if abs(fraction / ratio - 1) <= _RATIO_ERROR)


class _Filler:
    """Interpolates missing values, and drops the rows of a hole that is longer than `reach`."""

    def __init__(self, reach: int, repairs: Repairs) -> None:
        self._reach, self._repairs = reach, repairs
        self._held: _Placed | None = None
        self._known: dict[int, tuple[float, float]] = {}  # Each channel's last position and value.

    def push(self, rows: _Placed, *, is_last: bool = False) -> _Placed:
        if self._held and not is_last:
            rows = _Placed._make(map(np.concatenate, zip(self._held, rows, strict=True)))
        settled, has_holes = len(rows.values), np.isnan(rows.values.sum(dtype=float))
        if has_holes:
            rows = rows._replace(values=rows.values.copy())
            settled = min(self._fill(rows, k, is_last) for k in range(rows.values.shape[1]))
        self._held = rows.take(slice(settled, None)) if settled < len(rows.values) else None
        rows = rows.take(slice(settled))
        for channel, values in enumerate(rows.values.T):
            for row in np.flatnonzero(~np.isnan(values))[-1:] if has_holes else [-1]:
                self._known[channel] = rows.positions[row], values[row]
        if not has_holes:
            return rows
        is_whole = ~np.isnan(rows.values).any(axis=1)
        self._repairs.unusable_rows += int(np.count_nonzero(~is_whole))
        return rows.take(is_whole)

    def flush(self) -> _Placed | None:
        return self._held and self.push(self._held, is_last=True)

    def _fill(self, rows: _Placed, channel: int, is_last: bool) -> int:
        """Fills one channel in place, and returns how many rows need not wait for more."""
        values, positions = rows.values[:, channel], rows.positions
        is_lost = np.isnan(values)
        lost = np.flatnonzero(is_lost)
        # Before the first value and after the last, the nearest one is repeated.
        last_position, last_value = self._known.get(channel, (0.0, np.nan))
        at = np.r_[last_position, positions[~is_lost], positions[-1] + is_last]
        known = np.r_[last_value, values[~is_lost], np.nan]
        known[0] = known[1] if np.isnan(known[0]) else known[0]
        known[-1] = known[-2]
        before = lost - np.arange(len(lost))
        is_short = at[before + 1] - at[before] <= self._reach
        is_open = is_short & (before == len(at) - 2) & (not is_last)
        is_filled = is_short & ~is_open & ~np.isnan(known[before])
        values[lost[is_filled]] = np.interp(positions[lost[is_filled]], at, known)
        self._repairs.filled_values += int(np.count_nonzero(is_filled))
        return int(lost[is_open][0]) if is_open.any() else len(values)


class _Piece:
    """One unbroken piece, as it is put on an even grid and resampled."""

    def __init__(self, first: _Placed, ratio: Fraction, repairs: Repairs) -> None:
        self._ratio, self._repairs = ratio, repairs
        self._resampler = _Resampler(ratio, first.values[:0])
        self._origin, self.position = first.positions[0], first.positions[0] - 1
        self._values = first.values[:1]
        self._times, self._samples = first.times[:0], np.zeros(0, int)

    def push(self, rows: _Placed) -> Stretch:
        samples = np.rint((rows.positions - self._origin) * float(self._ratio)).astype(int)
        self._times = np.concatenate([self._times, rows.times])
        self._samples = np.concatenate([self._samples, samples])
        return self._release(self._resampler.push(self._on_grid(rows)), is_last=False)

    def finish(self) -> Stretch:
        signal = self._resampler.flush()
        self._samples = np.minimum(self._samples, self._resampler.count - 1)
        return self._release(signal, is_last=True)

    def _on_grid(self, rows: _Placed) -> Signal:
        steps, signal = np.diff(rows.positions, prepend=self.position), rows.values
        if (steps != 1).any() or (self.position - self._origin) % 1:
            at = np.r_[self.position, rows.positions[steps > 0]] - self._origin
            values = np.concatenate([self._values, rows.values[steps > 0]])
            grid = np.arange(np.floor(at[0] + 1e-6) + 1, np.floor(at[-1] + 1e-6) + 1)
            signal = np.stack([np.interp(grid, at, v) for v in values.T], 1, dtype=np.float32)
            self._repairs.lost_samples += (lost := len(grid) - len(at) + 1)
            self._repairs.filled_values += lost * signal.shape[1]
            self._values = values[-1:]
        else:
            self._values = signal[-1:]
        self.position = rows.positions[-1]
        return signal

    def _release(self, signal: Signal, *, is_last: bool) -> Stretch:
        ready = np.searchsorted(self._samples, self._resampler.count)
        stretch = Stretch(signal, self._times[:ready], self._samples[:ready], is_last)
        self._times, self._samples = self._times[ready:], self._samples[ready:]
        return stretch


class _Resampler:
    """A polyphase low-pass filter over chunks, which repeats the first and last samples.

    Attributes:
        count: The samples that it has returned.
    """

    def __init__(self, ratio: Fraction, nothing: Signal) -> None:
        self._up, self._down = ratio.numerator, ratio.denominator
        self._reach = _FILTER_REACH * max(self._up, self._down)  # At the common multiple's rate.
        self._nothing = self._kept = nothing
        self._dropped = self.count = 0

    def push(self, signal: Signal) -> Signal:
        if self._up == self._down:
            self.count += len(signal)
            return signal
        self._kept = np.concatenate([self._kept, signal])
        return self._emit(self._reach)

    def flush(self) -> Signal:
        return self._nothing if self._up == self._down else self._emit(0)

    def _emit(self, margin: int) -> Signal:
        from scipy.signal import resample_poly  # Slow to import, and often not needed.

        up, down = self._up, self._down
        stop = -((margin - (self._dropped + len(self._kept)) * up) // down)
        if stop <= self.count:
            return self._nothing
        first = self._dropped * up // down
        whole = resample_poly(self._kept, up, down, window=_low_pass(up, down), padtype="edge")
        signal, self.count = whole[self.count - first : stop - first], stop
        # Dropping whole multiples of `down` keeps the filter's phase.
        needed = max((stop * down - self._reach) // up // down * down, self._dropped)
        self._kept, self._dropped = self._kept[needed - self._dropped :], needed
        return signal.astype(np.float32)


@functools.cache
def _low_pass(up: int, down: int) -> Float[np.ndarray, " taps"]:
    slower = max(up, down)
    offsets = np.arange(-_FILTER_REACH * slower, _FILTER_REACH * slower + 1)
    taps = np.sinc(offsets / slower) * np.kaiser(len(offsets), 5.0)
    # Each phase sums alike, or gravity and air pressure would come out with a ripple.
    phases = offsets % up
    return taps / (up * np.bincount(phases, taps)[phases])
