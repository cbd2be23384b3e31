"""The text, numbers and names in a column of cells."""

import contextlib
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float

from har_jax.errors import HarError

UNLABELLED = -1
MISSING = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "nat", "-", "--", "?")
NULL_NAMES = ("null", "none")  # In a column of labels, these are what people call the Null class.
PADDING = " \t\"'=;"  # Spreadsheets guard numbers with some of these, and loggers end rows in one.
_SPACES = "\xa0\u202f\u2009 '\u2019"  # What separates thousands.
_STOP = re.compile(r"(?<=[\w)]) ?[.,:\u3002]+$")
_NUMBER = re.compile(
    rf"[-+\u2212]?(\d{{1,3}}([.,{_SPACES}]\d{{3}})+([.,]\d+)?|\d+(\.\d*|,\d+)?|[.,]\d+|inf)"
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


class CellError(HarError):
    """A cell does not fit the description. Its sheet turns `row` into a file and a line."""

    def __init__(self, row: int | np.integer, message: str) -> None:
        super().__init__(message)
        self.row = int(row)


class Names:
    """Numbers names as they appear. Unless it is exact, those with one `name_key` are one."""

    def __init__(self, names: Sequence[str] = (), *, is_exact: bool = False) -> None:
        self.names, self._key = list(names), str if is_exact else name_key
        self._codes = {self._key(name): code for code, name in reversed(list(enumerate(names)))}
        self._spelt = {name.casefold(): code for code, name in enumerate(names)}
        self._given = len(names)

    def code(self, text: str) -> int:
        """Returns the number of a name, or `UNLABELLED` for none."""
        name = re.sub(r"^(-?\d+)[.,]0+$", r"\1", tidy(text).strip('"; '))
        if name.casefold() in MISSING and name.casefold() not in NULL_NAMES:
            return UNLABELLED
        code = self._codes.setdefault(self._key(name), len(self.names))
        if code == len(self.names):
            self.names.append(name)
        elif code >= self._given and _STOP.search(self.names[code]) and not _STOP.search(name):
            self.names[code] = name
        return self._spelt.get(name.casefold(), code)


def name_key(name: str) -> str:
    """Returns a name without its case or a stray full stop, and a number without its padding."""
    return re.sub(r"^\+?0*(?=\d+$)", "", _STOP.sub("", name.casefold()))


def tidy(name: str) -> str:
    """Returns a name without invisible characters, colour codes or surplus spaces."""
    visible = re.sub(r"\x1b\[[\d;]*m|[\0\u200b\u200e\u200f\u2060\ufeff\xad]", "", name)
    narrow = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), visible)
    return " ".join(unicodedata.normalize("NFC", narrow).split())


def bare(cell: str) -> str:
    """Returns a cell without what guards or pads it."""
    return cell.strip().strip(PADDING)


def is_number(cell: str) -> bool:
    """Tells whether a cell is a number in any locale's notation."""
    return bool(_NUMBER.fullmatch(bare(cell)))


def is_stamp(cell: str) -> bool:
    """Tells whether a cell is a date, a time of day, or both."""
    return bool(bare(cell) and _STAMP.fullmatch(bare(cell))) and not is_number(cell)


def is_value(cell: str) -> bool:
    """Tells a number or a time from a word."""
    return is_number(cell) or is_stamp(cell)


def is_word(cell: str) -> bool:
    """Tells a word from a number, a time and a missing value."""
    return not (bare(cell).lower() in MISSING or is_value(cell))


def as_bytes(column: pa.Array) -> list[bytes]:
    """Returns a column's cells as undecoded text."""
    return column.cast(pa.string()).cast(pa.binary()).fill_null(b"").to_pylist()


def sample_cells(column: pa.Array, count: int = 60) -> list[str]:
    """Returns the text of some cells from all over a column, leaving out the missing ones."""
    known = column.drop_null()
    rows = np.unique(np.linspace(0, len(known) - 1, min(count, len(known)), dtype=int))
    cells = (bare(raw.decode(errors="replace")) for raw in as_bytes(known.take(rows)))
    return [cell for cell in cells if cell.lower() not in MISSING]


def to_numbers(column: pa.Array, decimal: str, name: str) -> Float[np.ndarray, " rows"]:
    """Converts a column with this decimal mark, with NaN for a missing value."""

    def refuse(is_bad: Bool[np.ndarray, " rows"]) -> None:
        if is_bad.any():
            cell = as_bytes(column[(row := int(is_bad.argmax())) :][:1])[0].decode(errors="replace")
            remedy = "Pass --decimal, or correct" if is_number(cell) and "," in cell else "Correct"
            raise CellError(
                row,
                f"{cell.strip()[:30]!r} in {name} is not a finite number like the others. "
                f"{remedy} or empty the cell, or drop the column with --columns='{name}=-'.",
            )

    if not pa.types.is_string(column.type):
        numbers = column.cast(pa.float64(), safe=False)
    elif (numbers := _plain_numbers(column, decimal)) is None:
        text = _without_locale(column, decimal)
        is_good = pc.match_substring_regex(text, r"(?i)^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$")
        refuse(~is_good.fill_null(True).to_numpy(zero_copy_only=False))
        numbers = text.cast(pa.float64())
    values = numbers.to_numpy(zero_copy_only=False)
    refuse(np.abs(values) > np.finfo(np.float32).max)
    return values


def _plain_numbers(text: pa.Array, decimal: str) -> pa.Array | None:
    if decimal == "comma":
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    for prepare in (lambda cells: cells, lambda cells: pc.ascii_trim(cells, PADDING)):
        with contextlib.suppress(pa.ArrowInvalid):
            prepare(text[:16]).cast(pa.float64())  # Failing on a whole block is slow.
            return prepare(text).cast(pa.float64())
    return None


def _without_locale(column: pa.Array, decimal: str) -> pa.Array:
    mark, other = {"point": (".", ","), "comma": (",", "."), "auto": (".", "")}[decimal]
    text = pc.replace_substring(pc.ascii_trim(column, PADDING), "\u2212", "-")
    text = pc.replace_substring_regex(text, rf"^[+{_SPACES}]+|[{_SPACES}]+$", "")
    thousands = f"[{_SPACES}{other}]"
    grouped = rf"^-?[1-9]\d{{0,2}}({thousands}\d{{3}})+([{mark}]\d*)?$"
    ungrouped = pc.replace_substring_regex(text, thousands, "")
    text = pc.if_else(pc.match_substring_regex(text, grouped), ungrouped, text)
    text = pc.replace_substring(text, mark, ".")
    return pc.if_else(pc.is_in(pc.ascii_lower(text), pa.array(MISSING)), None, text)
