"""Gives each row of a table its time in seconds, from stamps, a declared rate or `--rate`."""

import dataclasses

import numpy as np
import pyarrow as pa
from jaxtyping import Float

from har_jax.data.options import ReadOptions
from har_jax.errors import HarError
from har_jax.readers.parsing.dates import Stamps
from har_jax.readers.reading import Reading
from har_jax.readers.tables import Rows, Table
from har_jax.readers.timebase.resampling import SAME_RATE
from har_jax.readers.timebase.sampling_rate import Clock, infer_clock
from har_jax.readers.timebase.time_units import POSSIBLE_RATES, Scale
from har_jax.readers.timebase.zones import DAY, Seconds, Zone

_SHORTEST_TAKE = 8


class Unwrapper:
    """Turns times into seconds that run on where a counter overflows or a day ends."""

    def __init__(self, scale: Scale) -> None:
        self._scale, self._carried = scale, 0.0
        self._last: float | None = None

    def __call__(self, times: np.ndarray) -> Float[np.ndarray, " rows"]:
        seconds = self._scale.seconds(times)
        before = seconds[0] if self._last is None else self._last
        falls = np.flatnonzero(np.r_[seconds[0] < before, seconds[1:] < seconds[:-1]])
        fallen = np.where(falls > 0, seconds[falls - 1], before) - seconds[falls]
        self._last, added = float(seconds[-1]), np.zeros(len(falls))
        counters = [2.0**bits * self._scale.unit for bits in (16, 24, 32)]
        for cycle in (3600, DAY) if times.dtype.kind == "m" else counters:
            short = cycle - fallen
            added[(short > 0) & (short < min(1.5, cycle / 100))] = cycle
        seconds += self._carried
        if added.any() and not self._scale.is_dated:
            leaps = np.zeros(len(seconds))
            leaps[falls] = added
            seconds += np.cumsum(leaps)
            self._carried += added.sum()
        return seconds


class Timeline:
    """The clock of one recording, found from its first rows or from all.

    Attributes:
        is_counted: Whether rows are timed by their number, for want of stamps to trust.
    """

    def __init__(
        self, table: Table, scale: Scale, rows: Rows, place: str, reading: Reading
    ) -> None:
        self.scale, self._unwrap, self._count = scale, Unwrapper(scale), 0
        self._start: np.datetime64 | None = None
        self._first = 0.0
        seconds = None if rows.times is None else Unwrapper(scale)(rows.times)
        found = None if seconds is None else infer_clock(seconds)
        given = reading.options.rate
        if found and seconds is not None and reading.options.checks:
            found = found if _has_enough_stamps(seconds, found) else None
        if found and reading.options.checks and not given:
            _check_rate(found.rate, place)
        self.is_counted = not found or bool(given and abs(given * found.period - 1) > SAME_RATE)
        if found and seconds is not None and not self.is_counted:
            self.clock = dataclasses.replace(found, period=1 / given) if given else found
            _warn_of_stamps(seconds, self.clock, table.sheet.rate, place, reading)
            if scale.is_dated and not scale.zone:
                _warn_of_repeated_hour(seconds, self.clock, place, reading)
        else:
            self.clock = Clock(1 / _rate_without_stamps(table, found, rows, reading))
            if seconds is not None:
                self._first = float(seconds[0])
            elif declared := _declared_start(table, reading.options):
                self._start, zone = declared
                self._first = self._start.astype(np.int64) / 1e9
                self.scale = Scale(is_dated=True, zone=zone, kind="M")
        # Without times, blank lines separate takes, unless they only space the rows out.
        takes = np.diff(np.flatnonzero(np.r_[True, rows.breaks[1:], True]))
        self._has_takes = bool(
            seconds is None and not table.sheet.rate and np.median(takes) >= _SHORTEST_TAKE
        )
        if self._has_takes and len(takes) > 1:
            reading.notes.tell("Blank lines separate takes.")

    def __call__(self, rows: Rows) -> tuple[Rows, Float[np.ndarray, " rows"]]:
        """Returns the next rows with their times filled in, and those times in seconds."""
        rows = rows if self._has_takes else rows._replace(breaks=np.zeros_like(rows.breaks))
        if rows.times is not None and not self.is_counted:
            return rows, self._unwrap(rows.times)
        first, self._count = self._count, self._count + len(rows.values)
        elapsed = np.arange(first, self._count) * self.clock.period
        if self._start is not None:
            rows = rows._replace(times=self._start + np.rint(elapsed * 1e6).astype("m8[us]"))
        elif rows.times is None:
            rows = rows._replace(times=elapsed.round(6))
        return rows, elapsed + self._first


def _has_enough_stamps(seconds: Seconds, clock: Clock) -> bool:
    """The first and last of the stamps that repeat are partial, so the rate rests on the others."""
    if clock.kind != "rough" or clock.pause < 2 * clock.period:
        return True
    return len(np.unique(seconds[: 1 << 22])) >= (3 if clock.pause < 1.5 else 5)


def _check_rate(rate: float, place: str) -> None:
    if not POSSIBLE_RATES[0] <= rate <= POSSIBLE_RATES[1]:
        raise HarError(
            f"{place}: the times give a sampling rate of {rate:.3g} Hz, which no wearable has. "
            "Pass --time-unit or --rate, or name the right column with --columns=NAME=time."
        )


def _rate_without_stamps(table: Table, found: Clock | None, rows: Rows, reading: Reading) -> float:
    place, given, notes = table.sheet.place, reading.options.rate, reading.notes
    if (
        given
        and (file_rate := found.rate if found else table.sheet.rate)
        and abs(file_rate / given - 1) > SAME_RATE
    ):
        notes.warn(
            "overruled",
            f"{place} says {file_rate:.4g} Hz, but --rate overrules it: "
            f"its rows are taken as evenly spaced at {given:g} Hz.",
        )
    if given or table.sheet.rate:
        notes.tell(f"The rate comes from {'--rate' if given else 'the file header'}.")
        return given or table.sheet.rate
    cause = (
        "has no time column"
        if rows.times is None
        else "has too few distinct times, as a spreadsheet leaves when it rounds them"
    )
    if not reading.usual_rate:
        raise HarError(
            f"{place} {cause}, so its rate is unknown. Pass --rate=HZ (data.rate in a config), "
            "or name the time column with --columns=NAME=time."
        )
    notes.warn(
        "assumed rate",
        f"{place} {cause}, so it is taken to be at {reading.usual_rate:g} Hz like the training "
        "data. If it is not, pass --rate.",
    )
    return reading.usual_rate


def _declared_start(table: Table, options: ReadOptions) -> tuple[np.datetime64, Zone | None] | None:
    if not table.sheet.start:
        return None
    stamps = Stamps(table.sheet, options)
    try:
        start = stamps(pa.array([table.sheet.start]), np.ones(1, int))
    except HarError:  # Seconds from the first row serve as well.
        return None
    return (start[0], stamps.zone) if start.dtype.kind == "M" else None


def _warn_of_repeated_hour(seconds: Seconds, clock: Clock, place: str, reading: Reading) -> None:
    falls = np.flatnonzero(seconds[1:] < seconds[:-1])
    if (np.abs(seconds[falls] - seconds[falls + 1] - 3600) <= 2 * max(clock.period, 1)).any():
        reading.notes.warn(
            "repeated hour",
            f"{place}: the times fall back by an hour, which is taken as a gap. If the clocks "
            "changed, name their zone, as in --time-zone=Europe/London.",
        )


def _warn_of_stamps(
    seconds: Float[np.ndarray, " rows"], clock: Clock, declared: float, place: str, reading: Reading
) -> None:
    notes, rate = reading.notes, f"{clock.rate:.4g} Hz"
    repeats = np.count_nonzero(seconds[1:] == seconds[:-1])
    if clock.kind == "uneven":
        notes.warn(
            "uneven",
            f"{place}: the rate wanders between {1 / clock.pause:.3g} Hz and {rate}, so the signal "
            "is interpolated at its times. If those are wrong and the rate steady, pass --rate.",
        )
    elif clock.kind == "rough" and repeats > len(seconds) / 100:
        falls = np.count_nonzero(seconds[1:] < seconds[:-1])
        notes.warn(
            "rounded",
            f"{place}: the times are rounded or repeated, with {len(np.unique(seconds)):,} "
            f"distinct values in {len(seconds):,} rows and {falls:,} out of order. Every row is "
            f"kept, evenly spaced at {rate}. If you know the true rate, pass --rate.",
        )
    elif clock.kind == "rough":
        notes.tell("Times are too rough to show single lost samples, so rows are spaced evenly.")
    elif repeats:
        notes.warn(
            "repeated",
            f"{place}: {repeats:,} rows repeat the time of the row before, which stands for both.",
        )
    if declared and not reading.options.rate and abs(declared * clock.period - 1) > 0.05:
        notes.warn(
            "declared",
            f"{place} declares {declared:g} Hz, but its times show {rate}, which is used. "
            "To overrule them, pass --rate.",
        )
