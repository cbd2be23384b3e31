"""From a sheet's cells to arrays: times, values, labels and who or what each row belongs to."""

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float, Int

from har_jax.data.options import ReadOptions
from har_jax.errors import HarError
from har_jax.readers import limits
from har_jax.readers.columns import Column, name_columns
from har_jax.readers.naming import is_unnamed, name_channels, split_unit, squash
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.cells import MISSING, Numbers, as_bytes, decimal_marks, tidy
from har_jax.readers.parsing.dates import Stamps
from har_jax.readers.parsing.lines import decode
from har_jax.readers.parsing.sheets import Block, Sheet
from har_jax.readers.roles import assign_roles
from har_jax.readers.units import find_unit

UNLABELLED = -1

_NO_NAME = set(MISSING) - {"null", "none"}  # Those two are what people call the Null class.


class Rows(NamedTuple):
    """Rows of a table. What it does not have is None.

    Attributes:
        times: As the file has them: numbers, `datetime64` or `timedelta64`.
        groups: A code for each of the table's subject, recording and sensor columns.
    """

    values: Float[np.ndarray, "rows channels"]
    breaks: Bool[np.ndarray, " rows"]
    times: np.ndarray | None = None
    labels: Int[np.ndarray, " rows"] | None = None
    groups: Int[np.ndarray, "rows keys"] | None = None

    @classmethod
    def join(cls, batches: Sequence["Rows"]) -> "Rows":
        fields = zip(*batches, strict=True)
        return cls._make(None if f[0] is None else np.concatenate(f) for f in fields)

    def take(self, rows: np.ndarray | slice) -> "Rows":
        fields: list[Any] = [None if field is None else field[rows] for field in self]
        return Rows(*fields)


class Names:
    """Numbers names as they appear. Those that differ only in case, spacing or padding are one."""

    def __init__(self, names: Sequence[str] = ()) -> None:
        self.names = list(names)
        self._codes = {_key(name): code for code, name in reversed(list(enumerate(names)))}
        self._spelt = {name.casefold(): code for code, name in enumerate(names)}

    def code(self, text: str) -> int:
        """Returns the number of a name, or `UNLABELLED` for none."""
        name = re.sub(r"^(-?\d+)[.,]0+$", r"\1", tidy(text).strip('"; '))
        if name.casefold() in _NO_NAME:
            return UNLABELLED
        if _key(name) not in self._codes:
            self._codes[_key(name)] = len(self.names)
            self.names.append(name)
        return self._spelt.get(name.casefold(), self._codes[_key(name)])


def _key(name: str) -> str:
    return re.sub(r"^\+?0*(?=\d+$)", "", name.casefold())


class Times:
    """Converts the blocks of a column of times, be they numbers or dates.

    Attributes:
        unit: The seconds in one of its numbers, if its heading says.
    """

    def __init__(self, sheet: Sheet, column: Column, mark: str, options: ReadOptions) -> None:
        self._sheet, self._name = sheet, column.name
        self._numbers = Numbers(sheet, column.name, mark) if column.has_numbers else None
        self.stamps = Stamps(sheet, options, column.heading)
        self._last: pa.Scalar | None = None
        self._stamps_close_packets = False
        # Xsens calls its microseconds SampleTimeFine.
        name = squash(column.name).replace("sampletimefine", "us")
        in_name = re.search("(milli|micro|nano)?sec(ond)?s?|millis|micros|nanos|^[mun]s$", name)
        unit = find_unit(split_unit(column.heading)[1]) or (in_name and find_unit(in_name[0]))
        self.unit = unit.size if unit and unit.quantity == "time" else 0.0

    def __call__(self, cells: pa.Array, lines: Int[np.ndarray, " rows"]) -> np.ndarray:
        if cells.null_count:  # Some loggers stamp only the first row of a packet, or only the last.
            if self._last is None:
                self._stamps_close_packets = not cells[0].is_valid
            cells = pc.fill_null_backward(cells) if self._stamps_close_packets else cells
            cells = pc.fill_null_forward(cells)
            cells = cells if self._last is None else cells.fill_null(self._last)
        if cells.null_count:
            raise self._sheet.error(
                lines[0], f"{self._name} is empty. Fill it in, or delete the row."
            )
        self._last = cells[-1]
        if self._numbers is None or pa.types.is_temporal(cells.type):
            return self.stamps(cells, lines)
        if pa.types.is_integer(cells.type):
            return cells.to_numpy().astype(np.int64)
        if pa.types.is_string(cells.type) and pc.all(pc.ascii_is_decimal(cells)).as_py():
            with contextlib.suppress(pa.ArrowInvalid):  # A float would round nanoseconds.
                return cells.cast(pa.int64()).to_numpy()
        numbers = self._numbers(cells, lines)
        if len(lost := np.flatnonzero(np.isnan(numbers))):
            raise self._sheet.error(
                lines[lost[0]], f"{self._name} has no value. Fill it in, or delete the row."
            )
        return numbers


class Table:
    """A sheet whose columns have their roles. Iterating over it converts its blocks, once.

    Attributes:
        clock: The converter of its times, if it has any.
        classes: The names behind the label codes.
        keys: The columns that group its rows, each with the names behind its codes.
    """

    def __init__(self, sheet: Sheet, options: ReadOptions, notes: Notes, sensor: str = "") -> None:
        first = next(sheet.blocks, None)
        if first is None:
            raise HarError(f"{sheet.place} has no rows. Pass a table with one sample in each row.")
        self.sheet = dataclasses.replace(sheet, blocks=itertools.chain([first], sheet.blocks))
        self._encoding, self._notes = options.encoding, notes
        columns = name_columns(sheet, first, options.columns, notes)
        assign_roles(sheet, first, columns, notes, with_checks=options.checks)
        numeric = [c for c in columns if c.role in ("channel", "time")]
        shown = [
            c.cells if pa.types.is_string(first.columns[c.index].type) else [] for c in numeric
        ]
        marks = decimal_marks(sheet, shown, first.lines[0], options.decimal)
        self._values: dict[int, Numbers] = {}
        self.clock: Times | None = None
        for column, mark in zip(numeric, marks, strict=True):
            if column.role == "channel":
                self._values[column.index] = Numbers(sheet, column.name, mark)
            elif self.clock is None or column.has_stamps:
                self.clock = Times(sheet, column, mark, options)
        clocks = [c for c in columns if c.role == "time"]
        self._time = [c.index for c in sorted(clocks, key=lambda c: ":" in c.cells[0])]
        self._label = next((c.index for c in columns if c.role == "label"), None)
        self.classes = Names()
        self.keys = [(c, Names()) for c in columns if c.role in ("subject", "recording", "sensor")]
        self.channels = name_channels([columns[k].heading for k in self._values], sensor)
        if sheet.is_text and any(map(is_unnamed, self.channels)):
            notes.warn(
                "header",
                f"{sheet.place} has columns of numbers without a name, taken for channels."
                " If one is a time, label or subject, name them all with --columns.",
            )

    def __iter__(self) -> Iterator[Rows]:
        return map(self._convert, self.sheet.blocks)

    @property
    def is_long(self) -> bool:
        """Whether the rows that were read so far take turns among several sensors."""
        return any(column.role == "sensor" and len(names.names) > 1 for column, names in self.keys)

    def read(self) -> Rows:
        """Returns all the rows."""
        batches, count = [], 0
        for rows in self:
            batches.append(rows)
            count += rows.values.size
            limits.check(self.sheet.place, count, limits.VALUES, "values")
        return Rows.join(batches)

    def _convert(self, block: Block) -> Rows:
        values = np.empty((len(block.lines), len(self._values)), np.float32)
        for position, (index, numbers) in enumerate(self._values.items()):
            values[:, position] = numbers(block.columns[index], block.lines)
        times = labels = groups = None
        if self.clock:
            cells = [block.columns[index] for index in self._time]
            if len(cells) > 1:
                cells = [pc.binary_join_element_wise(*(c.cast(pa.string()) for c in cells), " ")]
            times = self.clock(cells[0], block.lines)
        if self._label is not None:
            labels = self._codes(block.columns[self._label], self.classes)
        if self.keys:
            groups = np.stack([self._key(block, *key) for key in self.keys], axis=1)
        return Rows(values, block.follows_blank, times, labels, groups)

    def _key(self, block: Block, column: Column, names: Names) -> Int[np.ndarray, " rows"]:
        codes = self._codes(block.columns[column.index], names)
        if codes.min() < 0:
            raise self.sheet.error(
                block.lines[codes.argmin()],
                f"{column.name} is empty. Fill it in on every row, or leave the column out with "
                f"--columns='{column.name}=-'.",
            )
        return codes

    def _codes(self, cells: pa.Array, names: Names) -> Int[np.ndarray, " rows"]:
        distinct = cells.dictionary_encode(null_encoding="encode")
        texts = as_bytes(distinct.dictionary)
        codes = [
            names.code(decode(t, self._encoding, self.sheet.place, self._notes)) for t in texts
        ]
        return np.array(codes, np.int32)[distinct.indices.to_numpy()]
