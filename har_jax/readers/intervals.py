"""Labels given as intervals, in a table of their own or in Label Studio's export."""

import json
import re
from collections.abc import Iterator, Sequence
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
from har_jax.readers.reading import Reading
from har_jax.readers.tables import UNLABELLED, Names, Times
from har_jax.readers.timebase.zones import Zone

_STARTS = re.compile("start|begin|onset|^from")
_ENDS = re.compile("^end|end$|endtime|stop|finish|offset|^to$|^until")
_COUNTS = re.compile("frame|sample|index|idx|row")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_MOST_INTERVALS = 1_000_000


class Intervals(NamedTuple):
    """The labelled stretches of one recording.

    Attributes:
        bounds: Each start and end, as numbers, `datetime64` or `timedelta64`.
        unit: The seconds in one of those numbers, if the file says.
        zone: The time zone of those dates, if they have one.
        counts: `frame`, `sample` or the like, if the headings say that the numbers count those.
        in_minutes: The seconds, if times such as 1:30 are minutes and seconds.
        subjects: Whose each interval is, if the file names several subjects.
    """

    place: str
    bounds: np.ndarray
    labels: Int[np.ndarray, " intervals"]
    classes: list[str]
    unit: float = 0.0
    zone: Zone | None = None
    counts: str = ""
    in_minutes: Float[np.ndarray, "intervals 2"] | None = None
    subjects: list[str] | None = None

    def of_subject(self, names: Sequence[str], reading: Reading) -> "Intervals":
        """Keeps the intervals of the first of these names that has any, and those of nobody."""
        if self.subjects is None:
            return self
        known = Names()
        owners = np.array([*map(known.code, self.subjects)])
        count = len(known.names)
        code = next((k for k in map(known.code, names) if 0 <= k < count), None)
        if code is None:
            raise HarError(
                f"{self.place} has intervals of {abridge(known.names[:count], 6)}, and "
                f"its recording is of {names[0] or 'no known subject'}. Keep only that subject's "
                "rows, or name the recording's folder after the subject."
            )
        rows = np.flatnonzero((owners == code) | (owners == UNLABELLED))
        reading.notes.tell("Intervals of other subjects than a recording's are left out.")
        minutes = None if self.in_minutes is None else self.in_minutes[rows]
        return self._replace(bounds=self.bounds[rows], labels=self.labels[rows], in_minutes=minutes)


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
    columns = name_columns(sheet, block, renames, notes)
    start, end, name = _find_columns(sheet, columns)
    marks = decimal_marks(sheet, [start.cells, end.cells], block.lines[0], options.decimal)
    edges: list[tuple[np.ndarray, Times]] = []
    minutes = _in_minutes(block, start, end)
    for column, mark in zip((start, end), marks, strict=True):
        cells = block.columns[column.index]
        if cells.null_count:
            row = cells.is_null().index(True).as_py()
            raise sheet.error(block.lines[row], f"{column.name} is empty. Fill it in.")
        clock = Times(sheet, column, mark, options)
        if minutes is not None and _are_plainly_minutes(start.cells + end.cells):
            edges.append((np.rint(minutes[:, len(edges)] * 1e9).astype("m8[ns]"), clock))
        else:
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
    if minutes is not None and "duration" in squash(end.name):
        minutes = minutes.cumsum(axis=1)

    def texts(column: Column) -> list[str]:
        cells = as_bytes(block.columns[column.index])
        return [decode(cell, options.encoding, sheet.place, notes) for cell in cells]

    classes, people, bounds = Names(), Names(), np.stack([starts, ends], axis=1)
    labels = np.array([*map(classes.code, texts(name))], np.int32)
    subject = next((c for c in columns if role_of(c.name) == "subject" and options.checks), None)
    subjects = texts(subject) if subject else [""] * len(labels)
    owners = np.array([*map(people.code, subjects)])
    for rows in (owners == owner for owner in np.unique(owners)):
        _check(sheet.place, counted, block.lines[rows], bounds[rows], labels[rows])
    counts = _COUNTS.search(squash(start.heading)) if bounds.dtype.kind in "if" else None
    return Intervals(
        sheet.place,
        bounds,
        labels,
        classes.names,
        clock.unit,
        clock.stamps.zone,
        counts[0] if counts and not clock.unit and "time" not in squash(start.name) else "",
        minutes,
        subjects if len(people.names) > 1 else None,
    )


def _in_minutes(block: Block, *columns: Column) -> Float[np.ndarray, "intervals 2"] | None:
    """Returns the seconds that times such as 1:30 stand for, if they are minutes and seconds."""
    cells = zip(*(as_bytes(block.columns[column.index]) for column in columns), strict=True)
    matches = [_CLOCK.fullmatch(cell.decode("latin-1").strip()) for row in cells for cell in row]
    clocks = [match.groups("") for match in matches if match]
    if len(clocks) < len(matches) or all(hours for hours, _, _ in clocks):
        return None
    seconds = [3600 * int(h or 0) + 60 * int(m) + float(s.replace(",", ".")) for h, m, s in clocks]
    return np.reshape(seconds, (-1, 2))


def _are_plainly_minutes(cells: Sequence[str]) -> bool:
    """A fraction, or 59:30 beside 1:00:10, shows that two fields are not hours and minutes."""
    has_hours = any(cell.count(":") > 1 for cell in cells)
    short = [cell for cell in cells if cell.count(":") == 1]
    return any(re.search("[.,]", x) or (has_hours and int(x.split(":")[0]) > 23) for x in short)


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
