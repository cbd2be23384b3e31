"""Finds the table in the first lines of a text: its separator, header, units and first row."""

import collections
import csv
import dataclasses
import itertools
import re
from collections.abc import Sequence

from har_jax.errors import HarError, abridge
from har_jax.readers import limits
from har_jax.readers.naming import role_of, sensor_and_axis, split_unit
from har_jax.readers.parsing.cells import is_missing, is_number, is_value
from har_jax.readers.units import find_unit, looks_like_unit

_SEPARATORS = "\t;,| "
_SAMPLE_LINES = 12
_MIXED_LINES = 400
_STRAY_LINES = 3  # How many messages may stand between a header and its rows.

Cells = list[str]


@dataclasses.dataclass(frozen=True)
class Dialect:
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


def is_comment(line: str) -> bool:
    """Tells a comment from a row that begins with a spreadsheet's error, such as `#DIV/0!`."""
    return line.startswith("#") and not re.match(r"#[A-Z][A-Z/0]+[!?]?([,;\t|]|$)", line)


def find_dialect(lines: Sequence[str], place: str) -> Dialect:
    """Finds the separator and header, searching upwards from the last lines to skip a preamble."""
    sample = [x for x in lines if re.search(r"\d", x) and not is_comment(x)][-_SAMPLE_LINES:]
    separator = max(_SEPARATORS, key=lambda mark: _fit(sample, mark))
    if not any(len(split(line, separator)) > 1 for line in sample):  # Only a header can show it.
        separator = max(
            _SEPARATORS[:-1], key=lambda mark: sum(line.count(mark) for line in lines[:1])
        )
    _refuse_mixed_rows(lines, separator, place)
    rows = [cells for line in sample if any(map(is_value, cells := split(line, separator)))]
    if not rows:
        raise HarError(
            f"{place} has no rows of numbers in its first {limits.PREAMBLE_LINES:,} lines. "
            "Pass a table with one sample in each row."
        )
    widest = max(map(len, rows[-4:]))  # A label may be empty in most rows.
    limits.check(place, widest, limits.COLUMNS, "columns")
    weights = collections.Counter(len(row) for row in rows for cell in row if is_value(cell))
    usual = weights.most_common(1)[0][0]
    rows = [row for row in rows if len(row) == usual]
    shares = [sum(is_value(row[k]) for row in rows) / len(rows) for k in range(usual)]
    columns = [k for k, share in enumerate(shares) if share >= min(0.5, max(shares))]
    dialect = Dialect(separator, [""] * max(usual, widest), columns, 0, 0)
    written = [k for k, line in enumerate(lines) if line.strip(f" \t{separator}")]
    first = _first_full_row(lines, written, dialect)
    above = [index for index in written if index < first]
    found = _with_header(lines, above, dialect)
    if not (found and all(found.headings[k : k + 1] != [""] for k in columns if k)):
        found = _with_stacked_header(lines, first, dialect) or found
    found = found or _without_header(lines, [*above, first], dialect)
    if len(found.headings) == usual + 1 and separator != " ":
        found = _without_surplus_heading(lines, found, place)
    if len(found.headings) >= usual:
        return found
    has_row_numbers = all(row[0].isdigit() for row in rows) and not rows[0][-1].isdigit()
    if has_row_numbers and len(found.headings) == usual - 1:  # R gives those no name.
        return dataclasses.replace(found, headings=["index", *found.headings])
    raise HarError(
        f"{place}, line {found.header + 1}: the header has {len(found.headings)} names, and the "
        f"rows have {usual} cells. If commas mark both cells and decimals, export it with "
        "semicolons. Otherwise name every column."
    )


def _refuse_mixed_rows(lines: Sequence[str], separator: str, place: str) -> None:
    """Refuses a log whose lines begin with their kind, where each kind has its own columns."""
    kinds = []
    for line in lines[-_MIXED_LINES:]:
        cells = split(line, separator)
        tag = next((cell for cell in cells[:2] if cell and not is_value(cell)), "")
        if tag and not is_missing(tag) and not is_comment(line) and sum(map(is_value, cells)) > 1:
            kinds.append((tag, len(cells) if separator == " " else line.count(separator) + 1))
    common = dict(kind for kind, count in collections.Counter(kinds).items() if count > 2)
    turns = sum(one[1] != other[1] for one, other in itertools.pairwise(kinds))
    if len(set(common.values())) > 1 and turns > 4:
        widths = abridge(f"{tag[:20]} has {width} cells" for tag, width in common.items())
        raise HarError(
            f"{place} mixes the rows of several sensors, with different widths: {widths}. Save "
            "each kind of row in its own file under a header, as in walk_acc.csv and "
            "walk_pressure.csv. They are then merged on time."
        )


def _without_surplus_heading(lines: Sequence[str], dialect: Dialect, place: str) -> Dialect:
    """Drops the tag of a header such as `;Headers,time,x`, which would shift every name."""
    headings, rows = dialect.headings, (x for x in lines[dialect.body :] if _is_full(x, dialect))
    if any(row.count(dialect.separator) + 1 >= len(headings) for row in rows):
        return dialect
    first, second, last = (split_unit(headings[k])[0] for k in (0, 1, -1))
    is_marked = re.match(r"\s*[#;%$/@!*]", lines[dialect.header]) or first.endswith(":")
    is_tag = role_of(second) == "time" or (is_marked and not sensor_and_axis(first)[1])
    if is_tag and role_of(first) == "channel":
        return dataclasses.replace(dialect, headings=headings[1:])
    if sensor_and_axis(last)[1]:  # Only a last column of labels or notes may well be empty.
        raise HarError(
            f"{place}, line {dialect.header + 1}: the header has {len(headings)} names, and the "
            f"rows have {len(headings) - 1} cells. Remove the name that has no column."
        )
    return dialect


def _with_stacked_header(lines: Sequence[str], first: int, dialect: Dialect) -> Dialect | None:
    """Joins a header whose names run over several lines, with units and legends below them."""
    stack: list[Cells] = []
    for line in reversed(lines[:first]):
        cells = split(line, dialect.separator)
        if dialect.values_in(cells) or not cells or dialect.separator == " ":
            break
        stack.insert(0, cells)
    top = max(range(len(stack)), key=lambda k: dialect.names_in(stack[k]), default=0)
    columns = list(itertools.zip_longest(*stack[top:], fillvalue=""))
    if len(stack) - top < 2 or any(
        k >= len(columns) or not any(columns[k]) for k in dialect.value_columns if k
    ):
        return None
    headings = []
    for pieces in columns:
        unit = next((cell for cell in pieces[1:] if find_unit(cell) and len(cell) < 7), "")
        words = (
            cell for cell in pieces if cell and cell != unit and not re.search("^[([]|[=/]", cell)
        )
        headings.append(_with_unit(" ".join(words) or pieces[0], unit))
    return dataclasses.replace(
        dialect, headings=headings, header=first - len(stack) + top, body=first
    )


def _fit(sample: Sequence[str], separator: str) -> tuple[bool, float, bool]:
    """Scores a separator. Commas and spaces also occur within cells, so they come second."""
    rows = [split(line, separator) for line in sample]
    cells = [cell for row in rows for cell in row if not is_missing(cell)]
    divided = sum(len(row) > 1 and any(map(is_value, row)) for row in rows)
    if separator == " " and any(", " in line for line in sample):
        return False, 0, False
    share = sum(map(is_value, cells)) / max(len(cells), 1)
    return separator not in ", " and 2 * divided > len(rows), round(share, 2), divided > 0


def _is_full(line: str, dialect: Dialect) -> bool:
    values = dialect.values_in(split(line, dialect.separator))
    return 2 * values > len(dialect.value_columns) and not is_comment(line)


def _first_full_row(lines: Sequence[str], written: list[int], dialect: Dialect) -> int:
    """Returns the first of several rows of values in a row, which a preamble seldom has."""
    for length in (3, 1):
        for position, index in enumerate(written):
            if all(_is_full(lines[k], dialect) for k in written[position : position + length]):
                return index
    return written[-1]


def _with_header(lines: Sequence[str], above: list[int], dialect: Dialect) -> Dialect | None:
    """Finds the nearest header. All below it is read as rows, so that none is lost unnoticed."""
    units: Cells = []
    body, strays = None, 0
    has_pairs = sum(len(split(lines[index], dialect.separator)) == 2 for index in above) > 1
    for index in reversed(above):
        line = re.sub(r"^\s*(#+|//|%)\s*(?=\w)", "", lines[index])
        if dialect.separator == " ":
            line = re.sub(r"\s+(?=[(\[])", "", line)
        cells = split(line, dialect.separator)
        if dialect.values_in(cells):
            units, body = [], None
        elif _are_units(cells) and not body and index != above[0]:
            units, body = cells, index + 1
        elif _is_header(cells, dialect, has_pairs):
            headings = [*map(_with_unit, cells, [*units, *[""] * len(cells)])]
            return dataclasses.replace(
                dialect, headings=headings, header=index, body=body or index + 1
            )
        elif dialect.names_in(cells) and (strays := strays + 1) > _STRAY_LINES:
            break
    return None


def _without_header(lines: Sequence[str], upwards: list[int], dialect: Dialect) -> Dialect:
    """Begins at the last of these lines, or at earlier ones that are rows with holes."""
    first = upwards.pop()
    for index in reversed(upwards):
        cells = split(lines[index], dialect.separator)
        is_sparse = not dialect.names_in(cells) and any(map(is_number, cells))
        if not (is_sparse or _is_full(lines[index], dialect)):
            break
        first = index
    cells, *below = (split(line, dialect.separator) for line in lines[first : first + 2])
    if below and _is_numbering(cells) and not all(map(str.isdigit, filter(is_number, below[0]))):
        headings = ["" if cell.isdigit() else cell or "index" for cell in cells]
        return dataclasses.replace(dialect, headings=headings, header=first, body=first + 1)
    return dataclasses.replace(dialect, header=first, body=first)


def _is_numbering(cells: Cells) -> bool:
    """Tells the header `0,1,2,label` of a data frame that was made from an array."""
    numbers = [cell for cell in cells if cell.isdigit()]
    is_counted = len(numbers) > 2 and numbers == [str(k) for k in range(len(numbers))]
    return is_counted and all(cell.isdigit() or role_of(cell) != "channel" for cell in cells)


def _is_header(cells: Cells, dialect: Dialect, has_pairs: bool) -> bool:
    """Tells a header from a title, or from one of a preamble's `key,value` pairs."""
    names, columns = dialect.names_in(cells), dialect.value_columns
    if len(cells) > 1 and len(set(filter(None, cells))) == 1 and all(cells):
        return False  # The same word over every column, such as CAL.
    if dialect.separator == " " and len(cells) <= columns[-1]:
        return False  # Any title has spaces in it.
    is_wide = 2 * len(cells) > columns[-1] and not (has_pairs and len(cells) == 2)
    return 2 * names > len(columns) or (names > 1 and is_wide)


def _are_units(cells: Cells) -> bool:
    units = [cell for cell in cells if cell.strip("-")]
    return 2 * sum(map(looks_like_unit, units)) > len(units) or not units


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[] -")
    return f"{name} [{unit}]" if name and unit and not split_unit(name)[1] else name
