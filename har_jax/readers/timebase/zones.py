"""Time zones: the offset from UTC at each instant, by a zone's rules or as time stamps show it."""

import abc
import datetime
import functools
import re
import zoneinfo

import numpy as np
from jaxtyping import Bool, Float, Int

from har_jax.errors import HarError, unknown_name

Seconds = Float[np.ndarray, "*shape"]  # Since 1970.

DAY = 86400
SLACK = 2e-6  # Seconds since 1970 are only this exact.

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_QUARTER_HOUR = 900  # Clocks change only on these.


class Zone(abc.ABC):
    """Converts between UTC and the time on the wall."""

    @abc.abstractmethod
    def offsets(self, utc: Seconds) -> Int[np.ndarray, "*shape"]:
        """Returns the seconds by which local time is ahead of UTC at these instants."""

    def to_local(self, utc: Seconds) -> Seconds:
        return utc + self.offsets(utc)

    def to_utc(
        self, local: Seconds, is_second_pass: Bool[np.ndarray, "*shape"] | bool = False
    ) -> Seconds:
        """Of a time that occurs twice, takes the first, unless `is_second_pass` says otherwise."""
        before, after = self.offsets(local - DAY), self.offsets(local + DAY)
        fits_before, fits_after = (self.offsets(local - x) == x for x in (before, after))
        return local - np.where(fits_after & (is_second_pass | ~fits_before), after, before)


class NamedZone(Zone):
    """A zone of the IANA database, or a fixed offset."""

    def __init__(self, rules: datetime.tzinfo) -> None:
        self._rules = rules

    def __str__(self) -> str:
        return str(self._rules)

    def offsets(self, utc: Seconds) -> Int[np.ndarray, "*shape"]:
        quarters, rows = np.unique(utc // _QUARTER_HOUR, return_inverse=True)
        return np.array([*map(self._offset, quarters.tolist())], int)[rows].reshape(utc.shape)

    def _offset(self, quarter: float) -> int:
        instant = _EPOCH + datetime.timedelta(seconds=quarter * _QUARTER_HOUR)
        offset = instant.astimezone(self._rules).utcoffset() or datetime.timedelta()
        return int(offset.total_seconds())


class ObservedZone(Zone):
    """The offsets that a file's stamps carry. Each holds until a stamp shows another."""

    def __init__(self) -> None:
        self._starts, self._offsets = np.empty(0, int), np.empty(0, int)

    def observe(self, utc: Int[np.ndarray, " n"], offsets: Int[np.ndarray, " n"]) -> None:
        """Adds the offsets at some instants."""
        self._starts, rows = np.unique(np.r_[utc, self._starts], return_index=True)
        self._offsets = np.r_[offsets, self._offsets][rows]

    def offsets(self, utc: Seconds) -> Int[np.ndarray, "*shape"]:
        return self._offsets[np.maximum(np.searchsorted(self._starts, utc, "right") - 1, 0)]


UTC = NamedZone(datetime.UTC)


def parse_offset(text: str) -> int | None:
    """Returns the seconds in `Z`, `+01:00`, `-0530` or `UTC+1`, or None for any other text."""
    match = re.fullmatch(r"(?i)(?:z|utc|gmt)?(?:([-+])([01]?\d):?([0-5]\d)?)?", text.strip())
    if not (match and match[0]):
        return None
    return (-1 if match[1] == "-" else 1) * (3600 * int(match[2] or 0) + 60 * int(match[3] or 0))


def spell_offset(seconds: int) -> str:
    """Returns an offset in the ISO form, such as `+01:00`."""
    return "{}{:02}:{:02}".format("-" if seconds < 0 else "+", *divmod(abs(seconds) // 60, 60))


@functools.cache
def find_zone(name: str) -> NamedZone:
    """Returns the zone of a name such as `Europe/London`, in any case, or of a fixed offset."""
    if (offset := parse_offset(name)) is not None:
        return NamedZone(datetime.timezone(datetime.timedelta(seconds=offset)))
    known = {key.casefold(): key for key in sorted(zoneinfo.available_timezones())}
    if name.casefold() in known:
        return NamedZone(zoneinfo.ZoneInfo(known[name.casefold()]))
    if "/" in name:
        raise unknown_name("time zone", name, known.values())
    raise HarError(f"Unknown time zone {name!r}. Give a name such as Europe/London, or +01:00.")
