"""Timed rows and series, and the steps that put blocks of rows in order and leave out sleep."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from har_jax.data.recordings import Channel
from har_jax.errors import HarError
from har_jax.readers.naming import accelerometers
from har_jax.readers.notes import Notes
from har_jax.readers.read.sampling_rate import LONGEST_HOLE, Clock
from har_jax.readers.read.times import DAY, HOUR, Scale, Seconds

_CHUNK_ROWS = 1 << 17
_MOST_HELD = 1000
_RESTART = 10  # Seconds. A clock that falls further was set, or has started again.
_SLEEP_SECONDS = 2
_SLOWEST_RAW_RATE = 5  # Slower rows are activity counts, which are zero whenever a person rests.


class Rows(NamedTuple):
    """Successive rows of a table.

    Attributes:
        times: As the file has them: numbers, `datetime64` or `timedelta64`.
        breaks: Marks the rows that begin a new take.
        groups: A code for each of the table's subject, recording and sensor columns.
        is_recorded: False for the samples that fill a device's idle sleep.
        instants: The label of an event that is marked on a row, over the row's own label.
    """

    times: np.ndarray
    seconds: Float[np.ndarray, " rows"]
    values: Float[np.ndarray, "rows channels"]
    breaks: Bool[np.ndarray, " rows"]
    labels: Int[np.ndarray, " rows"] | None = None
    groups: Int[np.ndarray, "rows keys"] | None = None
    is_recorded: Bool[np.ndarray, " rows"] | None = None
    instants: Int[np.ndarray, " rows"] | None = None

    @classmethod
    def join(cls, blocks: Sequence["Rows"]) -> "Rows":
        if len(blocks) == 1:
            return blocks[0]
        fields = zip(*blocks, strict=True)
        return cls._make(None if f[0] is None else np.concatenate(f) for f in fields)

    @property
    def marked_labels(self) -> Int[np.ndarray, " rows"]:
        """The labels, with those of the instants in their places."""
        labels = np.asarray(self.labels)
        if self.instants is None:
            return labels
        return np.where(self.instants < 0, labels, self.instants)

    def take(self, rows: np.ndarray | slice) -> "Rows":
        return Rows._make(None if field is None else field[rows] for field in self)


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """One recording as it is read, which may have holes and gaps.

    Attributes:
        rows: Its first block, which is all of it unless it is long or live.
        rest: The blocks that follow, which can be read once.
        classes: The names behind the codes in `rows.labels`.
        name: What sets it apart from the other recordings of its table, and later of its folder.
        traits: Its device and kind of file, which should not tell what its labels are.
        origin: If it was merged, the second at which the earliest of its sensors begins.
        is_partial: Whether its rows without a label were never looked at, and so are not Null.
    """

    place: str
    channels: tuple[Channel, ...]
    clock: Clock
    scale: Scale
    rows: Rows
    rest: Iterable[Rows] = ()
    classes: Sequence[str] = ()
    subject: str = ""
    name: str = ""
    traits: tuple[str, str] = ("", "")
    origin: float | None = None
    is_partial: bool = False

    def __len__(self) -> int:
        return len(self.rows.values)

    def changed(self, **fields: Any) -> "Series":
        """Returns a copy with other values for fields of its own or of its first block."""
        of_rows = {key: fields.pop(key) for key in Rows._fields if key in fields}
        fields.setdefault("rows", self.rows._replace(**of_rows))
        return dataclasses.replace(self, **fields)

    def labelled(self, name: str) -> "Series":
        """Returns a copy whose rows are all of one class."""
        return self.changed(labels=np.zeros(len(self), np.int32), instants=None, classes=[name])

    def converted(self, columns: list[int], factors: Float[np.ndarray, " channels"]) -> "Series":
        """Returns a copy with these columns, each multiplied by its factor."""

        def convert(rows: Rows) -> Rows:
            is_all = columns == list(range(rows.values.shape[1]))
            values = rows.values if is_all else rows.values[:, columns]
            return rows._replace(values=values if (factors == 1).all() else values * factors[None])

        return self.changed(rows=convert(self.rows), rest=self.rest and map(convert, self.rest))

    def blocks(self) -> Iterator[Rows]:
        """Yields all its rows, in blocks of a size that suits the processor's cache."""
        starts = range(0, len(self), _CHUNK_ROWS)
        return itertools.chain(
            (self.rows.take(slice(k, k + _CHUNK_ROWS)) for k in starts), self.rest
        )


def evened(seconds: Seconds, clock: Clock) -> Seconds:
    """Spaces rows evenly between their losses, if their time stamps are coarse or bursty."""
    if clock.kind != "rough":
        return seconds
    starts = np.flatnonzero(np.r_[True, clock.samples(np.diff(seconds)) > 1])
    ends = np.unique(np.r_[starts, starts[1:] - 1, len(seconds) - 1])
    return np.interp(np.arange(len(seconds)), ends, seconds[ends])


def elapsed(series: Series) -> Seconds:
    """Returns each row's seconds since the recording began. They run on if its clock goes back."""
    seconds = evened(series.rows.seconds, series.clock)
    steps = np.diff(seconds, prepend=seconds[0])
    setbacks = np.cumsum(np.where(steps < 0, series.clock.period - steps, 0))
    return seconds - (seconds[0] if series.origin is None else series.origin) + setbacks


def with_seconds(blocks: Iterable[Rows], scale: Scale) -> Iterator[Rows]:
    """Adds seconds that run on where a counter overflows or a day ends."""
    cycles = [HOUR, DAY] if scale.kind == "m" else [2.0**n * scale.unit for n in (16, 24, 32)]
    last = carried = 0.0
    for number, rows in enumerate(blocks):
        seconds = scale.seconds(rows.times)
        if not scale.is_dated:
            falls = -np.diff(seconds, prepend=last if number else seconds[0])
            last, leaps = seconds[-1], np.zeros(len(seconds))
            for cycle in cycles:
                leaps[(cycle > falls) & (cycle - falls < min(1.5, cycle / 100))] = cycle
            seconds = seconds + carried + np.cumsum(leaps)
            carried += leaps.sum()
        yield rows._replace(seconds=seconds)


def share_of_falls(seconds: Seconds) -> float:
    """Returns the share of steps that go back in time."""
    return np.count_nonzero(seconds[1:] < seconds[:-1]) / max(len(seconds) - 1, 1)


def in_order(
    blocks: Iterable[Rows], place: str, notes: Notes, *, is_whole: bool, is_live: bool
) -> Iterator[Rows]:
    """Sorts rows that overtook each other by up to half a second. A longer fall is a restart.

    Unless there is only one block, it holds back the last half second of each.
    """
    held, late, first, released = list[Rows](), 0, np.inf, -np.inf
    for rows in blocks:
        rows = Rows.join([*held, rows])
        if (rows.seconds[1:] < rows.seconds[:-1]).any():
            steps = np.diff(rows.seconds, prepend=-np.inf)
            is_restart = (steps < -LONGEST_HOLE) | rows.breaks
            late += int(np.sum((steps < 0) & ~is_restart))
            order = np.lexsort((rows.seconds, np.cumsum(is_restart)))
            rows = rows.take(order)._replace(breaks=rows.breaks)
        if is_live:
            first = min(first, rows.seconds[0])
            _refuse_late_rows(rows, first, released, place)
        recent = rows.seconds[-_MOST_HELD:]
        is_settled = np.r_[True, np.abs(recent - recent[-1]) > LONGEST_HOLE]
        ready = len(rows.seconds) - (0 if is_whole else int(is_settled[::-1].argmax()))
        held = [] if is_whole else [rows.take(slice(ready, None))]
        if ready:
            released = rows.seconds[ready - 1]
            late = _warn_of_order(late, place, notes) if is_whole else late
            yield rows.take(slice(ready))
    _warn_of_order(late, place, notes)
    yield from held


def _warn_of_order(count: int, place: str, notes: Notes) -> int:
    if count:
        notes.warn("order", f"{place}: {count:,} rows are out of order, and are sorted by time.")
    return 0


def _refuse_late_rows(rows: Rows, first: float, released: float, place: str) -> None:
    falls = -np.diff(rows.seconds, prepend=released)
    is_late = (falls > 0) & (falls < _RESTART) & (rows.seconds > first + LONGEST_HOLE)
    for row in np.flatnonzero(is_late & ~rows.breaks)[:1]:
        raise HarError(
            f"{place}: the row at {rows.times[row]} arrives {falls[row]:.3g} s out of order, and "
            f"only {LONGEST_HOLE} s can be put right in a pipe. Send the rows in order of time."
        )


def without_sleep(series: Series, notes: Notes, *, keeps_times: bool = False) -> Series:
    """Leaves out the rows in which all axes of an accelerometer are exactly zero for seconds.

    With `keeps_times`, they lose only their values.
    """
    sensors = accelerometers(series.channels) if series.clock.rate >= _SLOWEST_RAW_RATE else []
    # Beside one that works, an accelerometer that is zero throughout was merely switched off.
    working = [axes for axes in sensors if any(series.rows.values[:, k].any() for k in axes)]
    sensors = working or sensors
    if not (series.rest or any(_is_zero(rows, sensors).any() for rows in series.blocks())):
        return series

    def awake() -> Iterator[Rows]:
        count = 0
        for rows, is_asleep in mark_sleep(series.blocks(), sensors, series.clock.rate):
            count += is_asleep.sum()
            if keeps_times and is_asleep.any():
                yield rows._replace(values=np.where(is_asleep[:, None], np.nan, rows.values))
            elif not is_asleep.all():
                yield rows.take(~is_asleep) if is_asleep.any() else rows
        if count:
            notes.warn(
                "sleep",
                f"{series.place}: {count:,} rows are left out, since their acceleration is exactly "
                "zero for seconds on end. Devices write that while they sleep.",
            )

    blocks, nothing = awake(), series.rows.take(slice(0))
    if series.rest:
        return series.changed(rows=next(blocks, nothing), rest=blocks)
    return series.changed(rows=Rows.join([nothing, *blocks]))


def mark_sleep(
    blocks: Iterable[Rows], sensors: Sequence[list[int]], rate: float
) -> Iterator[tuple[Rows, Bool[np.ndarray, " rows"]]]:
    """Marks long runs of zeros. It holds back a run that the next block may make long enough."""
    held, was_asleep = list[Rows](), False
    for block in blocks:
        is_zero = _is_zero(rows := Rows.join([*held, block]), sensors)
        runs = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
        is_long = (np.diff(runs)[:, 0] >= _SLEEP_SECONDS * rate) | (was_asleep & (runs[:, 0] == 0))
        is_asleep = np.zeros_like(is_zero)
        for start, stop in runs[is_long]:
            is_asleep[start:stop] = True
        was_asleep = bool(is_asleep[-1])
        settled = runs[-1, 0] if is_zero[-1] and not was_asleep else len(is_zero)
        held = [rows.take(slice(settled, None))] if settled < len(is_zero) else []
        if settled:
            yield rows.take(slice(settled)), is_asleep[:settled]
    yield from ((rows, np.zeros(len(rows.values), bool)) for rows in held)


def _is_zero(rows: Rows, sensors: Sequence[list[int]]) -> Bool[np.ndarray, " rows"]:
    is_zero = np.zeros(len(rows.values), bool)
    for x, y, z in sensors:
        is_zero |= (rows.values[:, x] == 0) & (rows.values[:, y] == 0) & (rows.values[:, z] == 0)
    return is_zero
