"""Dates and times of day, from their many spellings and back."""

import contextlib
import datetime
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int

from har_jax.data.options import ReadOptions
from har_jax.readers.parsing.cells import PADDING, as_bytes
from har_jax.readers.parsing.local_times import LocalTimes
from har_jax.readers.parsing.sheets import Sheet
from har_jax.readers.timebase.zones import Zone, spell_offset

_SECOND = 10**9
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_ZONE = (
    r"(?P<offset>(?:z|utc|gmt)?(?:[-+]\d\d?:?(?:\d\d)?)?) *[\[(]?(?P<zone>[a-z][\w/ +-]*)?[\])]?"
)
_PIECES = (
    r"^(?P<minute>.*?\d:\d\d)(?::(?P<second>[0-5]\d|60)(?:(?P<mark>[.,:])(?P<fraction>\d{1,9})\d*)?)?"
    r"(?P<rest>(?:[^\d.,:].*)?)$"
)
_MINUTE = re.compile(
    rf"(?P<date>.*?)[t_ ,]*(?<!\d)(?P<hour>\d+):(?P<minute>[0-5]\d) *"
    rf"(?P<half>[ap]m(?![a-z]))? *{_ZONE}"
)


class Stamps:
    """Converts the blocks of one column to `datetime64`, or to `timedelta64` if it has no dates.

    If they have a zone, the dates are in UTC, so that they run on when the clocks change.
    """

    def __init__(self, sheet: Sheet, options: ReadOptions, heading: str = "") -> None:
        self._sheet, self._order = sheet, sheet.date_order or options.date_order.replace("auto", "")
        self._local = LocalTimes(sheet, options.time_zone, heading)
        self._fraction_digits = 0  # How many there should be, if leading zeros are left out.
        self._first_offset = np.nan

    @property
    def zone(self) -> Zone | None:
        return self._local.zone

    def __call__(self, column: pa.Array, lines: Int[np.ndarray, " rows"]) -> np.ndarray:
        if pa.types.is_timestamp(column.type):
            times = column.cast(pa.timestamp("ns", column.type.tz)).to_numpy(zero_copy_only=False)
            if not column.type.tz:
                return self._local.in_utc(times, lines)
            self._local.adopt(column.type.tz)
            return times
        if pa.types.is_duration(column.type):
            return column.to_numpy(zero_copy_only=False)
        text = pc.ascii_trim(column, PADDING)
        first = as_bytes(text[:1])[0].decode(errors="replace")
        if re.fullmatch(r"\d+:\d\d[.,]\d+", first):  # A spreadsheet shows only minutes and seconds.
            text = pc.binary_join_element_wise("0", text, ":")
        shortest, longest = pc.min_max(pc.binary_length(text)).as_py().values()
        times = None
        with contextlib.suppress(pa.ArrowInvalid):  # The ISO form is ten times as quick.
            if re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:]{8}(\.\d+)?", first):
                times = text.cast(pa.timestamp("ns")).to_numpy()
            elif re.fullmatch(r"\d{4}-\d\d-\d\d [\d:]{8}:\d{3}", first) and shortest == len(first):
                pointed = pc.binary_replace_slice(text, 19, 20, ".")
                times = pointed.cast(pa.timestamp("ns")).to_numpy()
        if times is None or (shortest < longest and (self._fraction_digits or _disorder(times))):
            return self._parse(text, lines)
        return self._local.in_utc(times, lines)

    def _parse(self, text: pa.Array, lines: np.ndarray) -> np.ndarray:
        """Reads the seconds in bulk, and each distinct date, hour, minute and zone in Python."""
        # A workbook writes midnight as a bare date.
        dated = pc.replace_substring_regex(text, r"^([^:]+)$", r"\1 0:00")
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
        whole = np.array(starts)[codes] + pc.ascii_lpad(second, 1, "0").cast(pa.int64()).to_numpy()
        nanoseconds = whole * _SECOND + self._nanoseconds(whole, mark, fraction)
        endings = [(match["offset"], match["zone"] or "") for match in matches if match]
        offsets = self._local.read_offsets(endings, lines[0])[codes]
        if dates[0]:
            return self._local.in_utc(nanoseconds.view("M8[ns]"), lines, offsets)
        if np.isnan(self._first_offset):  # Times of day stay in the first one's zone.
            self._first_offset = offsets[0]
        shifts = np.nan_to_num(self._first_offset - offsets).astype(np.int64)
        return (nanoseconds + shifts * _SECOND).view("m8[ns]")

    def _nanoseconds(self, whole: np.ndarray, mark: pa.Array, fraction: pa.Array) -> np.ndarray:
        """Reads `:20` as 20 ms, and `.20` too if only that puts the stamps in order."""

        def read(digits: int) -> np.ndarray:
            padded = pc.if_else(pc.equal(mark, ":"), pc.ascii_lpad(fraction, 3, "0"), fraction)
            return (
                pc.ascii_rpad(pc.ascii_lpad(padded, digits, "0"), 9, "0")
                .cast(pa.int64())
                .to_numpy()
            )

        plain = read(self._fraction_digits)
        if not self._fraction_digits and (falls := _disorder(whole * _SECOND + plain)):
            digits = -(-pc.max(pc.binary_length(fraction)).as_py() // 3) * 3
            if 4 * _disorder(whole * _SECOND + read(digits)) < falls:
                self._fraction_digits = digits
                return read(digits)
        return plain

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
        """Returns the local seconds since 1970, or since midnight without a date."""
        hour = int(match["hour"])
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] == "pm")
        seconds = 3600 * hour + 60 * int(match["minute"])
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


def spell(times: np.ndarray, zone: Zone | None = None) -> list[str]:
    """Writes out a file's own times: numbers in full, and ISO dates with any offset."""
    if times.dtype.kind not in "mM":
        return [repr(time) for time in times.tolist()]
    nanoseconds, endings = times.astype(np.int64), [""] * len(times)
    if zone and times.dtype.kind == "M":
        offsets = zone.offsets(nanoseconds // _SECOND)
        spellings = {offset: spell_offset(offset) for offset in np.unique(offsets).tolist()}
        nanoseconds, endings = (
            nanoseconds + offsets * _SECOND,
            [spellings[offset] for offset in offsets.tolist()],
        )
    stamps = np.datetime_as_string(nanoseconds.view("M8[ns]")).tolist()
    first = len("1970-01-01T") if times.dtype.kind == "m" else 0
    return [
        stamp[first:].removesuffix("000").removesuffix("000") + ending
        for stamp, ending in zip(stamps, endings, strict=True)
    ]


def _disorder(times: np.ndarray) -> int:
    """Counts the steps against the direction in which most of them go."""
    return int(min(np.sum(times[1:] < times[:-1]), np.sum(times[1:] > times[:-1])))


def _date_fields(date: str) -> list[str]:
    fields = re.findall(r"\d+|[a-z]+", date)
    return fields[1:] if len(fields) == 4 and fields[0].isalpha() else fields  # Less a weekday.


def _is_doubtful(date: list[str]) -> bool:
    return len(date) == 3 and all(map(str.isdigit, date)) and len(date[0]) < 4
