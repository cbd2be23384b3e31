"""Finds the table in the first lines of a text: its separator, header, units and first row."""

import collections
import csv
import dataclasses
import re
from collections.abc import Sequence

from har_jax.errors import HarError
from har_jax.readers import limits
from har_jax.readers.cells import is_missing, is_number, is_value
from har_jax.readers.units import looks_like_unit

_SEPARATORS = "\t;,| "
_SAMPLE_LINES = 12

Cells = list[str]


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where the table is.

    Attributes:
        separator: A space stands for any run of spaces and tabs.
        headings: One for each column, with its unit; all empty if there is no header.
        value_columns: Those that hold numbers or times.
        header: The index of the header's line, or of the first row if there is none.
        body: The index of the first row's line.
    """

    separator: str
    headings: list[str]
    value_columns: list[int]
    header: int
    body: int

    def values_in(self, cells: Cells) -> int:
        """Counts the cells that hold a value where one is expected."""
        return sum(is_value(cells[k]) for k in self.value_columns if k < len(cells))

    def names_in(self, cells: Cells) -> int:
        """Counts the cells that hold a word where a value is expected."""
        held = (cells[k] for k in self.value_columns if k < len(cells))
        return sum(not is_missing(cell) and not is_value(cell) for cell in held)


def split(line: str, separator: str) -> Cells:
    """Returns a line's cells, without the empty ones at its end."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    if '"' in line or separator == " ":
        csv.field_size_limit(max(csv.field_size_limit(), len(line)))
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(lines: Sequence[str], place: str) -> Layout:
    """Works upwards from the last lines, which are rows whatever precedes the table."""
    sample = [line for line in lines if re.search(r"\d", line) and line[0] != "#"][-_SAMPLE_LINES:]
    separator = max(_SEPARATORS, key=lambda mark: _fit([split(line, mark) for line in sample]))
    if declared := re.match(r'"?sep=(.)', lines[0] if lines else "", re.I):
        is_true = all(declared[1] in line for line in sample[-2:]) and _fit(
            [split(line, declared[1]) for line in sample]
        ) >= _fit([split(line, separator) for line in sample])
        separator = declared[1] if is_true else separator
    rows = [cells for line in sample if any(map(is_value, cells := split(line, separator)))]
    if not rows:
        raise HarError(
            f"{place} has no rows of numbers in its first {limits.PREAMBLE_LINES:,} lines. "
            "Pass a table with one sample in each row."
        )
    limits.check(place, max(map(len, rows)), limits.COLUMNS, "columns")
    weights = collections.Counter(len(row) for row in rows for cell in row if is_value(cell))
    usual = weights.most_common(1)[0][0]
    rows = [row for row in rows if len(row) == usual]
    columns = [k for k in range(usual) if 2 * sum(is_value(row[k]) for row in rows) >= len(rows)]
    layout = Layout(separator, [], columns, 0, 0)
    body = _first_row(lines, layout)
    header, headings = _find_header(lines, body, layout)
    if not headings and _is_numbering(first := split(lines[body], separator)):
        header, body, headings = body, body + 1, ["" if cell else "index" for cell in first]
    # A label that is often empty must not look like a surplus cell when it appears.
    width = len(headings) or max(len(split(line, separator)) for line in sample[-4:])
    if headings and width < usual:
        if (
            usual > width + 1
            or not all(row[0].strip("\"'").isdigit() for row in rows)
            or (separator == "," and all(row[-1].isdigit() for row in rows))
        ):
            raise HarError(
                f"{place}, line {header + 1}: the header has {width} names, and the rows have "
                f"{usual} cells. If commas mark both cells and decimals, export it with "
                "semicolons. Otherwise name every column."
            )
        headings = ["index", *headings]  # R names no column for its row numbers.
    headings = headings or [""] * max(width, usual)
    return dataclasses.replace(layout, headings=headings, header=header, body=body)


def _fit(rows: list[Cells]) -> tuple[float, bool]:
    """Scores a separator by the share of cells that it turns into values."""
    cells = [cell for row in rows for cell in row if not is_missing(cell)]
    return round(sum(map(is_value, cells)) / max(len(cells), 1), 2), len(cells) > len(rows)


def _first_row(lines: Sequence[str], layout: Layout) -> int:
    count = len(layout.value_columns)

    def is_full(index: int) -> bool:
        cells = split(lines[index], layout.separator)
        return 2 * layout.values_in(cells) > count and not lines[index].startswith("#")

    written = [k for k, line in enumerate(lines) if line.strip(f" \t{layout.separator}")]
    runs = (k for n, k in enumerate(written) if all(map(is_full, written[n : n + 3])))
    first = next(runs, None)
    if first is None:
        first = next(filter(is_full, written), written[-1])
    # Rows with holes or a stray word, and rows before a message, are rows all the same.
    for index in reversed([k for k in written if k < first]):
        cells = split(lines[index], layout.separator)
        if _is_header(cells, layout) and not is_full(index):
            break
        if is_full(index) or (
            first == written[written.index(index) + 1]
            and not layout.names_in(cells)
            and (layout.values_in(cells) or len(cells) > layout.value_columns[-1])
        ):
            first = index
    return first


def _is_header(cells: Cells, layout: Layout) -> bool:
    names, columns = layout.names_in(cells), layout.value_columns
    is_wide = 2 * len(cells) > columns[-1]  # A preamble's `key,value` is not.
    return 2 * names > len(columns) or (names > 1 and is_wide and not any(map(is_value, cells)))


def _find_header(lines: Sequence[str], body: int, layout: Layout) -> tuple[int, list[str]]:
    """Returns the header's line and headings, looking past a row of units and stray messages."""
    units: Cells = []
    above = [k for k in range(body) if lines[k].strip(f" \t{layout.separator}")]
    for index in reversed(above[-4:]):
        line = re.sub(r"^\s*(#+|//|%)\s*(?=\w)", "", lines[index])
        if layout.separator == " ":
            line = re.sub(r"\s+(?=[(\[])", "", line)
        cells = split(line, layout.separator)
        named = [cell for cell in cells if not is_missing(cell)]
        are_units = 2 * sum(map(looks_like_unit, named)) > len(named)
        if are_units and not units and index != above[0]:
            units = cells
        elif _is_header(cells, layout) and (len(set(named)) > 1 or len(cells) == 1):
            if layout.separator == " " and len(cells) <= layout.value_columns[-1]:
                continue  # Any title has spaces in it.
            units += [""] * (len(cells) - len(units))
            bare = ("" if is_missing(unit) else unit.strip("()[] ") for unit in units)
            return index, [
                f"{c} [{u}]" if c and u else c for c, u in zip(cells, bare, strict=False)
            ]
    return body, []


def _is_numbering(cells: Cells) -> bool:
    """Tells the header `0,1,2` of a data frame without names from a row."""
    numbers = [cell for cell in cells if is_number(cell)]
    return len(numbers) > 2 and cells in (
        [*(counted := [*map(str, range(len(numbers)))])],
        ["", *counted],
    )
