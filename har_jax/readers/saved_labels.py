"""The table that the labelling page saves: finding it, and placing its lines on their rows.

Rows are exact where stamps repeat or a clock goes back. The seconds beside them are for people, and
show whether a recording is still read as it was. What the table leaves out, nobody has looked at.
"""

import contextlib
import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.errors import HarError, abridge
from har_jax.readers.describe import layout
from har_jax.readers.describe.dialect import (
    SUFFIXES,
    WORKBOOKS,
    first_bytes,
    open_sheet,
    stem_and_suffix,
)
from har_jax.readers.description import FolderDescription, Kind
from har_jax.readers.naming import split_sensor
from har_jax.readers.notes import Notes
from har_jax.readers.read import intervals
from har_jax.readers.read.cells import UNLABELLED, Names, as_bytes, tidy, to_numbers
from har_jax.readers.read.files import Sheet, decode
from har_jax.readers.read.rows import Series, elapsed
from har_jax.readers.read.tables import Table

FILE_NAME = "labels.csv"
HEADINGS = ("recording", "start", "end", "label", "start_row", "end_row")
TICK = 1e-4  # Its seconds are multiples of this.

_FOLDERS_ABOVE = 4
_ROUNDING = 0.05  # Seconds. A spreadsheet may save them with fewer digits.
_GUARD = re.compile(r"^'(?=[=+\-@\uff1d\uff0b\uff0d\uff20])")  # So that no name is a formula.


class Line(NamedTuple):
    """One line, under `HEADINGS`. A row is NaN if its cell is empty."""

    recording: str
    start: float
    end: float
    label: str
    start_row: float
    end_row: float


class SavedTable(NamedTuple):
    """A table, matched to the recordings that were read.

    Attributes:
        numbers: Where each line is in the file.
        base: The folder from which it names recordings.
        owners: The index of each line's recording, or -1 if that was not read.
    """

    sheet: Sheet
    lines: list[Line]
    numbers: Int[np.ndarray, " lines"]
    base: Path
    owners: Int[np.ndarray, " lines"]


def is_saved(path: Path) -> bool:
    """Tells such a table by its headings."""
    stem, suffix = stem_and_suffix(path)
    with contextlib.suppress(HarError, OSError):  # If it matters, its own reader says why.
        if suffix in WORKBOOKS and "label" in stem.casefold():
            return HEADINGS[-1] in open_sheet(path, FolderDescription()).headings
        header = first_bytes(path).partition(b"\n")[0] if suffix in SUFFIXES else b""
        return all(heading.encode() in header for heading in HEADINGS)
    return False


def find(source: Path) -> list[Path]:
    """Returns the tables within a folder or beside a file, and those in the folders above."""
    root = folder_of(source)
    near = (
        layout.walk(source)
        if source.is_dir()
        else (x for x in sorted(source.parent.iterdir()) if "label" in x.name.casefold())
    )
    above = [folder / FILE_NAME for folder in root.parents[:_FOLDERS_ABOVE]]
    return [path for path in (*near, *above) if is_saved(path)]


def folder_of(source: Path) -> Path:
    """Returns the folder from which the reader names the recordings of a file or a folder."""
    return Path(os.path.abspath(source if source.is_dir() else source.parent))  # noqa: PTH100


def name_in(base: Path, root: Path, series: Series) -> str:
    """Returns what a table calls a recording of `root`, if it names them from `base`."""
    is_the_folder = series.name == root.name and not any(root.glob(f"{glob.escape(root.name)}*"))
    path = root if is_the_folder and root != base else root / series.name
    return path.relative_to(base).as_posix() if path.is_relative_to(base) else ""


def read(path: Path, source: Path, everything: Sequence[Series], *, is_named: bool) -> SavedTable:
    """Reads a table. Only one that is named, or lies in the folder, may have been moved."""
    sheet = open_sheet(path, FolderDescription())
    lines, numbers = _read_lines(sheet)
    root, home = folder_of(source), folder_of(path)
    may_have_moved = is_named or home.is_relative_to(root)

    def owners(base: Path) -> Int[np.ndarray, " lines"]:
        names = {_key(name_in(base, root, s)): index for index, s in enumerate(everything)}
        found = {name: _owner(name, names) for name in {line.recording for line in lines}}
        return np.array([found[line.recording] for line in lines])

    bases = [home, root, *root.parents[: _FOLDERS_ABOVE * is_named]] if may_have_moved else [home]
    base = max(bases, key=lambda base: (np.sum(owners(base) >= 0), root.is_relative_to(base)))
    return SavedTable(sheet, lines, numbers, base, owners(base))


def attach(
    everything: list[Series],
    paths: Sequence[Path],
    source: Path,
    skipped: Sequence[Path] | None,
    notes: Notes,
    *,
    is_named: bool,
) -> list[Series]:
    """Replaces the labels of the recordings that the tables name. The others keep any they have.

    Given the files that were `skipped`, it refuses a line whose recording is not in the folder.
    """
    result, claims = list(everything), dict[int, Path]()
    for path in paths:
        table = read(path, source, everything, is_named=is_named)
        if skipped is not None and source.is_dir() and table.base.is_relative_to(folder_of(source)):
            _refuse_strays(table, source, skipped)
        for index in np.unique(table.owners[table.owners >= 0]).tolist():
            if (other := claims.setdefault(index, path)) != path:
                raise HarError(
                    f"{other} and {path} both label {everything[index].place}. Delete the older "
                    "one, or pass the newer as --labels."
                )
            result[index] = _labelled(everything[index], table, table.owners == index, notes)
            notes.tell(f"Labels come from {path}. What it does not label is left out.")
    return [s.changed(is_partial=True) if claims and not s.classes else s for s in result]


def _read_lines(sheet: Sheet) -> tuple[list[Line], Int[np.ndarray, " lines"]]:
    if lacking := abridge(x for x in HEADINGS if x not in sheet.headings):
        raise HarError(f"{sheet.place} lacks the column {lacking}. Save it from the page again.")
    block = intervals.whole_block(sheet, quiet := Notes(is_quiet=True))

    def column(heading: str) -> list:
        cells = block.columns[sheet.headings.index(heading)]
        if heading in ("recording", "label"):
            texts = (decode(raw, "auto", sheet.place, quiet) for raw in as_bytes(cells))
            return [_GUARD.sub("", text.strip()) for text in texts]
        decimal = "comma" if any(b"," in raw for raw in as_bytes(cells)) else "point"
        return to_numbers(cells, decimal, heading).tolist()

    with Table(sheet, Kind(), quiet).locating(block):
        lines = list(map(Line, *map(column, HEADINGS)))
    for line, number in zip(lines, block.lines, strict=True):
        if not line.recording or np.isnan(line.start + line.end):
            raise sheet.error(number, "the recording, start or end is empty. Fill it in.")
    return lines, block.lines


def _key(name: str) -> str:
    return tidy(name.replace("\\", "/"))


def _without_sensor(name: str) -> str:
    folder, slash, last = name.rpartition("/")
    return folder + slash + split_sensor(last)[0] if split_sensor(last)[0] else folder


def _owner(name: str, names: Mapping[str, int]) -> int:
    """A file that is read alone keeps the sensor in its name, and loses it in its folder."""
    if (key := _key(name)) in names:
        return names[key]
    alike = [x for x in names if x and (_without_sensor(x) == key or x == _without_sensor(key))]
    return names[alike[0]] if len(alike) == 1 else -1


def _refuse_strays(table: SavedTable, source: Path, skipped: Sequence[Path]) -> None:
    """A file that a pattern or har.toml leaves out may have labels all the same."""
    stems = (folder_of(path) / stem_and_suffix(path)[0] for path in skipped)
    unread = [x.relative_to(table.base).as_posix() for x in stems if x.is_relative_to(table.base)]
    names = dict.fromkeys(map(_key, [*unread, *map(_without_sensor, unread)]), 0)
    for index in np.flatnonzero(table.owners < 0):
        if _owner(name := table.lines[index].recording, names) < 0:
            raise table.sheet.error(
                table.numbers[index],
                f"{source} has no recording {name}. Correct the name, or delete its lines.",
            )


def _labelled(series: Series, table: SavedTable, is_own: np.ndarray, notes: Notes) -> Series:
    lines = [table.lines[index] for index in np.flatnonzero(is_own)]
    classes, numbers = Names(), table.numbers[is_own]
    codes = np.array([classes.code(line.label) for line in lines], np.int32)
    bounds = _rows(series, lines, numbers, table.sheet)
    intervals.check_bounds(table.sheet, numbers, codes, bounds)
    labels, instants = np.full((2, len(series)), UNLABELLED, np.int32)
    for line, code, (start, stop) in zip(lines, codes, bounds, strict=True):
        if line.start == line.end:
            instants[min(start, len(series) - 1)] = code
        else:
            labels[start:stop] = code
    if lone := np.count_nonzero((instants != UNLABELLED) & (labels == UNLABELLED)):
        notes.warn(
            "lone instants",
            f"{table.sheet.place}: nothing is labelled around {lone} of the instants in "
            f"{series.place}, so they cannot be learnt. Label that signal too, if only as Null.",
        )
    marked = instants if (instants != UNLABELLED).any() else None
    return series.changed(labels=labels, instants=marked, classes=classes.names, is_partial=True)


def _rows(
    series: Series, lines: Sequence[Line], numbers: Int[np.ndarray, " lines"], sheet: Sheet
) -> Int[np.ndarray, "lines 2"]:
    """Goes by the seconds where a line has no rows, or has those of another of the sensors."""
    seconds, period = elapsed(series), series.clock.period
    times: Float[np.ndarray, "lines 2"] = np.array([(line.start, line.end) for line in lines])
    given = np.array([(line.start_row, line.end_row) for line in lines])
    rows = np.clip(np.nan_to_num(given), 0, len(series)).astype(int)
    # A span ends a period after its last row, and so never across a gap.
    is_end = np.outer(times[:, 0] != times[:, 1], [False, True])
    shown = seconds[np.clip(rows - is_end, 0, len(series) - 1)] + period * is_end
    is_merged = series.origin is not None
    slack = 2 * TICK if is_merged else max(period, series.clock.pause, _ROUNDING)
    agrees = (rows == given) & (np.abs(shown - times) <= slack)
    for index, edge in np.argwhere(~(agrees | np.isnan(given) | is_merged))[:1]:
        raise sheet.error(
            numbers[index],
            f"row {given[index, edge]:.0f} of {series.place} is not at {times[index, edge]:g} s. "
            "Read the recording as it was labelled, with the same flags. If you changed the "
            "line's times, empty its start_row and end_row.",
        )
    return np.where(agrees, rows, np.searchsorted(seconds, times - period / 2))
