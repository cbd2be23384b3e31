"""Labels given as intervals, in a table of their own or in Label Studio's export."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from jaxtyping import Float, Int

from har_jax.errors import HarError, abridge
from har_jax.readers import limits
from har_jax.readers.columns import Column, name_columns
from har_jax.readers.naming import role_of, squash
from har_jax.readers.parsing.cells import as_bytes, decimal_marks, sample_cells
from har_jax.readers.parsing.formats import open_sheet, read_json, stem_and_suffix
from har_jax.readers.parsing.lines import decode
from har_jax.readers.parsing.sheets import Block, Sheet
from har_jax.readers.series import Series
from har_jax.readers.tables import UNLABELLED, Names, Times
from har_jax.readers.timebase.row_times import Reading, Scale, epoch_unit

_STARTS = re.compile("start|begin|onset|^from")
_ENDS = re.compile("^end|end$|endtime|stop|finish|offset|^to$|^until")
_SLACK = 2e-6  # Seconds since 1970 are only this exact.
_MOST_INTERVALS = 1_000_000


class Intervals(NamedTuple):
    """The labelled stretches of one recording.

    Attributes:
        bounds: Each start and end, as numbers, `datetime64` or `timedelta64`.
        unit: The seconds in one of those numbers, if the file says.
        offset: The time zone of those dates, if the file says.
    """

    place: str
    bounds: np.ndarray
    labels: Int[np.ndarray, " intervals"]
    classes: list[str]
    unit: float = 0.0
    offset: int | None = None


def read_intervals(path: Path, reading: Reading, recording: str = "") -> Intervals:
    """Reads and checks a file of intervals. `recording` picks a task of a Label Studio export."""
    encoding, notes = reading.options.encoding, reading.notes
    if stem_and_suffix(path)[1] == ".json":
        document = read_json(path, encoding, notes)
        is_tasks = isinstance(document, list) and not any(map(_is_region, document))
        return _from_tasks(path, document if is_tasks else [document], recording, reading)
    sheet = open_sheet(path, encoding, notes)
    block = _whole(sheet)
    for cells in block.columns:
        if any(re.match(r'\[\s*\{.*"start"', cell, re.I) for cell in sample_cells(cells)):
            tasks = list(_tasks(sheet, block, cells, reading))
            return _from_tasks(path, tasks, recording, reading)
    return _from_table(sheet, block, reading, "lines" if sheet.is_text else "rows")


def label(series: Series, intervals: Intervals, reading: Reading) -> Series:
    """Labels the rows from each start up to its end, and leaves the others unlabelled."""
    bounds, seconds = _in_seconds(intervals, series, reading), series.seconds
    order = np.argsort(bounds[:, 0], kind="stable")
    starts, ends = bounds[order, 0], np.maximum.accumulate(bounds[order, 1])
    latest = np.searchsorted(starts - _SLACK, seconds, "right") - 1
    is_inside = (latest >= 0) & (seconds < ends[latest] - _SLACK)
    is_inside[-1] |= latest[-1] >= 0 and seconds[-1] <= ends[latest[-1]] + _SLACK
    first, last = seconds.min(), seconds.max()
    if not is_inside.any():
        raise HarError(
            f"{intervals.place}: no interval falls within the {last - first:,.1f} s of "
            f"{series.place}. Give starts and ends in that file's own times, or in seconds from "
            "its first row."
        )
    if outside := np.count_nonzero((bounds[:, 1] < first) | (bounds[:, 0] > last)):
        reading.notes.warn(
            "outside",
            f"{intervals.place}: {outside} of {len(bounds)} intervals lie outside the "
            f"{last - first:,.1f} s of {series.place}. Check their unit and time zone.",
        )
    labels = np.where(is_inside, intervals.labels[order][latest], np.int32(UNLABELLED))
    return series.changed(labels=labels, classes=intervals.classes)


def _in_seconds(intervals: Intervals, series: Series, reading: Reading) -> Float[np.ndarray, "n 2"]:
    """Converts the bounds to the series' seconds, in the time unit that fits its span best."""
    bounds, scale = intervals.bounds, series.scale
    first, last = series.seconds.min(), series.seconds.max()
    seconds, readings = Scale(intervals.unit or 1.0).seconds(bounds), {}
    if bounds.dtype.kind == "M":
        readings["dates"] = seconds - Scale(offset=intervals.offset).lead_over(scale)
    elif bounds.dtype.kind == "m":
        midnight = first // 86400 * 86400
        readings["times of day"] = seconds + midnight + 86400 * (seconds + midnight < first - 43200)
    elif scale.is_dated and (unit := epoch_unit(float(bounds.min()))):
        readings["times since 1970"] = bounds * unit + (scale.offset or 0)
    else:
        readings["the recording's own times"] = Scale(
            intervals.unit or scale.unit, origin=scale.origin
        ).seconds(bounds)
        if not intervals.unit and scale.unit != 1 and not scale.is_dated:
            readings["seconds on the recording's clock"] = seconds
    if bounds.dtype.kind != "M":
        readings["times from the recording's first row"] = seconds + first

    def fit(name: str) -> float:
        start, end = readings[name].min(), readings[name].max()
        shared = max(min(end, last) - max(start, first), 0)
        return shared / (max(end, last) - min(start, first) + _SLACK)

    best = max(map(fit, readings))
    name = next(name for name in readings if fit(name) >= 0.8 * best)  # Earlier ones are likelier.
    reading.notes.tell(f"Labels come from intervals, given in {name}.")
    return readings[name]


def _whole(sheet: Sheet) -> Block:
    blocks, count = [], 0
    for block in sheet.blocks:
        blocks.append(block)
        limits.check(sheet.place, count := count + len(block.lines), _MOST_INTERVALS, "intervals")
    if not blocks:
        raise HarError(f"{sheet.place} has no intervals. Add some, or delete the file.")
    columns, lines, blanks = zip(*blocks, strict=True)
    joined = [pa.concat_arrays(cells) for cells in zip(*columns, strict=True)]
    return Block(joined, np.concatenate(lines), np.concatenate(blanks))


def _from_table(sheet: Sheet, block: Block, reading: Reading, counted: str) -> Intervals:
    options, notes = reading.options, reading.notes
    renames = [name for name in options.columns if "=" in name]
    start, end, name = _find_columns(sheet, name_columns(sheet, block, renames, notes))
    marks = decimal_marks(sheet, [start.cells, end.cells], block.lines[0], options.decimal)
    edges = []
    for column, mark in zip((start, end), marks, strict=True):
        cells = block.columns[column.index]
        if cells.null_count:
            row = cells.is_null().index(True).as_py()
            raise sheet.error(block.lines[row], f"{column.name} is empty. Fill it in.")
        clock = Times(sheet, column, mark, options.date_order)
        edges.append((clock(cells, block.lines), clock))
    (starts, clock), (ends, end_clock) = edges
    if "duration" in squash(end.name) and ends.dtype.kind in "if":
        lengths = ends * (end_clock.unit or clock.unit or 1)
        is_dated = starts.dtype.kind in "mM"
        ends = starts + (
            (lengths * 1e9).astype("m8[ns]") if is_dated else lengths / (clock.unit or 1)
        )
    elif "duration" in squash(end.name) and starts.dtype.kind in "mM":
        ends = starts + ends
    if starts.dtype.kind.replace("i", "f") != ends.dtype.kind.replace("i", "f"):
        raise HarError(f"{sheet.place}: write {start.name} and {end.name} in the same form.")
    classes, texts = Names(), as_bytes(block.columns[name.index])
    labels = np.array(
        [classes.code(decode(t, options.encoding, sheet.place, notes)) for t in texts]
    )
    bounds = np.stack([starts, ends], axis=1)
    _check(sheet.place, counted, block.lines, bounds, labels)
    return Intervals(
        sheet.place, bounds, labels.astype(np.int32), classes.names, clock.unit, clock.stamps.offset
    )


def _find_columns(sheet: Sheet, columns: list[Column]) -> tuple[Column, Column, Column]:
    times = [column for column in columns if column.has_numbers or column.has_stamps]
    words = [column for column in columns if column.cells and column not in times]
    if not any(sheet.headings) and len(times) == 2 and len(words) == 1:  # As Audacity writes them.
        return times[0], times[1], words[0]
    starts = [column for column in columns if _STARTS.search(squash(column.name))]
    ends = [column for column in columns if _ENDS.search(squash(column.name))]
    ends += [column for column in columns if "duration" in squash(column.name)]
    names = [column for column in columns if role_of(column.name) == "label"]
    names.sort(key=lambda column: column.has_numbers)
    names += words if len(words) == 1 else []
    if not (starts and ends and names):
        raise HarError(
            f"{sheet.place} needs the columns start, end and label, and has "
            f"{abridge(column.name for column in columns)}. Rename them, or pass --columns=OLD=NEW."
        )
    return starts[0], ends[0], names[0]


def _check(
    place: str, counted: str, lines: np.ndarray, bounds: np.ndarray, labels: np.ndarray
) -> None:
    starts, ends = bounds.T
    for row in np.flatnonzero((ends < starts) | (labels == UNLABELLED))[:1]:
        fault = "has no label" if labels[row] == UNLABELLED else "ends before it starts"
        raise HarError(f"{place}, {counted[:-1]} {lines[row]}: the interval {fault}. Correct it.")
    order = np.argsort(starts, kind="stable")
    reached = np.maximum.accumulate(ends[order])
    for row in order[1:][starts[order][1:] < reached[:-1]]:
        clashes = (starts < ends[row]) & (ends > starts[row]) & (labels != labels[row])
        if clashes.any():
            others = abridge(map(str, lines[clashes]))
            raise HarError(
                f"{place}, {counted[:-1]} {lines[row]}: the interval overlaps another label's, on "
                f"{counted if clashes.sum() > 1 else counted[:-1]} {others}. "
                "A sample has one label, so correct their starts and ends."
            )


def _tasks(sheet: Sheet, block: Block, cells: pa.Array, reading: Reading) -> Iterator[Any]:
    """Yields each row of Label Studio's CSV as its regions, beside its other cells."""
    rows = zip(*map(as_bytes, block.columns), strict=True)
    for line, raw, row in zip(block.lines, as_bytes(cells), rows, strict=True):
        text = decode(raw, reading.options.encoding, sheet.place, reading.notes)
        try:
            yield [json.loads(text or "[]"), [cell.decode(errors="replace") for cell in row]]
        except (json.JSONDecodeError, RecursionError) as error:
            raise sheet.error(
                line, f"the intervals are not valid JSON ({error}). Export them again."
            ) from error


def _from_tasks(path: Path, tasks: list[Any], recording: str, reading: Reading) -> Intervals:
    tasks = [task for task in tasks if any(_regions(task))]
    if len(tasks) > 1:
        file_name = re.compile(rf"(?<![a-z0-9]){re.escape(recording)}\.", re.I)
        tasks = [
            task
            for task in tasks
            if recording and file_name.search(json.dumps(task, ensure_ascii=False))
        ]
    if len(tasks) != 1:
        raise HarError(
            f"{path} does not hold exactly one Label Studio annotation with intervals for "
            f"{recording or 'a recording'}. Export that task alone, with one annotation."
        )
    regions = list(_regions(tasks[0]))
    columns = [pa.array([str(cell) for cell in cells]) for cells in zip(*regions, strict=True)]
    block = Block(columns, np.arange(1, len(regions) + 1), np.zeros(len(regions), bool))
    sheet = Sheet(str(path), ["start", "end", "label"], iter([]))
    return _from_table(sheet, block, reading, "intervals")


def _is_region(node: Any) -> bool:
    return isinstance(node, dict) and {"start", "end"} <= {key.lower() for key in node}


def _regions(node: Any) -> Iterator[tuple[Any, Any, str]]:
    if _is_region(node):
        fields = {key.lower(): value for key, value in node.items()}
        names = next((v for key, v in fields.items() if key.endswith(("labels", "label"))), "")
        name = "+".join(map(str, names)) if isinstance(names, list) else str(names)
        yield fields["start"], fields["end"], name
    elif isinstance(node, dict):
        for key, child in node.items():
            if key not in ("predictions", "drafts"):
                yield from _regions(child)
    elif isinstance(node, list):
        for child in node:
            yield from _regions(child)
