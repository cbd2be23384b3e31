"""The rows of delimited text. Arrow parses them, and Python only blocks with odd lines."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from har_jax.errors import HarError
from har_jax.readers.notes import Notes
from har_jax.readers.read.cells import is_value, is_word
from har_jax.readers.read.files import Block

Cells = list[str]
_LINES_IN_A_CELL = 20
_SUMMARY = re.compile("(grand )?totals?:?|sum|mean|average", re.I)


class Dialect(NamedTuple):
    """The form of a table's rows.

    Attributes:
        separator: A space stands for any run of spaces and tabs.
        value_columns: Those that hold numbers or times.
        header: The header's line, which comes again where files were joined.
        first_row: The number of lines above the first row.
    """

    separator: str
    width: int
    value_columns: list[int]
    header: bytes = b""
    first_row: int = 0

    def values_in(self, cells: Cells) -> int:
        """Counts the cells that hold a value where one is expected."""
        return sum(is_value(cells[k]) for k in self.value_columns if k < len(cells))

    def words_in(self, cells: Cells) -> int:
        """Counts the cells that hold a word where a value is expected."""
        return sum(is_word(cells[k]) for k in self.value_columns if k < len(cells))

    def is_remark(self, line: str) -> bool:
        """Tells a comment, a logger's message or a spreadsheet's total from a sample."""
        cells = split(line, self.separator) or [""]
        if is_comment(line) or _SUMMARY.fullmatch(cells[0]):
            return True
        is_short = bool(cells[0]) and len(cells) == 1 < len(self.value_columns)
        return not self.values_in(cells) and (is_short or self.words_in(cells) > 0)


def split(line: str, separator: str) -> Cells:
    """Returns a line's cells, without the empty ones at its end."""
    line = line.replace("\t", " ").strip() if separator == " " else line
    csv.field_size_limit(max(csv.field_size_limit(), len(line)))
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [*itertools.dropwhile("".__eq__, map(str.strip, reversed(row)))][::-1]


def is_comment(line: str) -> bool:
    """Tells a comment from a row that begins with a spreadsheet's error, such as `#DIV/0!`."""
    return line.startswith("#") and not re.match(r"#[A-Z][A-Z/0]+[!?]?([,;\t|]|$)", line)


def to_text(raw: bytes) -> str:
    """Decodes a line in such a way that `to_raw` restores it, whatever its encoding."""
    return raw.decode(errors="surrogateescape")


def to_raw(text: str) -> bytes:
    """Undoes `to_text`."""
    return text.encode(errors="surrogateescape")


def parse(blocks: Iterator[bytes], dialect: Dialect, place: str, notes: Notes) -> Iterator[Block]:
    """Turns blocks of whole lines into columns of text, with a row for each sample."""
    odd, line, was_blank = _OddLines(dialect, place, notes), 1, False
    for block in blocks:
        if line <= dialect.first_row:
            *above, block = block.split(b"\n", dialect.first_row + 1 - line)
            line += len(above)
        if not block:
            continue
        columns = (not odd.cut_short and _parse_quickly(block, dialect)) or odd.parse(block, line)
        lines = np.arange(line, line := line + len(columns[0]))
        is_kept = np.ones(len(lines), bool)
        if all(column.null_count for column in columns):
            is_kept = np.any([c.is_valid().to_numpy(zero_copy_only=False) for c in columns], 0)
            columns, lines = [column.filter(is_kept) for column in columns], lines[is_kept]
        follows_blank, was_blank = np.r_[was_blank, ~is_kept[:-1]][is_kept], not is_kept[-1]
        if len(lines):
            yield Block(columns, lines, follows_blank)
    if odd.cut_short:
        notes.warn("last line", f"{place}: the last line is cut short, and left out.")


def _parse_quickly(block: bytes, dialect: Dialect) -> list[pa.Array] | None:
    separator, has_quotes = dialect.separator, b'"' in block
    if separator == " " and not has_quotes:
        block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
    first, last = block[: block.find(b"\n")], block[block.rfind(b"\n", 0, -1) + 1 : -1]
    has_comments = b"#" in block and b"\n#" in b"\n" + block
    if (separator == " " and has_quotes) or has_comments or dialect.is_remark(to_text(last)):
        return None
    # Spreadsheets and loggers pad rows with separators.
    padded = 0 if b'"' in first else first.count(separator.encode()) + 1
    names = [str(k) for k in range(max(dialect.width, padded))]
    with contextlib.suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=["", " "],
                strings_can_be_null=True,
            ),
        )
        columns = [column.combine_chunks() for column in table.columns]
        is_line_by_line = not has_quotes or len(table) == block.count(b"\n")
        is_padding = all(c.null_count == len(table) for c in columns[dialect.width :])
        if is_line_by_line and is_padding and not _repeats_header(block, dialect.header):
            return columns[: dialect.width]
    return None


def _repeats_header(block: bytes, header: bytes) -> bool:
    """One byte is found far sooner than a line, and rows seldom have all the header's letters."""
    return bool(header) and all(byte in block for byte in set(header)) and header + b"\n" in block


class _OddLines:
    """Parses blocks with remarks, repeated headers, ragged rows or line breaks in a cell.

    Attributes:
        cut_short: The error of a short row, which is forgiven if no other row follows.
    """

    def __init__(self, dialect: Dialect, place: str, notes: Notes) -> None:
        self._dialect, self._place, self._notes = dialect, place, notes
        self.cut_short: HarError | None = None

    def parse(self, block: bytes, first: int) -> list[pa.Array]:
        lines, rows = to_text(block).split("\n")[:-1], []
        for index in range(len(lines)):
            where = f"{self._place}, line {first + index}"
            self._join_quoted(lines, index, where)
            cells = self._row(lines[index], where, first + index == self._dialect.first_row + 1)
            rows.append([to_raw(x) or None for x in cells + [""] * self._dialect.width])
        columns = itertools.islice(zip(*rows, strict=False), self._dialect.width)
        return [pa.array(cells, pa.binary()).view(pa.string()) for cells in columns]

    def _join_quoted(self, lines: list[str], index: int, where: str) -> None:
        """Moves the rest of a cell with line breaks in it up to its first line."""
        separator, opened = re.escape(self._dialect.separator), lines[index]
        if opened.count('"') % 2 == 0 or not re.search(f'(^|{separator}) *"', opened):
            return
        for later in range(index + 1, min(index + _LINES_IN_A_CELL, len(lines))):
            lines[index], lines[later] = f"{lines[index]} {lines[later]}", ""
            has_eaten_a_row = len(re.findall(separator, lines[index])) > 2 * self._dialect.width - 3
            if lines[index].count('"') % 2 == 0 and not has_eaten_a_row:
                return
        raise HarError(f"{where}: a quotation mark is not closed. Correct it.")

    def _row(self, line: str, where: str, is_first: bool) -> Cells:
        dialect, cells = self._dialect, split(line, self._dialect.separator)
        if not cells or to_raw(line) == dialect.header:
            return []
        if dialect.is_remark(line):
            self._notes.warn("remark", f"{where} is left out: {line[:40]!r} is no sample.")
            return []
        if self.cut_short:
            raise self.cut_short
        # Empty cells at the end are holes, so long as their separators are there.
        marks = 0 if dialect.separator == " " else line.count(dialect.separator)
        if len(cells) <= dialect.width and max(len(cells) - 1, marks) >= dialect.value_columns[-1]:
            return cells
        cause = f"{where} has {len(cells)} cells where the table has {dialect.width}."
        error = HarError(f"{cause} Correct or delete the line.")
        if len(cells) > dialect.width:
            raise error
        if is_first:  # A serial capture begins anywhere.
            self._notes.warn("first line", f"{where} is cut short, and left out.")
        else:
            self.cut_short = error
        return []
