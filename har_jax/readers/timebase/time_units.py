"""What the numbers in a time column mean: their unit, their origin and their time zone."""

import dataclasses

import numpy as np

from har_jax.errors import HarError
from har_jax.readers.reading import Reading
from har_jax.readers.tables import Table
from har_jax.readers.timebase.zones import DAY, UTC, Seconds, Zone, find_zone

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_EXCEL_EPOCH = -25569.0 * DAY
_USUAL_RATES = (2.5, 600)  # Narrower than a factor of 1,000, so that at most one unit fits.
POSSIBLE_RATES = (1 / 4000, 10_000)  # From hourly totals to vibration and muscle signals.
_EPOCH_LENGTHS = (2, 5, 10, 15, 30, 60, 120, 300)  # The seconds over which monitors total counts.


@dataclasses.dataclass(frozen=True)
class Scale:
    """What a file's times mean.

    Attributes:
        unit: The seconds in one of its numbers.
        is_dated: Whether its seconds count from 1970.
        zone: If it has one, its seconds are in UTC. Otherwise they are what the clock showed.
        origin: For a spreadsheet's days, which are local, the seconds from 1970 to day zero.
        kind: NumPy's letter for how the file writes them: `f` numbers, `M` dates, `m` times of day.
    """

    unit: float = 1.0
    is_dated: bool = False
    zone: Zone | None = None
    origin: float = 0.0
    kind: str = "f"

    def seconds(self, times: np.ndarray) -> Seconds:
        if times.dtype.kind in "mM":
            return times.view(np.int64) / 1e9
        seconds = times * self.unit + self.origin
        return self.zone.to_utc(seconds) if self.zone and self.origin else seconds

    def adopt(self, seconds: Seconds, other: "Scale") -> Seconds:
        """Converts another scale's seconds to this one's. A side without a zone has the other's."""
        if self.zone and other.is_dated and not other.zone:
            return self.zone.to_utc(seconds)
        if other.zone and self.is_dated and not self.zone:
            return other.zone.to_local(seconds)
        return seconds


def epoch_unit(number: float) -> float:
    """Returns the unit in which a number is a date from 2001 to 2065, or zero."""
    return next((unit for unit in UNITS.values() if 1e9 <= number * unit < 3e9), 0.0)


def find_scale(table: Table, times: np.ndarray | None, reading: Reading) -> Scale:
    """Works out the unit of a table's times, or asks for it."""
    if times is None or table.clock is None:
        return Scale()
    if times.dtype.kind in "mM":
        is_dated = times.dtype.kind == "M"
        return Scale(
            is_dated=is_dated,
            zone=table.clock.stamps.zone if is_dated else None,
            kind=times.dtype.kind,
        )
    zone = find_zone(reading.options.time_zone) if reading.options.time_zone else None
    head = times[:100_000].astype(float)
    first, steps = float(np.median(head)), np.abs(np.diff(head))
    # Repeated stamps shorten the mean step, while a gap does not lengthen it.
    step = float(np.median(steps[steps > 0]) * np.mean(steps > 0)) if steps.any() else 0.0
    if len(usual := steps[steps <= np.quantile(steps, 0.995)] if step else []):
        step = max(step, float(np.mean(usual))) if np.mean(steps > 10 * step) > 0.02 else step
    given = UNITS.get(reading.options.time_unit)
    unit = _checked_unit(table, first, step, reading) if table.clock.unit else given
    if unit and 0 < step * unit < 2e-4:  # Faster than any wearable, so the unit may be wrong.
        unit = epoch_unit(first) or unit
    if not unit and 25569 < first < 60000 and 0 < step < 2e-5:
        reading.notes.tell("Times are a spreadsheet's days since 1900.")
        return Scale(DAY, True, zone, _EXCEL_EPOCH)
    if not unit and reading.options.checks:
        _check_epoch_seconds(table, first, steps, reading)
    unit = unit or _guess_unit(table, first, step, reading)
    is_epoch = epoch_unit(first) == unit
    return Scale(unit, is_epoch, (zone or UTC) if is_epoch else None)


def _usual_units(step: float) -> list[float]:
    """Returns the one unit, or none, in which rows this far apart have a usual sampling rate."""
    low, high = _USUAL_RATES
    return [unit for unit in UNITS.values() if low * step * unit <= 1 <= high * step * unit]


def _unit_name(size: float) -> str:
    return next((name for name, unit in UNITS.items() if unit == size), "ticks")


def _checked_unit(table: Table, first: float, step: float, reading: Reading) -> float:
    """Returns the unit that the heading declares, unless the sampling rate then belies it."""
    assert table.clock
    unit, options = table.clock.unit, reading.options
    period, fits = step * unit, _usual_units(step)
    if not (step and options.checks) or 1 / POSSIBLE_RATES[1] <= period <= 1:
        return unit
    if options.time_unit != "auto":
        return UNITS[options.time_unit]
    is_possible = POSSIBLE_RATES[0] <= 1 / period <= POSSIBLE_RATES[1]
    other = epoch_unit(first) or (fits[0] if fits else unit)
    if other == unit or (is_possible and options.rate and 0.5 < options.rate * period < 2):
        return unit
    cause = f"{table.sheet.place}: in the unit of their heading, the times are {period:.3g} s apart"
    if not is_possible or options.rate or (epoch_unit(first) and [other] == fits):
        reading.notes.warn("time unit", f"{cause}, so they are taken as {_unit_name(other)}.")
        return other
    doubt = f"{cause}, but as {_unit_name(other)} they would give {1 / (step * other):.3g} Hz"
    if round(period) not in _EPOCH_LENGTHS:
        raise HarError(f"{doubt}. Say which it is with --time-unit.")
    reading.notes.warn(
        "time unit", f"{doubt}. If that is right, pass --time-unit={_unit_name(other)}."
    )
    return unit


def _check_epoch_seconds(table: Table, first: float, steps: np.ndarray, reading: Reading) -> None:
    """Asks about times that could be seconds since 1970, or milliseconds since a start."""
    step = float(np.median(steps)) if len(steps) else 0
    known = reading.options.rate or table.sheet.rate or reading.usual_rate
    if known or epoch_unit(first) != 1 or _usual_units(step) != [UNITS["ms"]]:
        return
    is_regular = np.mean(steps == step) > 0.9
    doubt = (
        f"{table.sheet.place}: the times could be seconds since 1970, with one row in {step:g} s, "
        f"or milliseconds at {1000 / step:.3g} Hz"
    )
    if step in _EPOCH_LENGTHS and (step > 10 or is_regular):
        raise HarError(f"{doubt}. Pass --time-unit=s or ms.")
    if is_regular:
        reading.notes.warn("time unit", f"{doubt}, as is assumed. If not, pass --time-unit=s.")


def _guess_unit(table: Table, first: float, step: float, reading: Reading) -> float:
    known = reading.options.rate or table.sheet.rate
    fits = _usual_units(step)
    dated = epoch_unit(first)
    is_expected = 0.5 < (known or reading.usual_rate) * step * dated < 2
    if is_expected or (dated and step * dated < 600 and (not fits or 2e-4 < step * dated < 0.9)):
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
    reading.notes.tell(f"Times name no unit, and are taken as {_unit_name(fits[0])}.")
    return fits[0]
