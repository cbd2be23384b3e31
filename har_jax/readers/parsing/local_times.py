"""From the local times of a column to UTC, by their own offsets or by a named zone."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from har_jax.readers.parsing.sheets import Sheet
from har_jax.readers.timebase.zones import ObservedZone, Zone, find_zone, parse_offset

Offsets = Float[np.ndarray, " n"]  # The seconds ahead of UTC, or NaN where a stamp does not say.

_IN_A_HEADING = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?![a-z])(?:[-+][\d:]+)?|(?<=[(\[ ])[-+]\d\d:?\d\d", re.I
)
_HOUR = 3600
_SMALLEST_FALL = 1500  # Some zones change by only half an hour.


class LocalTimes:
    """Converts the blocks of one column, in order.

    Attributes:
        zone: That of `--time-zone`, or else the one that the stamps or their heading show.
    """

    def __init__(self, sheet: Sheet, time_zone: str, heading: str) -> None:
        self.zone: Zone | None = find_zone(time_zone) if time_zone else None
        declared = _IN_A_HEADING.search(heading)
        self._sheet, self._declared = sheet, parse_offset(declared[0]) if declared else None
        self._abbreviations: set[str] = set()
        self._latest = self._latest_fall = -np.inf
        self._device_offset: float | None = None

    def adopt(self, name: str) -> None:
        """Takes on a zone that the file names, unless there is one already."""
        self.zone = self.zone or find_zone(name)

    def read_offsets(self, endings: Sequence[tuple[str, str]], line: int) -> Offsets:
        """Returns the offsets of stamps that end in these offsets and zone names."""
        offsets = np.array([parse_offset(offset) for offset, _ in endings], float)
        for (_, name), offset in zip(endings, offsets, strict=True):
            if "/" in name:
                self.adopt(name)
            elif name and np.isnan(offset):
                self._abbreviations.add(name.upper())
        has_others = len(self._abbreviations) > 1 or not np.isnan(offsets).all()
        has_rules = self.zone and not isinstance(self.zone, ObservedZone)
        if self._abbreviations and has_others and not has_rules:
            raise self._sheet.error(
                line,
                f"the clocks change in this file, and {min(self._abbreviations)} may stand for "
                "several zones. Name its zone, as in --time-zone=Europe/London.",
            )
        return offsets

    def in_utc(
        self, local: np.ndarray, lines: Int[np.ndarray, " n"], offsets: Offsets | None = None
    ) -> np.ndarray:
        """Subtracts each `datetime64`'s own offset, or else the zone's, if there is a zone."""
        if offsets is None and self.zone is None and self._declared is None:
            return local
        seconds = local.astype("M8[s]").view(np.int64)
        offsets = np.full(len(local), np.nan) if offsets is None else offsets
        if self._declared is not None:
            offsets = np.nan_to_num(offsets, nan=self._declared)
        if (has_offset := ~np.isnan(offsets)).any():
            self.zone = self.zone or ObservedZone()
            if isinstance(self.zone, ObservedZone):
                minutes, rows = np.unique((seconds - offsets)[has_offset] // 60, return_index=True)
                self.zone.observe(60 * minutes.astype(int), offsets[has_offset][rows].astype(int))
        if self.zone is None:
            return local
        if not has_offset.all():
            offsets = np.where(has_offset, offsets, self._zone_offsets(self.zone, seconds, lines))
        return local - offsets.astype(np.int64).astype("m8[s]")

    def _zone_offsets(self, zone: Zone, local: np.ndarray, lines: np.ndarray) -> Offsets:
        if self._sheet.is_device:
            if self._device_offset is None:
                self._device_offset = float(local[0] - zone.to_utc(local[:1])[0])
            return np.full(len(local), self._device_offset)
        # When the clocks go back, the hour that repeats shows as a fall.
        latest = np.maximum.accumulate(np.r_[self._latest, local])
        behind = latest[:-1] - local
        has_fallen = (behind > _SMALLEST_FALL) & (behind <= _HOUR)
        falls = np.maximum.accumulate(np.where(has_fallen, local, self._latest_fall))
        self._latest, self._latest_fall = latest[-1], falls[-1]
        utc = zone.to_utc(local, (local - falls < _HOUR) & (behind <= _HOUR))
        skipped = np.flatnonzero(zone.to_local(utc) != local)
        if len(skipped) and not isinstance(zone, ObservedZone):
            raise self._sheet.error(
                lines[skipped[0]],
                f"{np.datetime64(int(local[skipped[0]]), 's')} does not exist in {zone}, where the "
                "clocks went forward. If this clock did not, pass its fixed offset, as in "
                "--time-zone=+01:00.",
            )
        return local - utc
