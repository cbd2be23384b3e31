"""Opens a file of any known format as a sheet."""

import contextlib
import csv
import dataclasses
import datetime
import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from har_jax.errors import HarError, abridge
from har_jax.readers import limits
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.delimited import read_delimited
from har_jax.readers.parsing.frames import arrow_sheet
from har_jax.readers.parsing.lines import decode, file_chunks, narrowed, whole_lines
from har_jax.readers.parsing.sheets import Sheet

_TEXT = (".csv", ".tsv", ".txt", ".tab", ".dat", ".log")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_PARQUET = (".parquet", ".pq")
SUFFIXES = (*_TEXT, *_WORKBOOKS, *_PARQUET, ".json")

_CELLS_IN_A_WORKBOOK = 50_000_000
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")  # A tenth of random bytes.


def stem_and_suffix(path: Path) -> tuple[str, str]:
    """Splits a file's name, looking past `.gz`."""
    plain = Path(re.sub(r"(?i)\.gz$", "", path.name))
    return plain.stem, plain.suffix.lower()


def open_sheet(path: Path, encoding: str, notes: Notes) -> Sheet:
    """Opens a file by its suffix. An unknown suffix is read as delimited text."""
    suffix = stem_and_suffix(path)[1]
    if suffix in _WORKBOOKS and _is_binary_workbook(path):
        return _read_workbook(path, notes)
    if suffix in _PARQUET:
        return _read_parquet(path)
    if suffix == ".json":
        return _read_edge_impulse(path, read_json(path, encoding, notes))
    lines = whole_lines(file_chunks(path), str(path))
    return read_delimited(_refusing_binary(lines, str(path)), str(path), encoding, notes)


def is_edge_impulse(path: Path) -> bool:
    """Tells a JSON file of samples from one that describes something."""
    with contextlib.closing(file_chunks(path)) as chunks:
        return b"interval_ms" in next(chunks, b"").replace(b"\0", b"").lower()


def _refusing_binary(blocks: Iterator[bytes], place: str) -> Iterator[bytes]:
    first = next(blocks, b"")
    head = first[: 1 << 16]
    if len(_CONTROLS.findall(head)) > max(0.02 * len(head), 8):
        raise HarError(
            f"{place} is a binary file in a format that is not read. Those that are read are "
            "Axivity .cwa, ActiGraph .gt3x, GENEActiv .bin, EDF, Parquet and workbooks. "
            "Export it as CSV with its maker's software."
        )
    yield first
    yield from blocks


def read_json(path: Path, encoding: str, notes: Notes) -> Any:
    """Parses a user's JSON file, which may be compressed or in another encoding than UTF-8."""
    raw = bytearray()
    for chunk in narrowed(file_chunks(path), str(path)):
        raw += chunk
        limits.check(str(path), len(raw), limits.WHOLE_BYTES, "bytes of JSON")
    try:
        return json.loads(decode(bytes(raw), encoding, str(path), notes).strip("\ufeff\0\x1a"))
    except (json.JSONDecodeError, RecursionError) as error:
        raise HarError(f"{path} is not valid JSON ({error}). Export it again.") from error


def _read_edge_impulse(path: Path, document: Any) -> Sheet:
    try:
        payload = _fields(_fields(document).get("payload", document))
        sensors = [_fields(sensor) for sensor in payload["sensors"]]
        units = ("" if s.get("units") in (None, "N/A") else f" [{s['units']}]" for s in sensors)
        headings = [s["name"].strip() + unit for s, unit in zip(sensors, units, strict=True)]
        rate = 1000 / float(payload["interval_ms"])
        rows = [row if isinstance(row, list) else [row] for row in payload["values"]]
        if not 0 < rate < float("inf"):
            raise ValueError
    except (AttributeError, KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        raise HarError(
            f"{path} is not in Edge Impulse's format, which has a payload with sensors, values and "
            "a positive interval_ms. Export it in that format, or as CSV."
        ) from error
    for number, row in enumerate(rows, 1):
        if len(row) != len(headings):
            raise HarError(
                f"{path}, row {number} has {len(row)} values for {len(headings)} sensors. "
                "Correct or delete it."
            )
    columns = [_json_column(cells) for cells in zip(*rows, strict=True)] or [[]] * len(headings)
    sheet = arrow_sheet(str(path), headings, pa.table(columns, names=headings).to_batches())
    return dataclasses.replace(sheet, rate=rate)


def _fields(mapping: Any) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in mapping.items()}


def _json_column(cells: tuple[Any, ...]) -> pa.Array:
    with contextlib.suppress(pa.ArrowException, OverflowError):
        return pa.array(cells, pa.float64())
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def _read_parquet(path: Path) -> Sheet:
    import pyarrow.parquet

    def batches() -> Iterator[pa.RecordBatch]:
        with _explaining(path, "Parquet"), file:
            yield from file.iter_batches(1 << 17)

    with _explaining(path, "Parquet"):
        file = pyarrow.parquet.ParquetFile(path)
    rows, groups = file.metadata.num_rows, range(file.metadata.num_row_groups)
    limits.check(str(path), rows, limits.ROWS, "rows")
    limits.check(str(path), rows * file.metadata.num_columns, limits.VALUES, "values")
    size = sum(file.metadata.row_group(index).total_byte_size for index in groups)
    limits.check(f"{path}, unpacked,", size, limits.TEXT_BYTES, "bytes")
    return arrow_sheet(str(path), file.schema_arrow.names, batches())


def _is_binary_workbook(path: Path) -> bool:
    """Some instruments write text, and call it `.xls` so that Excel opens it."""
    with path.open("rb") as file:
        return file.read(2) in (b"PK", b"\xd0\xcf")


def _read_workbook(path: Path, notes: Notes) -> Sheet:
    """Writes the longest sheet out as text, which is then read like any other."""
    import python_calamine

    with _explaining(path, "Excel"):
        _check_workbook(path)
        with python_calamine.CalamineWorkbook.from_path(path) as book:
            sheets = sorted(map(book.get_sheet_by_name, book.sheet_names), key=lambda s: -s.height)
            rows = sheets[0].to_python(skip_empty_area=False)
    if others := [sheet.name for sheet in sheets[1:] if sheet.height]:
        notes.warn(
            "sheets",
            f"{path}: only the longest sheet, {sheets[0].name}, is read. "
            f"To use {abridge(others, 4)} too, save each as a file.",
        )
    margin = sheets[0].start[1] if sheets[0].start else 0
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(map(_spell_cell, row[margin:]) for row in rows)
    lines = whole_lines(iter([text.getvalue().encode()]), str(path))
    return read_delimited(lines, str(path), "utf-8", notes)


def _check_workbook(path: Path) -> None:
    if not zipfile.is_zipfile(path):
        limits.check(str(path), path.stat().st_size, limits.WHOLE_BYTES, "bytes")
        return
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check(f"{path}, unpacked,", size, limits.WHOLE_BYTES, "bytes")
        # A sheet is held as one rectangle, which a stray cell in a far corner makes enormous.
        for name in filter(re.compile(r"xl/worksheets/[^/]+$").match, archive.namelist()):
            with archive.open(name) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                width = sum((letter - 64) * 26**k for k, letter in enumerate(corner[1][::-1]))
                limits.check(str(path), width * int(corner[2]), _CELLS_IN_A_WORKBOOK, "cells")


def _spell_cell(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    return " ".join(str(cell).split())


@contextlib.contextmanager
def _explaining(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (HarError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # Each library has its own family of errors for a damaged file.
        cause = str(error).partition("\n")[0][:120]
        raise HarError(
            f"{path} is damaged, or no {kind} file ({cause}). Save it again, or as CSV."
        ) from error
