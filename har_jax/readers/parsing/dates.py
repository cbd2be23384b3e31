"""Dates and times of day, from their many spellings and back."""

import contextlib
import datetime
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int

from har_jax.readers.parsing.cells import PADDING, as_bytes
from har_jax.readers.parsing.sheets import Sheet

_SECOND = 10**9
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_ZONE = r"(?P<zone>(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)"
_PIECES = (
    r"^(?P<minute>.*?\d:\d\d)(?::(?P<second>[0-5]\d|60)(?:(?P<mark>[.,:])(?P<fraction>\d{1,9})\d*)?)?"
    r"(?P<rest>(?:[^\d.,:].*)?)$"
)
_MINUTE = re.compile(
    rf"(?P<date>.*?)[t_ ,]*(?<!\d)(?P<hour>\d+):(?P<minute>[0-5]\d) *(?P<half>[ap]m)? *{_ZONE}"
)


class Stamps:
    """Converts the blocks of one column to `datetime64`, or to `timedelta64` if it has no dates.

    Attributes:
        offset: The seconds by which the first stamp is ahead of UTC, if it says. All are given in
            that zone, so that they read as the file's do and yet run on when summer time ends.
    """

    def __init__(self, sheet: Sheet, date_order: str) -> None:
        self._sheet, self._order = sheet, sheet.date_order or date_order.replace("auto", "")
        self.offset: int | None = None

    def __call__(self, column: pa.Array, lines: Int[np.ndarray, " rows"]) -> np.ndarray:
        if pa.types.is_timestamp(column.type):
            if column.type.tz and self.offset is None:
                first = column[:1].cast(pa.timestamp("s", column.type.tz), safe=False)[0].as_py()
                self.offset = int(first.utcoffset().total_seconds())
            return self._from_utc(column.cast(pa.timestamp("ns", column.type.tz)))
        if pa.types.is_duration(column.type):
            return column.to_numpy(zero_copy_only=False)
        text = pc.ascii_trim(column, PADDING)
        first = as_bytes(text[:1])[0].decode(errors="replace")
        if re.fullmatch(r"\d+:\d\d[.,]\d+", first):  # A spreadsheet shows only minutes and seconds.
            text = pc.binary_join_element_wise("0", text, ":")
        with contextlib.suppress(pa.ArrowInvalid):  # The ISO form is ten times as quick.
            if re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:]{8}(\.\d+)?", first):
                return self._from_utc(text.cast(pa.timestamp("ns")))
            is_colon = re.fullmatch(r"\d{4}-\d\d-\d\d [\d:]{8}:\d{3}", first)
            if is_colon and pc.min(pc.binary_length(text)).as_py() == len(first):
                pointed = pc.binary_replace_slice(text, 19, 20, ".")
                return self._from_utc(pointed.cast(pa.timestamp("ns")))
        return self._parse(text, lines)

    def _from_utc(self, column: pa.Array) -> np.ndarray:
        return column.to_numpy(zero_copy_only=False) + np.timedelta64(self.offset or 0, "s")

    def _parse(self, text: pa.Array, lines: np.ndarray) -> np.ndarray:
        """Reads the seconds in bulk, and each distinct date, hour, minute and zone in Python."""
        dated = pc.replace_substring_regex(
            text, r"^([^:]+)$", r"\1 0:00"
        )  # Midnight, in a workbook.
        pieces = pc.extract_regex(pc.ascii_lower(dated), _PIECES)
        if pieces.null_count:
            raise self._refusal(text, lines, pc.index(pieces.is_null(), True).as_py())
        minute, second, mark, fraction, rest = pieces.flatten()
        distinct = pc.binary_join_element_wise(minute, rest, "").dictionary_encode()
        codes, spellings = distinct.indices.to_numpy(), as_bytes(distinct.dictionary)
        matches = [_MINUTE.fullmatch(raw.decode(errors="replace")) for raw in spellings]
        dates = [_date_fields(match["date"]) if match else [] for match in matches]
        self._settle_order(dates, [match["date"] if match else "" for match in matches], lines[0])
        starts = []
        for code, (match, date) in enumerate(zip(matches, dates, strict=True)):
            try:
                if not match or bool(date) != bool(dates[0]):
                    raise ValueError
                starts.append(self._minute(match, date))
            except ValueError:
                raise self._refusal(text, lines, int(np.argmax(codes == code))) from None
        # After a colon come milliseconds, which some loggers do not pad.
        fraction = pc.if_else(pc.equal(mark, ":"), pc.ascii_lpad(fraction, 3, "0"), fraction)
        digits = pc.binary_join_element_wise(second, pc.ascii_rpad(fraction, 9, "0"), "")
        nanoseconds = np.array(starts)[codes] * _SECOND + digits.cast(pa.int64()).to_numpy()
        return nanoseconds.view("M8[ns]" if dates[0] else "m8[ns]")

    def _settle_order(self, dates: list[list[str]], texts: list[str], line: int) -> None:
        doubtful = [(d, t) for d, t in zip(dates, texts, strict=True) if _is_doubtful(d)]
        for (first, second, _), text in doubtful:
            if not self._order and (int(first) > 12 or int(second) > 12 or "." in text):
                self._order = "mdy" if int(second) > 12 else "dmy"
        for (first, second, _), text in () if self._order else doubtful:
            if int(first) != int(second):
                raise self._sheet.error(
                    line,
                    f"the date {text} could begin with the day or the month. "
                    "Pass --date-order=dmy or --date-order=mdy.",
                )

    def _minute(self, match: re.Match[str], date: list[str]) -> int:
        """Returns the seconds since 1970, or since midnight without a date."""
        hour = int(match["hour"])
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] == "pm")
        seconds = 3600 * hour + 60 * int(match["minute"])
        if match["zone"]:
            ahead = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
            ahead *= -1 if match["sign"] == "-" else 1
            self.offset = ahead if self.offset is None else self.offset
            seconds += self.offset - ahead
        if not date:
            return seconds
        first, second, third = date
        if len(first) == 4 and first.isdigit():
            year, month, day = first, second, third
        elif first.isalpha() or (self._order == "mdy" and second.isdigit()):
            year, month, day = third, first, second
        else:
            year, month, day = third, second, first
        number = int(month) if month.isdigit() else _MONTHS.split().index(month[:3]) + 1
        found = datetime.date(int(year) + 2000 * (len(year) == 2), number, int(day))
        if not (1900 <= found.year < 2200 and hour <= 24):
            raise ValueError
        return seconds + 86400 * (found - datetime.date(1970, 1, 1)).days

    def _refusal(self, text: pa.Array, lines: np.ndarray, row: int) -> Exception:
        cell = as_bytes(text[row : row + 1])[0].decode(errors="replace")
        return self._sheet.error(
            lines[row],
            f"{cell[:40]!r} is not a time like the others. "
            "Correct it, or pass --date-order if day and month are mistaken for each other.",
        )


def spell(times: np.ndarray) -> list[str]:
    """Writes out a file's own times: numbers in full, and dates in the ISO form."""
    if times.dtype.kind not in "mM":
        return [repr(time) for time in times.tolist()]
    stamps = np.datetime_as_string(times.astype(np.int64).view("M8[ns]")).tolist()
    first = len("1970-01-01T") if times.dtype.kind == "m" else 0
    return [stamp[first:].removesuffix("000").removesuffix("000") for stamp in stamps]


def _date_fields(date: str) -> list[str]:
    fields = re.findall(r"\d+|[a-z]+", date)
    return fields[1:] if len(fields) == 4 and fields[0].isalpha() else fields  # Less a weekday.


def _is_doubtful(date: list[str]) -> bool:
    return len(date) == 3 and all(map(str.isdigit, date)) and len(date[0]) < 4
