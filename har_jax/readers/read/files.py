"""The cells of a file, a pipe or a data frame, block by block."""

import codecs
import contextlib
import csv
import dataclasses
import datetime
import errno
import gzip
import io
import itertools
import json
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from jaxtyping import Bool, Float, Int

from har_jax.errors import HarError, HarWarning, abridge, first_line
from har_jax.readers.notes import Notes, check_limit

BLOCK_BYTES, BLOCK_ROWS = 4 << 20, 1 << 18
ACCELERATION = ("acc_x [g]", "acc_y [g]", "acc_z [g]")
_TRIAL_BYTES = 256 << 20  # How much of a packed file is read before its whole size is projected.
_ARCHIVE = re.compile(rb"PK\x03\x04|BZh9|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf")
_MARK_SAVED_TWICE = codecs.BOM_UTF8.decode("cp1252").encode()
_FORMS = (
    "Pass a path, a data frame, a dict of columns, (signal, labels) or (signal, labels, subjects), "
    "or a list of those with one for each recording."
)


class Block(NamedTuple):
    """Some rows of a sheet, with the number by which a user finds each."""

    columns: list[pa.Array]
    lines: Int[np.ndarray, " rows"]
    follows_blank: Bool[np.ndarray, " rows"]
    is_recorded: Bool[np.ndarray, " rows"] | None = None

    @classmethod
    def join(cls, blocks: Iterable["Block"]) -> "Block":
        columns, lines, blanks, _ = zip(*blocks, strict=True)
        joined = [*map(pa.concat_arrays, zip(*columns, strict=True))]
        return cls(joined, np.concatenate(lines), np.concatenate(blanks))


class Samples(NamedTuple):
    """Some calibrated rows of a device's file, timed by its own clock."""

    headings: tuple[str, ...]
    rate: float  # The nominal sampling rate.
    nanoseconds: Int[np.ndarray, " rows"]
    values: Float[np.ndarray, "rows channels"]
    utc_offset: int | None = None  # The seconds by which the clock, in any season, is ahead.
    is_recorded: Bool[np.ndarray, " rows"] | None = None
    is_dated: bool = True  # Whether times count from 1970, and not from the recording's start.


@dataclasses.dataclass(frozen=True, eq=False)
class Sheet:
    """A table of cells, and what its own header says.

    Attributes:
        headings: Each column's name and unit; all empty without a header.
        blocks: Reads the table from its first row. A pipe can repeat only its first block.
        rows: How many rows it has at least.
        separator: Empty unless it is text.
        stamp_columns: Those whose first cells are dates or times of day.
        has_commas: Whether its first numbers contain commas.
        rate: The sampling rate that it declares.
        start: The date and time that it declares for its first row.
        label: The class that it declares for all its rows.
        preset: What its maker's preset adds to a description.
    """

    place: str
    headings: tuple[str, ...]
    blocks: Callable[[Notes], Iterator[Block]]
    rows: int = 0
    separator: str = ""
    stamp_columns: tuple[int, ...] = ()
    has_commas: bool = False
    is_device: bool = False
    is_pipe: bool = False
    rate: float = 0.0
    start: str = ""
    date_order: str = "auto"
    label: str = ""
    preset: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def read(self, notes: Notes) -> Iterator[Block]:
        """Returns its blocks, and refuses a table that has none."""
        if not (first := next(blocks := self.blocks(notes), None)):
            raise HarError(f"{self.place} has no rows. Pass a table with one sample in each row.")
        return itertools.chain([first], blocks)

    def error(self, line: int, message: object) -> HarError:
        """Returns an error that begins with the place of a row."""
        return HarError(f"{self.place}, {'line' if self.separator else 'row'} {line}: {message}")


def file_chunks(path: Path, size: int = 0) -> Iterator[bytes]:
    """Yields a file's contents, unpacked, and refuses one that will exceed the limits."""
    stored, total, lines = path.stat().st_size, 0, 0
    check_limit(path, stored, "bytes")
    with path.open("rb") as file, explaining(path, "gzip"):
        is_packed = file.peek(2)[:2] == b"\x1f\x8b"
        source = gzip.GzipFile(fileobj=file) if is_packed else file
        while chunk := source.read(size or BLOCK_BYTES):
            total, lines = total + len(chunk), lines + (chunk.count(b"\n") if is_packed else 0)
            if total >= _TRIAL_BYTES:
                check_limit(f"{path}, unpacked,", lines * stored / file.tell(), "rows")
                check_limit(f"{path}, unpacked,", total * stored / file.tell(), "bytes")
            yield chunk


def whole_lines(chunks: Iterator[bytes], place: str) -> Iterator[bytes]:
    """Regroups chunks into blocks that end in a line feed. UTF-16 and UTF-32 become UTF-8."""
    head, pending = b"", b""
    while len(head) < 8 and (chunk := next(chunks, b"")):
        head += chunk
    if _ARCHIVE.match(head):
        raise HarError(f"{place} is an archive. Unpack it, and pass the file or folder inside.")
    chunks = itertools.chain([head], chunks)
    if not (encoding := json.detect_encoding(head)).startswith("utf-8") and any(head[:4]):
        chunks = map(str.encode, codecs.iterdecode(chunks, encoding, "replace"))
    for chunk in chunks:
        pending += chunk
        # A carriage return at the very end may be the first half of a line end.
        end = pending.rfind(b"\n") + 1 or pending.rstrip(b"\r").rfind(b"\r") + 1
        block, pending = _plain_lines(pending[:end]), pending[end:]
        check_limit(place, len(pending), "bytes in a line")
        if block:
            yield block
    if last := _plain_lines(pending).rstrip(b"\n\x1a"):
        yield last + b"\n"


def _plain_lines(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not block.isascii():  # Files that were joined have a byte-order mark each.
        block = block.replace(codecs.BOM_UTF8, b"").replace(_MARK_SAVED_TWICE, b"")
    return block.replace(b"\0", b"") if b"\0" in block else block


def decode(raw: bytes, encoding: str, place: str, notes: Notes) -> str:
    """Decodes a name. Numbers read alike in every code page, so only names need one."""
    if raw.isascii():
        return raw.decode()
    from bs4 import UnicodeDammit  # Slow to import, and seldom needed.

    code_page = encoding.replace("auto", "cp1252")
    found = UnicodeDammit(raw, user_encodings=["utf-8", code_page])
    text, used = found.unicode_markup or "", found.original_encoding
    is_assumed = encoding == "auto" and used != "utf-8"
    # Western words have an accent here and there. In other scripts, every letter is affected.
    is_foreign = is_assumed and re.search(rb"[\x80-\xff]{3}|^[\x80-\xff]{2}", raw)
    is_named = used in ("utf-8", found.find_codec(code_page))
    if is_foreign or found.contains_replacement_characters or not is_named:
        raise HarError(
            f"{place}: {raw.decode(errors='replace')[:40]!r} is neither UTF-8 nor {code_page}. "
            "Name the encoding, as in --encoding=cp1251 or shift_jis, or save it as UTF-8."
        )
    if is_assumed and not re.sub("[°²µ]", "", text).isascii():  # Those are units.
        cause = f"{place} is not UTF-8. Read as Windows-1252, it says {text[:40]!r}."
        notes.warn("encoding", f"{cause} If that is wrong, pass --encoding.")
    return text


def read_json(path: Path, encoding: str, notes: Notes) -> Any:
    """Parses a JSON file, and puts its keys in lower case."""
    raw = bytearray()
    for chunk in file_chunks(path):
        raw += chunk
        check_limit(path, len(raw), "bytes in one document")
    if json.detect_encoding(raw) == "utf-8":
        raw = bytearray(decode(bytes(raw), encoding, str(path), notes).strip("\0\x1a").encode())
    with explaining(path, "JSON"):
        return json.loads(raw, object_hook=lambda x: {k.strip().lower(): x[k] for k in x})


def edge_impulse_sheet(path: Path, document: Any) -> Sheet:
    """Wraps the samples of Edge Impulse's format. Its exports are named `<label>.<id>.json`."""
    with explaining(path, "Edge Impulse"):
        payload = document.get("payload", document)
        names = [
            f"{sensor['name'].strip()} [{sensor.get('units') or 'N/A'}]".removesuffix(" [N/A]")
            for sensor in payload["sensors"]
        ]
        rows = [row if isinstance(row, list) else [row] for row in payload["values"]]
        if not 0 < (interval := float(payload["interval_ms"])) < np.inf:
            raise ValueError("interval_ms is not positive")
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            cause = f"has {len(row)} values for {len(names)} sensors"
            raise HarError(f"{path}, row {number} {cause}. Correct or delete it.")
    exported = re.fullmatch(r"([^.]+)\..+\.json", path.name)
    sheet = sheet_of_rows(str(path), names, rows)
    return dataclasses.replace(sheet, rate=1000 / interval, label=exported[1] if exported else "")


def sheet_of_rows(place: str, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Sheet:
    """Wraps rows of Python values, as text."""
    columns = [
        pa.array([None if row[k] is None else str(row[k]) for row in rows], pa.string())
        for k in range(len(names))
    ]
    return _arrow_sheet(place, names, pa.table(columns, names=list(names)).to_batches, len(rows))


def parquet_sheet(path: Path) -> Sheet:
    """Opens a Parquet file."""
    import pyarrow.parquet

    def batches() -> Iterator[pa.RecordBatch]:
        with explaining(path, "Parquet"), pyarrow.parquet.ParquetFile(path) as file:
            yield from file.iter_batches(1 << 17)

    with explaining(path, "Parquet"), pyarrow.parquet.ParquetFile(path) as file:
        names, facts = file.schema_arrow.names, file.metadata
    check_limit(path, facts.num_rows * facts.num_columns, "values")
    size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
    check_limit(f"{path}, unpacked,", size, "bytes")
    return _arrow_sheet(str(path), names, batches, facts.num_rows)


def workbook_text(path: Path, notes: Notes) -> bytes:
    """Writes the longest sheet out as text, which is then read like any other."""
    import python_calamine

    with explaining(path, "Excel"):
        check_limit(path, path.stat().st_size, "bytes in one document")
        if zipfile.is_zipfile(path):
            _check_packed_workbook(path)
        with python_calamine.CalamineWorkbook.from_path(path) as book:
            longest, *others = sorted(
                map(book.get_sheet_by_name, book.sheet_names), key=lambda sheet: -sheet.height
            )
            rows = longest.to_python(skip_empty_area=False)
    if unread := abridge((sheet.name for sheet in others if sheet.height), 4):
        found = f"{path}: only the longest sheet, {longest.name}, is read."
        notes.warn("sheets", f"{found} To use {unread} too, save each as a file.")
    text, margin = io.StringIO(), longest.start[1] if longest.start else 0
    csv.writer(text, "excel-tab").writerows(map(_spell_cell, row[margin:]) for row in rows)
    return text.getvalue().encode()


def _check_packed_workbook(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_limit(f"{path}, unpacked,", size, "bytes in one document")
        # A sheet is held as one rectangle, which a stray cell in a far corner makes enormous.
        for name in filter(re.compile(r"xl/worksheets/[^/]+$").match, archive.namelist()):
            with archive.open(name) as sheet:
                corners = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            for letters, height in corners:
                width = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
                check_limit(path, width * int(height), "cells in a sheet")


def _spell_cell(cell: Any) -> str:
    cell = cell.total_seconds() if isinstance(cell, datetime.timedelta) else cell
    is_whole = isinstance(cell, float) and cell.is_integer()
    return " ".join(str(int(cell) if is_whole else cell).split())


def memory_sheets(data: Any) -> list[Sheet]:
    """Returns one sheet for each recording or table of the data passed from Python."""
    if not (items := _items(data)):
        raise HarError(f"The data is empty. {_FORMS}")
    sheets = []
    for number, item in enumerate(items, 1):
        place = f"Item {number} of the data" if len(items) > 1 else "The data"
        try:
            table = _table(item)
        except (pa.ArrowException, TypeError, ValueError) as error:
            raise HarError(f"{place} is no table ({str(error).rstrip('.')}). {_FORMS}") from error
        sheets.append(_arrow_sheet(place, table.column_names, table.to_batches, len(table)))
    return sheets


def _items(data: Any) -> list[Any]:
    if isinstance(data, list):
        return [item for member in data for item in _items(member)]
    if not (isinstance(data, tuple) and len(data) in (2, 3) and len(signal := data[0])):
        return [data]
    if (np.ndim(signal[0]) + 1 if isinstance(signal, list) else np.ndim(signal)) != 3:
        return [data]
    if any(np.isscalar(other) or len(other) != len(signal) for other in data[1:]):
        raise HarError(f"Give each of the {len(signal)} signals its own label and subject.")
    return list(zip(*data, strict=True))


def _table(item: Any) -> pa.Table:
    if isinstance(item, tuple) and len(item) in (2, 3):
        table = _table(item[0] if hasattr(item[0], "columns") else np.asarray(item[0]))
        for name, column in zip(("label", "subject"), item[1:], strict=False):
            table = table.append_column(name, _column(column, len(table)))
        return table
    if isinstance(item, Mapping):
        length = max((len(column) for column in item.values() if np.ndim(column)), default=0)
        return pa.table({str(name): _column(column, length) for name, column in item.items()})
    if hasattr(item, "iloc"):  # pandas, whose index matters only if it has a name or dates.
        is_dated = item.index.dtype.kind in "mM"
        item = item.reset_index(
            drop=not (is_dated or any(item.index.names)), names="time" if is_dated else None
        ).rename(columns=str)
    if hasattr(item, "columns"):
        return pa.table(item)
    if (signal := np.asarray(item)).ndim != 2 or signal.dtype.kind not in "fiu":
        raise TypeError(f"a signal is numbers in the shape [time, channels], not {signal.shape}")
    return pa.table({str(index): column for index, column in enumerate(signal.T)})


def _column(values: Any, length: int) -> pa.Array:
    if not np.ndim(values):
        return pa.repeat(np.asarray(values).item(), length)
    if len(values) != length:
        raise ValueError(f"one column has {len(values):,} rows and another {length:,}")
    return pa.array(values if isinstance(values, list) else np.asarray(values), from_pandas=True)


def _arrow_sheet(
    place: str, names: Sequence[str], batches: Callable[[], Iterable[pa.RecordBatch]], rows: int
) -> Sheet:
    def blocks(_: Notes) -> Iterator[Block]:
        first = 1
        for batch in filter(len, batches()):
            lines = np.arange(first, first := first + len(batch))
            yield Block([*map(_plain_column, batch.columns)], lines, lines < 0)

    check_limit(place, len(names), "columns")
    check_limit(place, rows, "rows")
    return Sheet(place, tuple("" if x.isdigit() else x for x in names), blocks, rows=rows)


def _plain_column(column: pa.Array) -> pa.Array:
    """Keeps numeric and time columns, casts others to text, and empties those that cannot be."""
    column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
    if str(column.type).startswith(("int", "uint", "half", "float", "double", "timestamp")):
        return column
    try:
        return column.cast(pa.duration("ns") if pa.types.is_duration(column.type) else pa.string())
    except pa.ArrowException:
        return pa.nulls(len(column), pa.string())


@contextlib.contextmanager
def explaining(path: Path, form: str) -> Iterator[None]:
    """Words the errors of other libraries, each of which has its own for a damaged file."""
    try:
        yield
    except (GeneratorExit, HarError, HarWarning, KeyboardInterrupt, MemoryError, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust extension is no Exception.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise HarError(f"{path} cannot be read ({error}). Check it and its disk.") from error
        cause = f"{path} is damaged, or no {form} file ({first_line(error)})."
        raise HarError(f"{cause} Copy or export it again, or save it as CSV.") from error
