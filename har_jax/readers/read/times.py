"""Dates, times of day and time zones: from cells to instants, and back to text."""

import contextlib
import dataclasses
import datetime
import functools
import re
import zoneinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Bool, Float, Int

from har_jax.errors import HarError, unknown_name
from har_jax.readers.description import Kind
from har_jax.readers.read.cells import PADDING, CellError, as_bytes

Seconds = Float[np.ndarray, "*shape"]
DAY, HOUR = 86400, 3600
EXCEL_EPOCH = -25569.0 * DAY
SLACK = 2e-6  # Seconds since 1970 are only this exact.
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
SECOND = 10**9  # In nanoseconds.
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_QUARTER_HOUR = 900  # Clocks change only on these.
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+|(:\d{3}))?")
_PIECES = (
    r"^(?P<minute>.*?\d:\d\d)(?::(?P<second>[0-5]\d|60)"
    r"(?:(?P<mark>[.,:])(?P<fraction>\d{1,9})\d*)?)?(?P<rest>(?:[^\d.,:].*)?)$"
)
_MINUTE = re.compile(
    r"(?P<date>.*?)[t_ ,]*(?<!\d)(?P<hour>\d+):(?P<minute>[0-5]\d|(?<=^0:)\d\d) *"
    r"(?P<half>[ap]m(?![a-z]))? *"
    r"(?P<offset>(?:z|utc|gmt)?(?:[-+]\d\d?:?(?:\d\d)?)?) *[\[(]?(?P<zone>[a-z][\w/ +-]*)?[\])]?"
)
DAY_AND_MONTH = re.compile(r"(?<![\d/.-])(\d\d?)([-/. ]) ?(\d\d?)[-/. ] ?(\d{4}|\d\d)(?![\d:])")


class Zone:
    """Converts between UTC and local time, by a zone's rules or by the offsets that stamps show."""

    def __init__(self, rules: datetime.tzinfo | None = None) -> None:
        self.rules = rules
        self._starts, self._offsets = np.empty(0, int), np.empty(0, int)

    def observe(self, utc: Int[np.ndarray, " n"], offsets: Int[np.ndarray, " n"]) -> None:
        """Adds the offsets at some instants. Each holds until a stamp shows another."""
        self._starts, rows = np.unique(np.r_[utc // 60 * 60, self._starts], return_index=True)
        self._offsets = np.r_[offsets, self._offsets][rows]

    def offsets(self, utc: Seconds) -> Int[np.ndarray, "*shape"]:
        """Returns the seconds by which local time is ahead of UTC at these instants."""
        if self.rules is None:
            return self._offsets[np.maximum(np.searchsorted(self._starts, utc, "right") - 1, 0)]
        quarters, rows = np.unique(utc // _QUARTER_HOUR, return_inverse=True)
        instants = (_EPOCH + datetime.timedelta(0, k * _QUARTER_HOUR) for k in quarters.tolist())
        offsets = [instant.astimezone(self.rules).utcoffset() for instant in instants]
        return np.array(offsets, "m8[s]").astype(int)[rows].reshape(utc.shape)

    def to_local(self, utc: Seconds) -> Seconds:
        return utc + self.offsets(utc)

    def to_utc(self, local: Seconds, is_repeat: Bool[np.ndarray, " n"] | bool = False) -> Seconds:
        """Of a time that occurs twice, takes the first, unless `is_repeat` says otherwise."""
        before, after = self.offsets(local - DAY), self.offsets(local + DAY)
        fits_before, fits_after = (self.offsets(local - x) == x for x in (before, after))
        return local - np.where(fits_after & (is_repeat | ~fits_before), after, before)


UTC = Zone(datetime.UTC)


@dataclasses.dataclass(frozen=True)
class Scale:
    """What a file's times mean.

    Attributes:
        unit: The seconds in one of its numbers.
        is_dated: Whether its seconds count from 1970.
        zone: If it has one, its seconds are in UTC. Otherwise they are what the clock showed.
        origin: For a spreadsheet's days, which are local, the seconds from 1970 to day zero.
        kind: NumPy's letter for how the file writes them: `f` numbers, `M` dates, `m` times of day.
    """

    unit: float = 1.0
    is_dated: bool = False
    zone: Zone | None = None
    origin: float = 0.0
    kind: str = "f"

    def seconds(self, times: np.ndarray) -> Seconds:
        if times.dtype.kind in "mM":
            return times.view(np.int64) / 1e9
        seconds = times * self.unit
        seconds += self.origin
        return self.zone.to_utc(seconds) if self.zone and self.origin else seconds

    def adopt(self, seconds: Seconds, other: "Scale") -> Seconds:
        """Converts another scale's seconds to this one's. A side without a zone has the other's."""
        if self.zone and other.is_dated and not other.zone:
            return self.zone.to_utc(seconds)
        if other.zone and self.is_dated and not self.zone:
            return other.zone.to_local(seconds)
        return seconds


def epoch_unit(number: float) -> str:
    """Returns the unit in which a number is a date from 2001 to 2065, if there is one."""
    return next((u for u in ("s", "ms", "us", "ns") if 1e9 <= number * TIME_UNITS[u] < 3e9), "")


def parse_offset(text: str) -> int | None:
    """Returns the seconds in `Z`, `-0530`, `GMT +1` or `01:00:00`, or None for any other text."""
    form = r"(?i)(?:z|utc|gmt)? *(?:([-+]?)([01]?\d):?([0-5]\d)?(?::00)?)?"
    match = re.fullmatch(form, text.strip())
    if not (match and match[0]):
        return None
    return (-1 if match[1] == "-" else 1) * (HOUR * int(match[2] or 0) + 60 * int(match[3] or 0))


def spell_offset(seconds: int) -> str:
    """Returns an offset in the ISO form, such as `+01:00`."""
    return "{}{:02}:{:02}".format("-" if seconds < 0 else "+", *divmod(abs(seconds) // 60, 60))


@functools.cache
def find_zone(name: str) -> Zone | None:
    """Returns the zone of a name such as `Europe/London`, in any case, or of a fixed offset."""
    if not name:
        return None
    if (offset := parse_offset(name)) is not None:
        return Zone(datetime.timezone(datetime.timedelta(seconds=offset)))
    known = {key.casefold(): key for key in sorted(zoneinfo.available_timezones())}
    if name.casefold() in known:
        return Zone(zoneinfo.ZoneInfo(known[name.casefold()]))
    if "/" in name:
        raise unknown_name("time zone", name, known.values())
    raise HarError(f"Unknown time zone {name!r}. Give a name such as Europe/London, or +01:00.")


def spell(times: np.ndarray, zone: Zone | None = None) -> list[str]:
    """Writes out a file's own times: numbers in full, and ISO dates with any offset."""
    if times.dtype.kind not in "mM":
        return [repr(time) for time in times.tolist()]
    nanoseconds, endings = times.astype(np.int64), [""] * len(times)
    if zone and times.dtype.kind == "M":
        offsets = zone.offsets(nanoseconds // SECOND)
        nanoseconds = nanoseconds + offsets * SECOND
        endings = list(map(functools.cache(spell_offset), offsets.tolist()))
    stamps = np.datetime_as_string(nanoseconds.view("M8[ns]")).tolist()
    first = len("1970-01-01T") if times.dtype.kind == "m" else 0
    return [
        stamp[first:].removesuffix("000").removesuffix("000") + ending
        for stamp, ending in zip(stamps, endings, strict=True)
    ]


class Stamps:
    """Converts the blocks of one column to `datetime64`, or to `timedelta64` if it has no dates.

    Attributes:
        zone: The description's, or else the one that the stamps show. If there is one, the dates
            are in UTC, so that they run on when the clocks change.
    """

    def __init__(self, kind: Kind, *, is_device: bool = False) -> None:
        self.zone, self._kind, self._is_device = find_zone(kind.time_zone), kind, is_device
        self._offset = parse_offset(kind.utc_offset)
        self._abbreviations: set[str] = set()
        self._latest = self._latest_fall = -np.inf

    def __call__(self, column: pa.Array) -> np.ndarray:
        if pa.types.is_duration(column.type):
            return column.to_numpy(zero_copy_only=False)
        if pa.types.is_timestamp(column.type):
            times = column.cast(pa.timestamp("ns", column.type.tz)).to_numpy(zero_copy_only=False)
            self.zone = self.zone or find_zone(column.type.tz or "")
            return times if column.type.tz else self._in_utc(times)
        text = pc.ascii_trim(column.cast(pa.string()), PADDING)
        iso = _ISO.fullmatch(as_bytes(text[:1])[0].decode(errors="replace"))
        is_padded = not self._kind.fraction_digits and bool(iso)
        if iso and iso[2]:  # Milliseconds after a colon.
            is_padded = pc.min(pc.binary_length(text)).as_py() == len(iso[0])
        with contextlib.suppress(pa.ArrowInvalid):  # Arrow reads the ISO form ten times as quickly.
            if iso and is_padded:
                plain = pc.binary_replace_slice(text, 19, 20, ".") if iso[2] else text
                return self._in_utc(plain.cast(pa.timestamp("ns")).to_numpy())
        return self._parse(text)

    def _parse(self, cells: pa.Array) -> np.ndarray:
        """Reads the seconds in bulk, and each distinct date, hour, minute and zone in Python."""
        # A workbook writes midnight as a bare date, and may show only minutes and seconds.
        text = pc.replace_substring_regex(cells, r"^([^:]+)$", r"\1 0:00")
        text = pc.replace_substring_regex(text, r"^(\d+:\d\d[.,]\d+)$", r"0:\1")
        text = pc.replace_substring_regex(text, r"^0:(\d:)", r"0:0\1")
        pieces = pc.extract_regex(pc.ascii_lower(text), _PIECES)
        minute, second, mark, fraction, rest = (x.fill_null("") for x in pieces.flatten())
        distinct = pc.binary_join_element_wise(minute, rest, "").dictionary_encode()
        codes, minutes = distinct.indices.to_numpy(), list[tuple[int, float, bool]]()
        for code, raw in enumerate(as_bytes(distinct.dictionary)):
            try:
                minutes.append(self._minute(raw.decode(errors="replace")))
                if minutes[-1][2] != minutes[0][2]:
                    raise ValueError
            except (ValueError, OverflowError) as error:
                row = int(np.argmax(codes == code))
                cause = f"{as_bytes(cells[row:][:1])[0].decode(errors='replace')[:40]!r} is not a"
                remedy = "Correct it, or pass --date-order if day and month are exchanged."
                message = f"{cause} time like the others. {remedy}"
                raise CellError(row, str(error) if type(error) is HarError else message) from None
        starts, offsets, has_date = (np.array(field)[codes] for field in zip(*minutes, strict=True))
        fraction = pc.if_else(pc.equal(mark, ":"), pc.ascii_lpad(fraction, 3, "0"), fraction)
        fraction = pc.ascii_rpad(pc.ascii_lpad(fraction, self._kind.fraction_digits, "0"), 9, "0")
        whole = starts + pc.ascii_lpad(second, 1, "0").cast(pa.int64()).to_numpy()
        nanoseconds = whole * SECOND + fraction.cast(pa.int64()).to_numpy()
        if has_date[0]:
            return self._in_utc(nanoseconds.view("M8[ns]"), offsets)
        if self._offset is None and not np.isnan(offsets[0]):  # Times of day keep their first zone.
            self._offset = int(offsets[0])
        shifts = np.nan_to_num((self._offset or 0) - offsets).astype(np.int64)
        return (nanoseconds + shifts * SECOND).view("m8[ns]")

    def _minute(self, text: str) -> tuple[int, float, bool]:
        """Returns the local seconds, the offset or NaN, and whether there is a date."""
        if not (match := _MINUTE.fullmatch(text)) or (match["date"] and int(match["hour"]) > 24):
            raise ValueError
        hour, offset, zone = int(match["hour"]), parse_offset(match["offset"]), match["zone"] or ""
        hour = hour % 12 + 12 * (match["half"] == "pm") if match["half"] else hour
        if "/" in zone:
            self.zone = self.zone or find_zone(zone)
        elif zone or offset is not None:
            self._abbreviations.add(zone.upper() if offset is None else "~")
        if len(self._abbreviations) > 1 and not (self.zone and self.zone.rules):
            raise HarError(
                f"the clocks change in this file, and {min(self._abbreviations)} may stand for "
                "several zones. Name its zone, as in --time-zone=Europe/London."
            )
        days = _days(match["date"], self._kind.date_order) if match["date"] else 0
        seconds = DAY * days + HOUR * hour + 60 * int(match["minute"])
        return seconds, np.nan if offset is None else offset, bool(match["date"])

    def _in_utc(self, local: np.ndarray, offsets: np.ndarray | None = None) -> np.ndarray:
        """Subtracts each stamp's own offset, or else the zone's, if there is a zone."""
        if offsets is None and self.zone is None and self._offset is None:
            return local
        seconds = local.astype("M8[s]").view(np.int64)
        if self._is_device and self.zone and self._offset is None:  # It ignores summer time.
            self._offset = int(seconds[0] - self.zone.to_utc(seconds[:1])[0])
        offsets = np.full(len(local), np.nan) if offsets is None else offsets
        offsets = offsets if self._offset is None else np.nan_to_num(offsets, nan=self._offset)
        if (is_known := ~np.isnan(offsets)).any() and not (self.zone and self.zone.rules):
            self.zone, known = self.zone or Zone(), offsets[is_known].astype(int)
            self.zone.observe(seconds[is_known] - known, known)
        if self.zone and not is_known.all():
            offsets = np.where(is_known, offsets, self._zone_offsets(self.zone, seconds))
        return local - np.nan_to_num(offsets).astype(np.int64).astype("m8[s]")

    def _zone_offsets(self, zone: Zone, local: Int[np.ndarray, " rows"]) -> Seconds:
        # When the clocks go back, by half an hour or an hour, the repeated time shows as a fall.
        latest = np.maximum.accumulate(np.r_[self._latest, local])
        behind = latest[:-1] - local
        has_fallen = (behind > 0.4 * HOUR) & (behind <= HOUR)
        falls = np.maximum.accumulate(np.where(has_fallen, local, self._latest_fall))
        self._latest, self._latest_fall = latest[-1], falls[-1]
        utc = zone.to_utc(local, (local - falls < HOUR) & (behind <= HOUR))
        for row in np.flatnonzero(zone.to_local(utc) != local)[:1] if zone.rules else ():
            raise CellError(
                row,
                f"{np.datetime64(int(local[row]), 's')} does not exist in {zone.rules}, where the "
                "clocks went forward. If this clock did not, pass its fixed offset, as in "
                "--time-zone=+01:00.",
            )
        return local - utc


@functools.lru_cache(1024)
def _days(text: str, order: str) -> int:
    """Returns the days from 1970 to a date."""
    from dateutil import parser

    numeric = DAY_AND_MONTH.search(text)
    # Two defaults that give one date show that the text has a day, a month and a year.
    date, again = (
        parser.parse(text, default=default, dayfirst=bool(numeric) and order == "dmy")
        for default in (datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 3))
    )
    # dateutil would exchange a day and a month that do not fit.
    firsts = {"dmy": {date.day}, "mdy": {date.month}, "auto": {date.day} & {date.month}}[order]
    if date != again or not 1900 <= date.year < 2200 or (numeric and int(numeric[1]) not in firsts):
        raise ValueError
    return (date.date() - _EPOCH.date()).days
