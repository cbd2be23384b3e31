"""Parses numbers in any locale, and tells what type of value a cell holds."""

import contextlib
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Float, Int

from har_jax.readers.parsing.sheets import Sheet

MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "nat", "-", "--", "?")
PADDING = " \t\"'=;"  # Spreadsheets guard numbers with some of these, and loggers end rows in one.

_SPACES = (
    "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE} '\N{RIGHT SINGLE QUOTATION MARK}"
)
_NUMBER = re.compile(
    rf"[-+\N{{MINUS SIGN}}]?(\d{{1,3}}([.,{_SPACES}]\d{{3}})+([.,]\d+)?|"
    r"\d+(\.\d*|,\d+)?|[.,]\d+|inf)"
    r"(e[-+]?\d+)?",
    re.I | re.A,
)
_STAMP = re.compile(
    r"(([a-z]{3,9},? )?(\d{1,4}[-/. ] ?(\d{1,2}|[a-z]{3,9})[-/. ] ?\d{1,4}|"
    r"[a-z]{3,9} \d\d?,? \d{4}))?"
    r"([T_ ,]*\d+:\d\d(:\d\d)?([.,:]\d+)? ?([ap]m)? ?(z|utc|gmt)?([-+]\d\d?:?(\d\d)?)?"
    r"( ?(\[[\w/+-]+\]|\([a-z ]+\)|[a-z]+/[\w/+-]+|(?-i:[A-Z]{2,4}T)))?)?",
    re.I | re.A,
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FLOAT = r"(?i)^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$"
_LARGEST = float(np.finfo(np.float32).max)


def is_missing(cell: str) -> bool:
    """Tells whether a cell says that it has no value."""
    return _bare(cell).lower() in MISSING


def is_number(cell: str) -> bool:
    """Tells whether a cell is a number in any locale's notation."""
    return bool(_NUMBER.fullmatch(_bare(cell)))


def is_stamp(cell: str) -> bool:
    """Tells whether a cell is a date, a time of day, or both."""
    return bool(_bare(cell) and _STAMP.fullmatch(_bare(cell))) and not is_number(cell)


def is_value(cell: str) -> bool:
    """Tells a number or time from a name."""
    return is_number(cell) or is_stamp(cell)


def tidy(name: str) -> str:
    """Returns a name without invisible characters, colour codes or surplus spaces."""
    visible = re.sub(r"\x1b\[[\d;]*m|[\0\u200b\u200e\u200f\u2060\ufeff\xad]", "", name)
    narrow = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), visible)
    return " ".join(unicodedata.normalize("NFC", narrow).split())


def sample_cells(column: pa.Array, count: int = 60) -> list[str]:
    """Returns the text of some cells from all over a column, leaving out the missing ones."""
    known = column.drop_null()
    chosen = known.take(
        np.unique(np.linspace(0, len(known) - 1, min(count, len(known)), dtype=int))
    )
    cells = (_bare(raw.decode(errors="replace")) for raw in as_bytes(chosen))
    return [cell for cell in cells if cell.lower() not in MISSING]


def as_bytes(column: pa.Array) -> list[bytes]:
    """Returns a column's cells as undecoded text."""
    return column.cast(pa.string()).cast(pa.binary()).fill_null(b"").to_pylist()


def decimal_marks(sheet: Sheet, samples: Sequence[list[str]], line: int, chosen: str) -> list[str]:
    """Returns each column's decimal mark, or an empty one if nothing shows it.

    A column that could be read either way, such as `1,234`, follows the others or else `chosen`.
    """
    marks_by_column = [
        {_decimal_mark(cell) for cell in cells if is_number(cell)} - {""} for cells in samples
    ]
    shown = set().union(*marks_by_column)
    common = {"point": ".", "comma": ","}.get(chosen) or (shown.pop() if len(shown) == 1 else "")
    for cells, marks in zip(samples, marks_by_column, strict=True):
        for cell in filter(_EITHER_WAY.fullmatch, () if marks or common else cells):
            # Among whole numbers, and between semicolons, a point may well mark thousands.
            if "," in cell or (sheet.separator == ";" and any(map(str.isdigit, cells))):
                raise sheet.error(
                    line,
                    f"numbers such as {cell} could have decimals or thousands. "
                    "Say which mark is the decimal one: --decimal=comma or --decimal=point.",
                )
    return [max(marks, default=common) for marks in marks_by_column]


class Numbers:
    """Converts the blocks of one column, with NaN for a missing value."""

    def __init__(self, sheet: Sheet, name: str, mark: str) -> None:
        self._sheet, self._name, self._mark = sheet, name, mark
        self._is_plain = mark != ","

    def __call__(
        self, column: pa.Array, lines: Int[np.ndarray, " rows"]
    ) -> Float[np.ndarray, " rows"]:
        numbers = self._parse(column, lines).to_numpy(zero_copy_only=False)
        self._refuse(np.abs(numbers) > _LARGEST, column, lines)
        return numbers

    def _parse(self, column: pa.Array, lines: Int[np.ndarray, " rows"]) -> pa.Array:
        if not pa.types.is_string(column.type):
            return column.cast(pa.float64(), safe=False)
        if self._is_plain:
            with contextlib.suppress(pa.ArrowInvalid):
                return column.cast(pa.float64())
            self._is_plain = False  # Failing is slow, and the next block will be no different.
        text = pc.ascii_trim(column, PADDING)
        if self._mark == "," and not _any(pc.match_substring(text, ".")):
            text = pc.replace_substring(text, ",", ".")
        elif self._mark == ",":
            return self._clean(text, column, lines)
        with contextlib.suppress(pa.ArrowInvalid):
            return text.cast(pa.float64())
        return self._clean(pc.ascii_trim(column, PADDING), column, lines)

    def _clean(self, text: pa.Array, column: pa.Array, lines: np.ndarray) -> pa.Array:
        text = pc.replace_substring(text, "\N{MINUS SIGN}", "-")
        text = pc.replace_substring_regex(text, rf"^[+{_SPACES}]+|[{_SPACES}]+$", "")
        thousands = "[" + _SPACES + {".": ",", ",": ".", "": ""}[self._mark] + "]"
        grouped = rf"^-?[1-9]\d{{0,2}}({thousands}\d{{3}})+([{self._mark or '.'}]\d*)?$"
        ungrouped = pc.replace_substring_regex(text, thousands, "")
        text = pc.if_else(pc.match_substring_regex(text, grouped), ungrouped, text)
        if self._mark == ",":
            text = pc.replace_substring(text, ",", ".")
        text = pc.if_else(pc.is_in(pc.ascii_lower(text), pa.array(MISSING)), None, text)
        is_good = pc.match_substring_regex(text, _FLOAT).fill_null(True)
        self._refuse(~is_good.to_numpy(zero_copy_only=False), column, lines)
        return text.cast(pa.float64())

    def _refuse(self, is_bad: np.ndarray, column: pa.Array, lines: np.ndarray) -> None:
        if is_bad.any():
            row = int(is_bad.argmax())
            cell = as_bytes(column[row : row + 1])[0].decode(errors="replace").strip()
            remedy = "Pass --decimal, or correct" if is_number(cell) and "," in cell else "Correct"
            raise self._sheet.error(
                lines[row],
                f"{cell[:30]!r} in {self._name} is not a finite number like the others. "
                f"{remedy} or empty the cell, or drop the column with --columns='{self._name}=-'.",
            )


def _bare(cell: str) -> str:
    return cell.strip().strip(PADDING)


def _any(mask: pa.Array) -> bool:
    return bool(pc.any(mask).as_py())


def _decimal_mark(number: str) -> str:
    marks = re.findall("[.,]", number)
    if not marks or _EITHER_WAY.fullmatch(number.lstrip("\N{MINUS SIGN}")):
        return ""
    return {".": ",", ",": "."}[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]
