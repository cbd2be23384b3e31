"""Labels given as intervals: their table, their place on a recording's clock, and their rows."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from har_jax.errors import HarError, abridge
from har_jax.readers.description import Kind
from har_jax.readers.naming import find_unit
from har_jax.readers.notes import Notes, check_limit
from har_jax.readers.read.cells import UNLABELLED, CellError, Names, as_bytes
from har_jax.readers.read.files import Block, Sheet
from har_jax.readers.read.rows import Series
from har_jax.readers.read.tables import Table, Times
from har_jax.readers.read.times import (
    DAY,
    EXCEL_EPOCH,
    HOUR,
    SLACK,
    TIME_UNITS,
    UTC,
    Scale,
    Seconds,
    epoch_unit,
)

Bounds = Float[np.ndarray, "intervals 2"]
LABEL_UNITS = "s, ms, samples, mm:ss, or a video's frame rate such as 30fps"
_FRAMES = re.compile(r"(?:frames?|fps)[@:=/ ](\d+(?:\.\d+)?)|(\d+(?:\.\d+)?) ?fps")
_SPELLINGS = {
    "mm:ss": "mm:ss m:ss min:sec",
    "hh:mm": "hh:mm h:mm",
    "samples": "sample samples rows",
}
_LONGEST_NIGHT = 18 * HOUR  # An interval that would be longer across midnight is a slip of the pen.


class Intervals(NamedTuple):
    """The rows of a table of intervals.

    Attributes:
        bounds: Each start and end: the file's own numbers, or the seconds of its dates or clocks.
        scale: Which of the three they are.
        is_short: Marks times such as 1:30, which are held as hours and minutes.
        ids: For each column that names a subject or a recording, by position, its cells.
    """

    sheet: Sheet
    kind: Kind
    scale: Scale
    classes: list[str]
    bounds: Bounds
    is_short: Bool[np.ndarray, "intervals 2"]
    labels: Int[np.ndarray, " intervals"]
    lines: Int[np.ndarray, " intervals"]
    ids: dict[int, np.ndarray]

    def take(self, rows: np.ndarray) -> "Intervals":
        arrays = (self.bounds, self.is_short, self.labels, self.lines)
        ids = {index: cells[rows] for index, cells in self.ids.items()}
        return Intervals(*self[:4], *(array[rows] for array in arrays), ids)  # type: ignore[call-arg]


def label_unit(spelling: str) -> str:
    """Returns the usual spelling of a unit of intervals."""
    text = spelling.strip().casefold()
    frames, unit = _FRAMES.fullmatch(text), find_unit(text)
    if frames and float(frames[1] or frames[2]):
        return f"{frames[1] or frames[2]}fps"
    known = [name for name, spellings in _SPELLINGS.items() if text in spellings.split()]
    if known or not text or (unit and unit.quantity == "time"):
        return unit.name if unit else "".join(known)
    raise HarError(f"Unknown --label-unit {spelling!r}. Choose from {LABEL_UNITS}.")


def whole_block(sheet: Sheet, notes: Notes) -> Block:
    """Returns all the rows of a table of intervals."""
    blocks, count = [], 0
    for block in sheet.blocks(notes):
        blocks.append(block)
        check_limit(sheet.place, count := count + len(block.lines), "intervals")
    if not blocks:
        raise HarError(f"{sheet.place} has no intervals. Add some, or delete the file.")
    return Block.join(blocks)


def read_intervals(sheet: Sheet, kind: Kind, notes: Notes) -> Intervals:
    """Reads a table of intervals. Without a column of labels, all have the sheet's label.

    An instant ends where it starts.
    """
    table, block = Table(sheet, kind, notes), whole_block(sheet, notes)
    edges = kind.with_role("instant")[:1] * 2 or [
        *kind.with_role("start")[:1],
        *(kind.with_role("end") or kind.with_role("duration"))[:1],
    ]
    if len(edges) < 2 or not (kind.with_role("label") or sheet.label):
        raise HarError(
            f"{sheet.place} needs the columns start, end and label, or time and label, and has "
            f"{abridge(sheet.headings)}. Rename them, or pass --columns=OLD=NEW."
        )
    start, end = (kind.columns[index] for index in edges)
    is_length = end.role == "duration"
    dates = kind.with_role("time")  # A diary may keep its dates in a column of their own.
    clocks = [Times(sheet, kind, [*dates, edges[0]])]
    clocks.append(Times(sheet, kind, [*dates * (not is_length), edges[1]]))
    with table.locating(block):
        for index in filter(lambda index: block.columns[index].null_count, edges):
            row = block.columns[index].is_null().index(True).as_py()
            raise CellError(row, f"{kind.columns[index].heading} is empty. Fill it in.")
        times = [clock(block) for clock in clocks]
    form, end_form = (column.dtype.kind.replace("i", "f") for column in times)
    if form != end_form and not is_length:
        raise HarError(f"{sheet.place}: write {start.heading} and {end.heading} in the same form.")
    starts, ends = map(Scale().seconds, times)
    if end_form == "f":
        unit = TIME_UNITS.get(start.unit, 1) if form == "f" else 1
        ends = ends * (TIME_UNITS.get(end.unit, unit) / unit)
    ends = starts + ends if is_length else ends + DAY * ((ends < starts) & bool(dates))
    is_short = [
        [bool(re.fullmatch(rb"\W*\d+:\d\d\W*", cell)) for cell in as_bytes(block.columns[index])]
        for index in edges
    ]
    if columns := kind.with_role("label"):
        labels = table.codes(block, columns[0], table.classes)
    else:
        labels = np.full(len(starts), table.classes.code(sheet.label), np.int32)
    for row in np.flatnonzero(labels == UNLABELLED)[:1]:
        raise sheet.error(block.lines[row], "the interval has no label. Correct it.")
    ids = {}
    for index in kind.with_role("subject", "recording"):
        codes = table.codes(block, index, names := Names())
        known = [name.replace("No focal subject", "") for name in names.names]  # As BORIS has it.
        ids[index] = np.array([*known, ""])[codes]
    scale = Scale(is_dated=form == "M", zone=clocks[0].stamps.zone, kind=form)
    bounds, classes = np.stack([starts, ends], axis=1), table.classes.names
    return Intervals(
        sheet, kind, scale, classes, bounds, np.array(is_short).T, labels, block.lines, ids
    )


def own_scale(intervals: Intervals, series: Series) -> Scale:
    """Returns the intervals' scale, which is that of 1970 if they and the series count from it."""
    if intervals.scale.kind != "f" or not series.scale.is_dated:
        return intervals.scale
    if unit := epoch_unit(intervals.bounds.min()):
        return Scale(TIME_UNITS[unit], True, UTC)
    days = Scale(DAY, True, intervals.scale.zone, EXCEL_EPOCH)  # As a spreadsheet counts them.
    distance = np.abs(intervals.bounds * DAY + EXCEL_EPOCH - series.rows.seconds[0]).max()
    return days if distance < 99 * DAY and (intervals.bounds % 1).any() else intervals.scale


def place(intervals: Intervals, series: Series, unit: str, origin: str) -> Bounds:
    """Returns the intervals in the seconds of a series. Without a unit, they have the series'."""
    bounds, theirs, seconds = intervals.bounds, own_scale(intervals, series), series.rows.seconds
    if theirs.is_dated:
        dates = theirs.seconds(bounds)  # A spreadsheet saves its days with too few digits.
        return series.scale.adopt(dates.round(2) if theirs.origin else dates, theirs)
    if theirs.kind == "m" and unit == "mm:ss":
        bounds = np.where(intervals.is_short, bounds / 60, bounds)
    elif theirs.kind == "m" and origin == "clock":
        return _on_the_days_of(series, bounds)
    elif theirs.kind == "f" and unit == "samples":
        known = np.clip(bounds, 0, len(seconds) - 1).astype(int)
        return seconds[known] + (bounds - known) * series.clock.period
    elif theirs.kind == "f" and origin == "clock" and unit not in TIME_UNITS:
        return series.scale.seconds(bounds)
    elif theirs.kind == "f":
        bounds = bounds / float(unit[:-3]) if "fps" in unit else bounds * TIME_UNITS.get(unit, 1)
    return bounds if origin == "clock" else bounds + seconds.min()


def _on_the_days_of(series: Series, times: Bounds) -> Bounds:
    """Dates times of day: each on the day that is nearest, or over several days, in their order."""
    wall, seconds = Scale(is_dated=True), series.rows.seconds
    first, last = wall.adopt(np.array([seconds.min(), seconds.max()]), series.scale)
    starts, ends = times.T
    is_overnight = (ends < starts) & (ends + DAY - starts <= _LONGEST_NIGHT)
    times = np.stack([starts, ends + DAY * is_overnight], axis=1)
    days = np.rint(((first + last) / 2 - times.mean(axis=1)) / DAY)
    if last - first > DAY:
        days = np.cumsum(np.diff(starts, prepend=0) < 0) + np.ceil((first - times[0, 1]) / DAY)
    return series.scale.adopt(times + DAY * days[:, None], wall)


def are_instants(bounds: Bounds) -> Bool[np.ndarray, " intervals"]:
    """Marks the intervals that end where they start."""
    return np.abs(bounds[:, 1] - bounds[:, 0]) <= SLACK


def check_bounds(
    sheet: Sheet,
    lines: Int[np.ndarray, " intervals"],
    labels: Int[np.ndarray, " intervals"],
    bounds: Bounds,
) -> None:
    """Refuses an interval that ends before it starts, or overlaps one of another label."""
    starts, ends = bounds.T
    for row in np.flatnonzero(ends < starts)[:1]:
        raise sheet.error(lines[row], "the interval ends before it starts. Correct it.")
    lasts = ~are_instants(bounds)  # An instant may lie within any interval.
    order = np.flatnonzero(lasts)[np.argsort(starts[lasts], kind="stable")]
    reached = np.maximum.accumulate(ends[order]) - SLACK
    for row in order[1:][starts[order][1:] < reached[:-1]]:
        clashes = lasts & (starts < ends[row] - SLACK) & (ends > starts[row] + SLACK)
        if others := abridge(map(str, lines[clashes & (labels != labels[row])])):
            raise sheet.error(
                lines[row],
                f"the interval overlaps another label's, on {'lines' if ',' in others else 'line'} "
                f"{others}. A sample has one label, so correct their starts and ends.",
            )


def label(series: Series, intervals: Intervals, bounds: Bounds) -> Series:
    """Labels the rows from each start up to its end, and the row that is nearest each instant."""
    is_instant, seconds = are_instants(bounds), series.rows.seconds
    labels = _spread(seconds, bounds[~is_instant], intervals.labels[~is_instant])
    has_labels, instants = bool((labels != UNLABELLED).any()), None
    if is_instant.any():
        times, instants = bounds[is_instant, 0], np.full(len(series), UNLABELLED, np.int32)
        rows = _nearest(seconds, times)
        is_near = np.abs(seconds[rows] - times) <= series.clock.reach * series.clock.period
        instants[rows[is_near]] = intervals.labels[is_instant][is_near]
        has_labels |= bool(is_near.any())
    classes = intervals.classes if has_labels else ()
    return series.changed(labels=labels, instants=instants, classes=classes)


def _spread(
    seconds: Seconds, bounds: Bounds, labels: Int[np.ndarray, " intervals"]
) -> Int[np.ndarray, " rows"]:
    if not len(bounds):
        return np.full(len(seconds), UNLABELLED, np.int32)
    order = np.lexsort(bounds.T[::-1])
    starts, ends = bounds[order, 0], np.maximum.accumulate(bounds[order, 1])
    latest = np.searchsorted(starts - SLACK, seconds, "right") - 1
    is_inside = (latest >= 0) & (seconds < ends[latest] - SLACK)
    is_inside[-1] |= latest[-1] >= 0 and seconds[-1] <= ends[latest[-1]] + SLACK
    return np.where(is_inside, labels[order][latest], np.int32(UNLABELLED))


def _nearest(seconds: Seconds, times: Seconds) -> Int[np.ndarray, " times"]:
    order = np.argsort(seconds, kind="stable")
    ordered = seconds[order]
    return order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, times)]
