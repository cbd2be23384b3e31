"""A series: one recording as it was read, before any repair, and the merging of its sensors."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.cleaning import changes
from har_jax.data.recordings import Channel
from har_jax.errors import HarError, abridge
from har_jax.readers.naming import ANY_SENSOR, identity, is_unnamed, name_channels, sensor_and_axis
from har_jax.readers.notes import Notes
from har_jax.readers.reading import Reading
from har_jax.readers.tables import Rows, Table
from har_jax.readers.timebase.resampling import Regulariser, Repairs, Stretch, Timed
from har_jax.readers.timebase.row_times import Timeline, Unwrapper
from har_jax.readers.timebase.sampling_rate import LONGEST_HOLE, Clock
from har_jax.readers.timebase.time_units import Scale, find_scale

_CHUNK_ROWS = 1 << 17


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """Timed rows of one subject, which may have holes and gaps.

    Attributes:
        name: What sets it apart from the other recordings of its table, and later of its folder.
        classes: The names behind the codes in `rows.labels`.
    """

    place: str
    channels: tuple[Channel, ...]
    rows: Rows
    seconds: Float[np.ndarray, " rows"]
    clock: Clock
    scale: Scale
    classes: Sequence[str] = ()
    subject: str = ""
    name: str = ""

    def __len__(self) -> int:
        return len(self.seconds)

    def changed(self, **fields: Any) -> "Series":
        """Returns a copy with other values for fields of its own or of its rows."""
        of_rows = {key: fields.pop(key) for key in Rows._fields if key in fields}
        return dataclasses.replace(self, rows=self.rows._replace(**of_rows), **fields)

    def labelled(self, name: str) -> "Series":
        """Returns a copy whose rows are all of one class."""
        return self.changed(labels=np.zeros(len(self), np.int32), classes=[name])

    def take(self, rows: np.ndarray | slice) -> "Series":
        return dataclasses.replace(self, rows=self.rows.take(rows), seconds=self.seconds[rows])

    def batches(self, times: np.ndarray | None = None) -> Iterator[Timed]:
        """Yields its rows in order. `times` replaces their own."""
        times = self.rows.times if times is None else times
        assert times is not None
        whole = Timed(times, self.seconds, self.rows.values, self.rows.breaks)
        return (whole.take(slice(k, k + _CHUNK_ROWS)) for k in range(0, len(self), _CHUNK_ROWS))

    def stretches(
        self, rate: float, repairs: Repairs, times: np.ndarray | None = None
    ) -> Iterator[Stretch]:
        """Yields stretches resampled to `rate`. `times` replaces the rows' own in them."""
        return Regulariser(self.clock, rate, repairs).run(self.batches(times))


def read_series(table: Table, reading: Reading) -> list[Series]:
    """Reads a whole table, and returns a series for each subject and recording in it."""
    whole = table.read()
    if np.isnan(np.fmax.reduce(whole.values, axis=None)):
        raise HarError(
            f"{table.sheet.place}: the columns {abridge(c.name for c in table.channels)} hold no "
            "values. Check that the sensor was on, and export the recording again."
        )
    if reading.options.checks:
        whole = _without_cut_label(whole, table, reading.notes)
    groups = [(names, whole.take(rows)) for names, rows in _groups(table, whole)]
    scale = find_scale(
        table, max((rows for _, rows in groups), key=lambda r: len(r.values)).times, reading
    )
    sensors: dict[tuple[str, str], list[tuple[str, Series]]] = {}
    for names, rows in groups:
        place = ", ".join([table.sheet.place, *(f"{k} {v}" for k, v in names.items() if v)])
        if len(rows.values) == 1 and len(groups) > 1:
            reading.notes.warn("single", f"{place} has a single row, and is left out.")
            continue
        rows = _in_order(rows, scale, place, reading.notes)
        timeline = Timeline(table, scale, rows, place, reading)
        rows, seconds = timeline(rows._replace(groups=None))
        subject, name = (
            names["subject"],
            "/".join(filter(None, [names["subject"], names["recording"]])),
        )
        series = Series(
            place, table.channels, rows, seconds, timeline.clock, timeline.scale,
            table.classes.names, subject, name,
        )  # fmt: skip
        sensors.setdefault((subject, name), []).append((names["sensor"], series))
    if not sensors:
        raise HarError(
            f"{table.sheet.place}: every row has its own {table.keys[0][0].name}. "
            f"Leave that column out with --columns='{table.keys[0][0].name}=-'."
        )
    return [merge(members, reading.notes) for members in sensors.values()]


def merge(sensors: Sequence[tuple[str, Series]], notes: Notes) -> Series:
    """Interpolates each sensor at the times of the fastest, whose rows the result has."""
    if len(sensors) == 1:
        return sensors[0][1]
    members = [_with_takes_in_order(_without_empty_channels(series)) for _, series in sensors]
    leader = max(members, key=lambda series: round(np.log(series.clock.rate) * 20))
    at = _smoothed(leader)
    values = [s.rows.values if s is leader else _interpolate(s, at, leader) for s in members]
    channels = [
        _qualify(channel, sensor, index)
        for (sensor, _), series in zip(sensors, members, strict=True)
        for index, channel in enumerate(series.channels)
    ]
    if len({identity(channel) for channel in channels}) < len(channels):
        pairs = zip(sensors, members, strict=True)
        channels = [_prefix(c, sensor) for (sensor, _), series in pairs for c in series.channels]
    rates = (
        f"{name} at {s.clock.rate:.3g} Hz" for (name, _), s in zip(sensors, members, strict=True)
    )
    notes.tell(f"Merged on time: {abridge(rates)}.")
    merged = leader.changed(values=np.concatenate(values, axis=1), channels=tuple(channels))
    labelled = [series for series in (leader, *members) if series.rows.labels is not None]
    if not labelled or labelled[0] is leader:
        return merged
    source = labelled[0]
    assert source.rows.labels is not None
    rows = np.searchsorted(leader.scale.adopt(_smoothed(source), source.scale), at, "right")
    return merged.changed(
        labels=source.rows.labels[np.maximum(rows - 1, 0)], classes=source.classes
    )


def on_device(series: Series, device: str) -> Series:
    """Returns a series whose channels are named after the device, and after their sensor too."""

    def renamed(index: int, channel: Channel) -> Channel:
        if is_unnamed(channel):
            return _qualify(channel, device, index)
        named = (
            channel if channel.sensor == ANY_SENSOR else _qualify(channel, channel.sensor, index)
        )
        return _prefix(named, device)

    return series.changed(channels=tuple(renamed(*pair) for pair in enumerate(series.channels)))


def _without_cut_label(rows: Rows, table: Table, notes: Notes) -> Rows:
    """Leaves out a last row whose label is only the beginning of another."""
    if rows.labels is None or len(rows.labels) < 3 or rows.labels[-2:].min() < 0:
        return rows
    names, (before, last) = table.classes.names, rows.labels[-2:]
    is_new = last not in rows.labels[:-1]
    longer = [name for name in (names if is_new else [names[before]]) if name != names[last]]
    if not any(name.casefold().startswith(names[last].casefold()) for name in longer):
        return rows
    notes.warn(
        "last line",
        f"{table.sheet.place}: the last line is cut short inside its label, and left out.",
    )
    if is_new:
        names.pop()
    return rows.take(slice(-1))


def _groups(table: Table, rows: Rows) -> Iterator[tuple[dict[str, str], np.ndarray | slice]]:
    """Yields each group's subject, recording and sensor, with its rows."""
    blank = dict.fromkeys(("subject", "recording", "sensor"), "")
    if rows.groups is None:
        yield blank, slice(None)
        return
    starts = np.flatnonzero(np.r_[True, (rows.groups[1:] != rows.groups[:-1]).any(axis=1)])
    stops = np.r_[starts[1:], len(rows.groups)]
    keys, owners = np.unique(rows.groups[starts], axis=0, return_inverse=True)
    order = np.argsort(owners, kind="stable")
    all_runs = np.split(order, np.flatnonzero(changes(owners[order])))
    for key, runs in sorted(zip(keys, all_runs, strict=True), key=lambda group: group[1][0]):
        names = dict(blank)
        for code, (column, known) in zip(key, table.keys, strict=True):
            names[column.role] = "/".join(filter(None, [names[column.role], known.names[code]]))
        lengths = stops[runs] - starts[runs]
        if len(runs) == 1:
            yield names, slice(starts[runs[0]], stops[runs[0]])
            continue
        offsets = np.cumsum(lengths) - lengths
        if rows.times is None and lengths.mean() >= 8:  # Only times could say that runs join up.
            rows.breaks[starts[runs]] = True
        yield names, np.repeat(starts[runs] - offsets, lengths) + np.arange(lengths.sum())


def _in_order(rows: Rows, scale: Scale, place: str, notes: Notes) -> Rows:
    """Sorts a reversed or shuffled table, and packets that overtook each other.

    A clock that starts again is left alone, and becomes a gap.
    """
    if rows.times is None or not (rows.times[1:] < rows.times[:-1]).any():
        return rows
    seconds = Unwrapper(scale)(rows.times)
    steps = np.diff(seconds)
    falls = np.count_nonzero(steps < 0)
    if falls > np.count_nonzero(steps) * 0.9:
        notes.tell("Rows run from the latest to the earliest, and are reversed.")
        return rows.take(slice(None, None, -1))
    if falls > len(steps) / 4:
        order = np.argsort(scale.seconds(rows.times), kind="stable")
    else:
        is_restart = steps < -LONGEST_HOLE
        falls -= np.count_nonzero(is_restart)
        order = np.lexsort((seconds, np.cumsum(np.r_[False, is_restart])))
    if not falls:
        return rows
    notes.warn("order", f"{place}: {falls:,} rows are out of order, and are sorted by time.")
    return rows.take(order)


def _without_empty_channels(series: Series) -> Series:
    """In a table with a row for each sensor's sample, the other sensors' columns are empty."""
    is_used = ~np.isnan(series.rows.values).all(axis=0)
    if is_used.all():
        return series
    channels = tuple(c for c, used in zip(series.channels, is_used, strict=True) if used)
    return series.changed(values=series.rows.values[:, is_used], channels=channels)


def _with_takes_in_order(series: Series) -> Series:
    """Sorts takes that were not written in the order of their times, unless they overlap."""
    restarts = np.flatnonzero(np.diff(series.seconds) < -max(LONGEST_HOLE, series.clock.pause)) + 1
    if not len(restarts):
        return series
    order = np.argsort(series.seconds, kind="stable")
    is_apart = np.count_nonzero(np.diff(order) != 1) <= 3 * len(restarts) + len(series) // 100
    return series.take(order) if is_apart else series


def _smoothed(series: Series) -> Float[np.ndarray, " rows"]:
    """Returns increasing times. Rows with coarse or bursty time stamps are spaced evenly."""
    seconds, clock = series.seconds, series.clock
    if (np.diff(seconds) < -max(LONGEST_HOLE, clock.pause)).any():
        raise HarError(
            f"{series.place}: the times start again, so it cannot be merged with the other "
            "sensors. Save each recording in files of its own."
        )
    if clock.kind != "rough":
        return seconds
    starts = np.flatnonzero(np.r_[True, clock.samples(np.diff(seconds)) > 1])
    ends: Int[np.ndarray, " _ends"] = np.unique(np.r_[starts, starts[1:] - 1, len(seconds) - 1])
    return np.interp(np.arange(len(seconds)), ends, seconds[ends])


def _interpolate(
    series: Series, at: Float[np.ndarray, " rows"], leader: Series
) -> Float[np.ndarray, "rows channels"]:
    """Returns the values at other times, with NaN where the series has a gap or has ended."""
    seconds, clock = leader.scale.adopt(_smoothed(series), series.scale), series.clock
    after = np.searchsorted(seconds, at)
    before = np.maximum(np.searchsorted(seconds, at, "right") - 1, 0)
    span = seconds[np.minimum(after, len(seconds) - 1)] - seconds[before]
    is_inside = (at >= seconds[0] - clock.period) & (at <= seconds[-1] + clock.period)
    is_covered = is_inside & (span <= (clock.reach + 0.5) * clock.period)
    if not is_covered.any():
        raise HarError(
            f"{series.place} and {leader.place} are named as sensors of one recording, but their "
            "times do not overlap. Give them one clock, or choose some files with --pattern."
        )
    values = np.stack(
        [np.interp(at, seconds, v) for v in series.rows.values.T], 1, dtype=np.float32
    )
    values[~is_covered] = np.nan
    return values


def _qualify(channel: Channel, sensor: str, index: int) -> Channel:
    """Adds the sensor to a name that is only an axis or a number."""
    if is_unnamed(channel):
        return _prefix(channel._replace(name="xyz"[index] if index < 3 else str(index + 1)), sensor)
    return channel if sensor_and_axis(channel.name)[0] else _prefix(channel, sensor)


def _prefix(channel: Channel, sensor: str) -> Channel:
    return name_channels([f"{sensor}_{channel.name}"])[0]._replace(unit=channel.unit)
