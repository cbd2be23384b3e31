"""Places intervals on a recording's clock, in the unit and the time zone in which they fit it."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from har_jax.errors import HarError
from har_jax.readers.intervals import Intervals
from har_jax.readers.reading import Reading
from har_jax.readers.series import Series
from har_jax.readers.tables import UNLABELLED
from har_jax.readers.timebase.time_units import Scale, epoch_unit
from har_jax.readers.timebase.zones import DAY, SLACK, UTC
from har_jax.readers.units import find_unit

Bounds = Float[np.ndarray, "intervals 2"]

_GOOD_FIT, _POOR_FIT = 0.9, 0.6
_OVERRUN = 4  # Intervals may outlast a recording whose battery ran out, but not this many times.
_UNIT_WORDS = "s, ms, samples, mm:ss, or a video's frame rate such as 30fps"
_FROM_START = "times from the recording's first row"


class _Span(NamedTuple):
    """The seconds of a recording's first and last rows."""

    first: float
    last: float

    def fit(self, bounds: Bounds) -> float:
        """Returns the time that both cover, as a share of the time that either covers."""
        start, end = bounds.min(), bounds.max()
        shared = max(min(end, self.last) - max(start, self.first), 0)
        return shared / (max(end, self.last) - min(start, self.first) + SLACK)

    def holds(self, bounds: Bounds) -> bool:
        margin = max(0.02 * (self.last - self.first), 1)
        return bool(self.first - margin <= bounds.min() and bounds.max() <= self.last + margin)


def label(series: Series, intervals: Intervals, reading: Reading) -> Series:
    """Labels the rows from each start up to its end, and leaves the others unlabelled."""
    seconds = series.seconds
    span = _Span(seconds.min(), seconds.max())
    bounds = _in_seconds(intervals, series, span, reading)
    order = np.argsort(bounds[:, 0], kind="stable")
    starts, ends = bounds[order, 0], np.maximum.accumulate(bounds[order, 1])
    latest = np.searchsorted(starts - SLACK, seconds, "right") - 1
    is_inside = (latest >= 0) & (seconds < ends[latest] - SLACK)
    is_inside[-1] |= latest[-1] >= 0 and seconds[-1] <= ends[latest[-1]] + SLACK
    recording = f"the {span.last - span.first:,.1f} s of {series.place}"
    if not is_inside.any():
        raise HarError(
            f"{intervals.place}: no interval falls within {recording}. Give starts and ends in "
            "that file's own times, or from its first row. Name their unit with --label-unit, or "
            "the zone of local times with --time-zone."
        )
    if outside := np.count_nonzero((bounds[:, 1] < span.first) | (bounds[:, 0] > span.last)):
        reading.notes.warn(
            "outside",
            f"{intervals.place}: {outside} of {len(bounds)} intervals lie outside {recording}. "
            "If they should not, pass --label-unit or --time-zone.",
        )
    labels = np.where(is_inside, intervals.labels[order][latest], np.int32(UNLABELLED))
    return series.changed(labels=labels, classes=intervals.classes)


def _in_seconds(intervals: Intervals, series: Series, span: _Span, reading: Reading) -> Bounds:
    kind, given = intervals.bounds.dtype.kind, reading.options.label_unit
    epoch = (
        epoch_unit(float(intervals.bounds.min())) if kind in "if" and series.scale.is_dated else 0
    )
    if kind == "M" or epoch:
        theirs = Scale(epoch, True, UTC) if epoch else Scale(is_dated=True, zone=intervals.zone)
        name, bounds = "times since 1970" if epoch else "dates", theirs.seconds(intervals.bounds)
        bounds = series.scale.adopt(bounds, theirs)
        _warn_of_zones(intervals, theirs, series, bounds, span, reading)
    else:
        readings = _given_readings(intervals, series, span, given) if given else {}
        is_given, readings = bool(readings), readings or _usual_readings(intervals, series, span)
        best = max(map(span.fit, readings.values()))
        # Earlier ones are likelier.
        name = next(name for name, bounds in readings.items() if span.fit(bounds) >= 0.8 * best)
        bounds = readings[name]
        if name == "times of day":
            _warn_of_zones(intervals, Scale(is_dated=True), series, bounds, span, reading)
        if reading.options.checks and not is_given:
            name, bounds = _checked(intervals, series, span, name, bounds)
    reading.notes.tell(f"Labels come from intervals, given in {name}.")
    return bounds


def _usual_readings(intervals: Intervals, series: Series, span: _Span) -> dict[str, Bounds]:
    scale, seconds = series.scale, Scale(intervals.unit or 1.0).seconds(intervals.bounds)
    if intervals.bounds.dtype.kind == "m":
        wall = Scale(is_dated=True)
        (first,) = wall.adopt(np.array([span.first]), scale)
        times = seconds + first // DAY * DAY
        readings = {"times of day": scale.adopt(times + DAY * (times < first - DAY / 2), wall)}
    else:
        own = Scale(intervals.unit or scale.unit, origin=scale.origin).seconds(intervals.bounds)
        readings = {
            "the recording's own times": scale.seconds(intervals.bounds) if scale.origin else own
        }
        if not intervals.unit and scale.unit != 1 and not scale.is_dated:
            readings["seconds on the recording's clock"] = seconds
    return readings | {_FROM_START: seconds + span.first}


def _given_readings(
    intervals: Intervals, series: Series, span: _Span, unit: str
) -> dict[str, Bounds]:
    """Returns the readings in a unit that `--label-unit` names, unless it cannot apply to them."""
    unit, bounds = unit.strip().casefold(), intervals.bounds
    fps = re.fullmatch(r"(?:frames?|fps)[@:=/ ](\d[\d.]*\d|\d)|(\d[\d.]*\d|\d) ?fps", unit)
    known = find_unit(unit)
    if unit in ("mm:ss", "m:ss", "min:sec", "hh:mm", "h:mm"):
        if unit.startswith("h") and bounds.dtype.kind == "m":
            return _usual_readings(intervals, series, span)
        if intervals.in_minutes is None:
            return {}
        name, seconds = "minutes and seconds", intervals.in_minutes
    elif not (fps or unit in ("sample", "samples", "rows") or (known and known.quantity == "time")):
        raise HarError(f"Unknown --label-unit {unit!r}. Choose from {_UNIT_WORDS}.")
    elif bounds.dtype.kind == "m":
        return {}
    elif fps and float(fps[1] or fps[2]):
        return {
            f"frames at {fps[1] or fps[2]} a second": bounds / float(fps[1] or fps[2]) + span.first
        }
    elif known:
        name, seconds = known.name, bounds * known.size
    else:
        return {"samples": _at_rows(bounds, series)}
    return {
        f"{name}, on the recording's clock": seconds,
        f"{name}, from the first row": seconds + span.first,
    }


def _at_rows(rows: Bounds, series: Series) -> Bounds:
    """Returns the times of rows that are numbered from 0, and may lie beyond the last."""
    known = np.clip(rows, 0, len(series) - 1).astype(int)
    return series.seconds[known] + (rows - known) * series.clock.period


def _checked(
    intervals: Intervals, series: Series, span: _Span, name: str, bounds: Bounds
) -> tuple[str, Bounds]:
    """Returns the usual reading, or the one other that fits where it does not; or else asks."""
    fit, duration = span.fit(bounds), span.last - span.first
    cause = f"the intervals span {np.ptp(bounds):,.6g} s, and {series.place} {duration:,.1f} s"
    if intervals.counts == "frame":
        cause = "the intervals count video frames, at a rate that the file does not give"
    elif intervals.counts:
        return "samples", _at_rows(intervals.bounds, series)
    elif fit >= _POOR_FIT:
        return name, bounds
    else:
        is_clock = intervals.bounds.dtype.kind == "m"
        units = (
            ("mm:ss",)
            if is_clock
            else ()
            if intervals.unit
            else ("ms", "us", "ns", "min", "samples")
        )
        others: dict[str, Bounds] = {}
        for unit in units:
            readings = _given_readings(intervals, series, span, unit).items()
            # A clock's two fields have only two readings, so to lie within the recording is enough.
            least = 0 if is_clock else _GOOD_FIT
            others |= dict([x for x in readings if span.holds(x[1]) and span.fit(x[1]) > least][:1])
        overruns = np.ptp(bounds) > _OVERRUN * duration
        if len(others) == 1 and not span.holds(bounds) and (overruns or not is_clock):
            return others.popitem()
        if not fit or not (overruns or (others and not is_clock)):
            return name, bounds
        if others:
            cause += f". They would fit it in {next(iter(others))}"
    raise HarError(f"{intervals.place}: {cause}. Name their unit with --label-unit: {_UNIT_WORDS}.")


def _warn_of_zones(
    intervals: Intervals,
    theirs: Scale,
    series: Series,
    bounds: Bounds,
    span: _Span,
    reading: Reading,
) -> None:
    """Warns if only one side is in UTC, or if the intervals would fit hours earlier or later."""
    ours = series.scale
    if not ours.is_dated or reading.options.time_zone:
        return
    zone = ours.zone or theirs.zone
    is_unsure = bool(ours.zone) != bool(theirs.zone) and zone and not zone.offsets(bounds).any()
    hours = max(np.arange(-28, 29) / 2, key=lambda hours: span.fit(bounds + 3600 * hours))
    would_fit = span.fit(bounds + 3600 * hours) > max(0.95, span.fit(bounds) + 0.05)
    if not (is_unsure or would_fit):
        return
    files = f"{intervals.place} and {series.place}"
    sentences = [
        f"Only one of {files} has a time zone, so both are taken as UTC."
        if is_unsure
        else f"{files} may be in different time zones.",
        f"The intervals would fit better {abs(hours):g} h {'later' if hours > 0 else 'earlier'}."
        if would_fit
        else "The labels may be hours off.",
        "Name the zone of the local times, as in --time-zone=Europe/London.",
    ]
    reading.notes.warn("zone", " ".join(sentences))
