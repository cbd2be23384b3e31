"""Delimited text as a sheet. Arrow parses the body, and Python only blocks with odd lines."""

import contextlib
import itertools
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.csv

from har_jax.errors import HarError
from har_jax.readers import limits
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.cells import is_number
from har_jax.readers.parsing.dialect import Cells, Dialect, find_dialect, is_comment, split
from har_jax.readers.parsing.lines import decode
from har_jax.readers.parsing.preambles import declarations, listed_headings
from har_jax.readers.parsing.sheets import Block, Sheet

HEAD_ROWS = 32  # What a pipe must deliver before its dialect is judged.

_SEEMS_A_ROW = re.compile(rb"(?m)^(?:.*[,;\t| ])?\"?[-+]?\d[\d.,eE+-]*\"?\s*(?:[,;\t| ].*)?$")
_LINES_IN_A_CELL = 20


def read_delimited(blocks: Iterator[bytes], place: str, encoding: str, notes: Notes) -> Sheet:
    """Finds the dialect in the first blocks of lines, and leaves the rest to be read."""
    head, raw = b"", []
    for block in blocks:
        head += block
        raw = head.split(b"\n", limits.PREAMBLE_LINES + HEAD_ROWS)[:-1]
        rows = [line for line in raw if line.strip()][-HEAD_ROWS:]
        is_enough = len(rows) == HEAD_ROWS and all(map(_SEEMS_A_ROW.match, rows[-HEAD_ROWS // 2 :]))
        if is_enough or len(raw) > limits.PREAMBLE_LINES:
            break
    if not head.strip():
        raise HarError(f"{place} is empty.")
    lines = [_text(line) for line in raw]
    dialect = find_dialect(lines, place)
    headings = [decode(_raw(heading), encoding, place, notes) for heading in dialect.headings]
    declared, body = declarations(lines[: dialect.header]), dialect.body
    if not any(headings):
        listed = listed_headings(lines[:body])
        headings = ["time", *listed] if listed and len(listed) == len(headings) - 1 else headings
        if leading := _start_and_rate(
            [split(x, dialect.separator) for x in lines[body : body + 2]]
        ):
            declared, body = declared | leading, body + 2
    if dialect.header:
        notes.tell(f"The table begins on line {dialect.header + 1}.")
    header = raw[dialect.header] if dialect.header < dialect.body else b""
    rest = itertools.chain([head[sum(len(line) + 1 for line in raw[:body]) :]], blocks)
    parsed = _Body(place, dialect, header, notes).read(rest, body + 1)
    return Sheet(place, headings, parsed, separator=dialect.separator, is_text=True, **declared)


class _Body:
    """Turns blocks of lines into columns of text, one row for each line that holds a sample."""

    def __init__(self, place: str, dialect: Dialect, header: bytes, notes: Notes) -> None:
        self._place, self._dialect, self._header, self._notes = place, dialect, header, notes
        self._width = len(dialect.headings)
        self._cut_short: HarError | None = None

    def read(self, blocks: Iterator[bytes], line: int) -> Iterator[Block]:
        was_blank = False
        for block in filter(None, blocks):
            count = block.count(b"\n")
            columns = self._parse_quickly(block, count) or self._parse_slowly(block, line)
            lines, is_kept = np.arange(line, line + count), np.ones(count, bool)
            if all(column.null_count for column in columns):
                is_kept = np.any([c.is_valid().to_numpy(zero_copy_only=False) for c in columns], 0)
                columns = [column.filter(is_kept) for column in columns]
            follows_blank = np.r_[was_blank, ~is_kept[:-1]]
            line, was_blank = line + count, not is_kept[-1]
            if is_kept.any():
                yield Block(columns, lines[is_kept], follows_blank[is_kept])
        if self._cut_short:
            self._notes.warn(
                "last line", f"{self._place}: the last line is cut short, and left out."
            )

    def _parse_quickly(self, block: bytes, count: int) -> list[pa.Array] | None:
        separator = self._dialect.separator
        if separator == " ":
            if b'"' in block:
                return None
            block = b"\n".join(b" ".join(line.split()) for line in block.split(b"\n"))
        first, last = (
            _text(line)
            for line in (block[: block.find(b"\n")], block[block.rfind(b"\n", 0, -1) + 1 : -1])
        )
        has_words = self._is_remark(split(last, separator)) or b"\n#" in block or first[:1] == "#"
        if self._cut_short or has_words or (self._header and self._header + b"\n" in block):
            return None
        # Spreadsheets and loggers pad rows with separators.
        names = [
            str(k)
            for k in range(max(self._width, first.count(separator) + 1 if '"' not in first else 0))
        ]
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
            if len(table) == count and all(c.null_count == count for c in columns[self._width :]):
                return columns[: self._width]
        return None

    def _parse_slowly(self, block: bytes, first: int) -> list[pa.Array]:
        lines, rows = _text(block).split("\n")[:-1], []
        for index in range(len(lines)):
            self._join_quoted(lines, index, first + index)
            cells = self._row(lines[index], first + index)
            rows.append(
                [_raw(cell) or None for cell in cells] + [None] * (self._width - len(cells))
            )
        return [pa.array(cells, pa.binary()).view(pa.string()) for cells in zip(*rows, strict=True)]

    def _join_quoted(self, lines: list[str], index: int, number: int) -> None:
        """Moves the rest of a cell with line breaks in it up to its first line."""
        separator, opened = self._dialect.separator, lines[index]
        if opened.count('"') % 2 == 0 or not re.search(f'(^|[{separator}]) *"', opened):
            return
        for later in range(index + 1, min(index + _LINES_IN_A_CELL, len(lines))):
            lines[index], lines[later] = f"{lines[index]} {lines[later]}", ""
            if lines[index].count('"') % 2 == 0:
                if lines[index].count(separator) < 2 * self._width - 2:  # Or else it ate a row.
                    return
                break
        raise HarError(f"{self._place}, line {number}: a quotation mark is not closed. Correct it.")

    def _row(self, line: str, number: int) -> Cells:
        dialect, cells = self._dialect, split(line, self._dialect.separator)
        if not cells or _raw(line) == self._header:
            return []
        if is_comment(line) or self._is_remark(cells):
            self._notes.warn(
                "remark", f"{self._place}, line {number} is left out: {line[:40]!r} is no sample."
            )
            return []
        if self._cut_short:
            raise self._cut_short
        # Empty cells at the end are holes, so long as their separators are there.
        found = (
            len(cells)
            if dialect.separator == " "
            else max(len(cells), line.count(dialect.separator) + 1)
        )
        if len(cells) <= self._width and found > dialect.value_columns[-1]:
            return cells
        error = HarError(
            f"{self._place}, line {number} has {len(cells)} cells where the table has "
            f"{self._width}. Correct or delete the line."
        )
        if len(cells) > self._width:
            raise error
        if number == dialect.body + 1:  # A serial capture begins anywhere.
            self._notes.warn(
                "first line", f"{self._place}, line {number} is cut short, and left out."
            )
        else:
            self._cut_short = error  # Which is forgiven of the last line, where a logger stopped.
        return []

    def _is_remark(self, cells: Cells) -> bool:
        dialect = self._dialect
        if cells and re.fullmatch("(grand )?totals?:?|sum|mean|average", cells[0], re.I):
            return True
        is_short = sum(map(bool, cells)) == 1 < len(dialect.value_columns)
        return not dialect.values_in(cells) and bool(
            dialect.names_in(cells) or (is_short and cells[0])
        )


def _start_and_rate(rows: list[Cells]) -> dict[str, object]:
    """Reads the two rows with which Empatica's files begin: an epoch, and then the rate."""
    if len(rows) == 2 and all(len(set(row)) == 1 and is_number(row[0]) for row in rows):
        with contextlib.suppress(ValueError):
            start, rate = (float(row[0]) for row in rows)
            if 1e9 < start < 4e9 and 0 < rate < 1e4:
                return {"start": str(np.datetime64(round(start * 1000), "ms")) + "Z", "rate": rate}
    return {}


def _text(raw: bytes) -> str:
    return raw.decode(errors="surrogateescape")


def _raw(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
