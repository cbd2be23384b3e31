"""Gives each row of a table its time in seconds, from stamps, a declared rate or `--rate`."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from jaxtyping import Float

from har_jax.data.options import ReadOptions
from har_jax.errors import HarError
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.dates import Stamps
from har_jax.readers.tables import Rows, Table
from har_jax.readers.timebase.resampling import SAME_RATE
from har_jax.readers.timebase.sampling_rate import Clock, infer_clock

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_DAY = 86400.0
_EXCEL_EPOCH = -25569 * _DAY
_USUAL_RATES = (2.5, 600)  # Narrower than a factor of 1,000, so that at most one unit fits.
_SHORTEST_TAKE = 8


class Reading(NamedTuple):
    """What all the files of one command are read with.

    Attributes:
        usual_rate: Assumed, with a warning, where nothing else gives a rate.
    """

    options: ReadOptions
    notes: Notes
    usual_rate: float = 0.0


@dataclasses.dataclass(frozen=True)
class Scale:
    """What a file's times mean.

    Attributes:
        unit: The seconds in one of its numbers.
        is_dated: Whether its seconds count from 1970.
        offset: How far they are ahead of UTC, if that is known.
    """

    unit: float = 1.0
    is_dated: bool = False
    offset: int | None = None
    origin: float = 0.0

    def seconds(self, times: np.ndarray) -> Float[np.ndarray, " rows"]:
        if times.dtype.kind in "mM":
            return times.view(np.int64) / 1e9
        return times * self.unit + self.origin

    def lead_over(self, other: "Scale") -> int:
        """Returns the seconds between two zones. Times without one share the other's."""
        return 0 if self.offset is None or other.offset is None else self.offset - other.offset


def epoch_unit(number: float) -> float:
    """Returns the unit in which a number is a date from 2001 to 2065, or zero."""
    return next((unit for unit in UNITS.values() if 1e9 <= number * unit < 3e9), 0.0)


def find_scale(table: Table, times: np.ndarray | None, reading: Reading) -> Scale:
    """Works out the unit of a table's times, or asks for it."""
    if times is None or table.clock is None:
        return Scale()
    if times.dtype.kind in "mM":
        return Scale(is_dated=times.dtype.kind == "M", offset=table.clock.stamps.offset)
    head = times[:100_000].astype(float)
    first, steps = float(np.median(head)), np.abs(np.diff(head))
    # Repeated stamps shorten the mean step, while a gap does not lengthen it.
    step = float(np.median(steps[steps > 0]) * np.mean(steps > 0)) if steps.any() else 0.0
    if len(usual := steps[steps <= np.quantile(steps, 0.995)] if step else []):
        step = max(step, float(np.mean(usual))) if np.mean(steps > 10 * step) > 0.02 else step
    unit = table.clock.unit or UNITS.get(reading.options.time_unit)
    if unit and 0 < step * unit < 2e-4:  # Faster than any wearable, so the heading may be wrong.
        unit = epoch_unit(first) or unit
    if not unit and 25569 < first < 60000 and 0 < step < 2e-5:
        reading.notes.tell("Times are a spreadsheet's days since 1900.")
        return Scale(_DAY, is_dated=True, origin=_EXCEL_EPOCH)
    unit = unit or _guess_unit(table, first, step, reading)
    is_epoch = epoch_unit(first) == unit
    return Scale(unit, is_epoch, 0 if is_epoch else None)


def _guess_unit(table: Table, first: float, step: float, reading: Reading) -> float:
    known = reading.options.rate or table.sheet.rate
    fits = [
        unit
        for unit in UNITS.values()
        if _USUAL_RATES[0] * step * unit <= 1 <= _USUAL_RATES[1] * step * unit
    ]
    if (
        (dated := epoch_unit(first))
        and not (fits and not 2e-4 < step * dated < 0.9)
        and step * dated < 600
    ):
        fits = [dated]
    elif step < 0.9 and not fits:
        fits = [1.0]
    elif known:
        # Failing the usual units, they count samples or a crystal's ticks.
        near = [unit for unit in UNITS.values() if 0.5 < known * step * unit < 2]
        fits = near or fits or [1 / (known * step)]
    elif not fits and reading.usual_rate:
        fits = [u for u in UNITS.values() if 0.5 < reading.usual_rate * step * u < 2]
    if not fits:
        raise HarError(
            f"{table.sheet.place}: the times rise by about {step:.4g} a row, in no clear unit. "
            "Pass --time-unit=s, ms, us or ns; or --rate=HZ if they count samples or ticks."
        )
    name = next((name for name, unit in UNITS.items() if unit == fits[0]), "ticks")
    reading.notes.tell(f"Times name no unit, and are taken as {name}.")
    return fits[0]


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
        for cycle in (3600.0, _DAY) if times.dtype.kind == "m" else counters:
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
        self.is_counted = not found or bool(given and abs(given * found.period - 1) > SAME_RATE)
        if found and seconds is not None and not self.is_counted:
            self.clock = dataclasses.replace(found, period=1 / given) if given else found
            _warn_of_stamps(seconds, self.clock, table.sheet.rate, place, reading)
        else:
            self.clock = Clock(1 / _rate_without_stamps(table, found, rows, reading))
            if seconds is not None:
                self._first = float(seconds[0])
            elif (start := _declared_start(table, reading.options)) is not None:
                self._start, self._first = start, start.astype(np.int64) / 1e9
                self.scale = Scale(is_dated=True)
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
    cause = "has no time column" if rows.times is None else "has times that never advance"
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


def _declared_start(table: Table, options: ReadOptions) -> np.datetime64 | None:
    if not table.sheet.start:
        return None
    try:
        start = Stamps(table.sheet, options.date_order)(
            pa.array([table.sheet.start]), np.ones(1, int)
        )
    except HarError:  # Seconds from the first row serve as well.
        return None
    return start[0] if start.dtype.kind == "M" else None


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
