"""Merges the sensors and devices of one recording on time."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from har_jax.data.recordings import Channel
from har_jax.errors import HarError, abridge
from har_jax.readers.channels import is_among
from har_jax.readers.naming import ANY_SENSOR, identity, is_unnamed, name_channels, sensor_and_axis
from har_jax.readers.notes import Notes
from har_jax.readers.read.rows import Series, evened
from har_jax.readers.read.sampling_rate import LONGEST_HOLE
from har_jax.readers.read.times import Seconds


def merge(sensors: Sequence[tuple[str, Series]], wanted: Sequence[str], notes: Notes) -> Series:
    """Interpolates each sensor at the times of the fastest, whose rows the result has.

    A sensor that has none of the `wanted` channels can supply labels, and nothing else.
    """
    if len(sensors) == 1:
        return sensors[0][1]
    members = _named([(sensor, _without_empty_channels(series)) for sensor, series in sensors])
    members = [_with_takes_in_order(series) for series in members]
    used = [s for s in members if any(is_among(c, wanted) for c in s.channels)] or members
    leader = max(used, key=lambda series: round(np.log(series.clock.rate) * 20))
    at = _smoothed(leader)
    values = [s.rows.values if s is leader else _interpolate(s, at, leader) for s in used]
    pairs = zip(sensors, members, strict=True)
    rates = (f"{name} at {s.clock.rate:.3g} Hz" for (name, _), s in pairs if s in used)
    notes.tell(f"Merged on time: {abridge(rates)}.")
    channels = tuple(channel for series in used for channel in series.channels)
    origin = min(_origin(series, leader) for series in members)
    merged = leader.changed(values=np.concatenate(values, axis=1), channels=channels, origin=origin)
    source = next((s for s in (leader, *members) if s.rows.labels is not None), leader)
    if source is leader or source.rows.labels is None:
        return merged
    rows = np.searchsorted(leader.scale.adopt(_smoothed(source), source.scale), at, "right")
    labels = source.rows.labels[np.maximum(rows - 1, 0)]
    return merged.changed(labels=labels, classes=source.classes)


def on_device(series: Series, device: str) -> Series:
    """Returns a series whose channels are named after the device, and after their sensor too."""

    def renamed(index: int, channel: Channel) -> Channel:
        if is_unnamed(channel):
            return _qualify(channel, device, index)
        is_bare = channel.sensor == ANY_SENSOR
        return _prefix(channel if is_bare else _qualify(channel, channel.sensor, index), device)

    return series.changed(channels=tuple(renamed(*pair) for pair in enumerate(series.channels)))


def _origin(series: Series, leader: Series) -> float:
    first = series.rows.seconds[0] if series.origin is None else series.origin
    return float(leader.scale.adopt(np.array([first]), series.scale)[0])


def _named(sensors: Sequence[tuple[str, Series]]) -> list[Series]:
    """Adds the sensors to the names of their channels: to all, if that is needed to part them."""
    names = [[_qualify(c, sensor, k) for k, c in enumerate(s.channels)] for sensor, s in sensors]
    if len({identity(channel) for group in names for channel in group}) < sum(map(len, names)):
        names = [[_prefix(channel, sensor) for channel in s.channels] for sensor, s in sensors]
    return [s.changed(channels=tuple(group)) for (_, s), group in zip(sensors, names, strict=True)]


def _qualify(channel: Channel, sensor: str, index: int) -> Channel:
    """Adds the sensor to a name that is only an axis or a number."""
    if is_unnamed(channel):
        return _prefix(channel._replace(name="xyz"[index] if index < 3 else str(index + 1)), sensor)
    return channel if sensor_and_axis(channel.name)[0] else _prefix(channel, sensor)


def _prefix(channel: Channel, sensor: str) -> Channel:
    return name_channels([f"{sensor}_{channel.name}"])[0]._replace(unit=channel.unit)


def _without_empty_channels(series: Series) -> Series:
    """In a table with a row for each sensor's sample, the other sensors' columns are empty."""
    used = np.flatnonzero(~np.isnan(series.rows.values).all(axis=0)).tolist()
    channels = tuple(series.channels[index] for index in used)
    return series.converted(used, np.ones(len(used))).changed(channels=channels)


def _restarts(series: Series) -> int:
    return int(np.sum(np.diff(series.rows.seconds) < -max(LONGEST_HOLE, series.clock.pause)))


def _with_takes_in_order(series: Series) -> Series:
    """Sorts takes that were not written in the order of their times, unless they overlap."""
    if not (restarts := _restarts(series)):
        return series
    order = np.argsort(series.rows.seconds, kind="stable")
    is_apart = np.count_nonzero(np.diff(order) != 1) <= 3 * restarts + len(series) // 100
    return series.changed(rows=series.rows.take(order)) if is_apart else series


def _smoothed(series: Series) -> Seconds:
    """Returns increasing times. Rows with coarse or bursty time stamps are spaced evenly."""
    if _restarts(series):
        raise HarError(
            f"{series.place}: the times start again, so it cannot be merged with the other "
            "sensors. Save each recording in files of its own."
        )
    return evened(series.rows.seconds, series.clock)


def _interpolate(series: Series, at: Seconds, leader: Series) -> Float[np.ndarray, "rows channels"]:
    """Returns the values at other times, with NaN where the series has a gap or has ended."""
    seconds, clock = leader.scale.adopt(_smoothed(series), series.scale), series.clock
    after = np.minimum(np.searchsorted(seconds, at), len(seconds) - 1)
    before = np.maximum(np.searchsorted(seconds, at, "right") - 1, 0)
    is_covered = (at >= seconds[0] - clock.period) & (at <= seconds[-1] + clock.period)
    is_covered &= seconds[after] - seconds[before] <= (clock.reach + 0.5) * clock.period
    if not is_covered.any():
        raise HarError(
            f"{series.place} and {leader.place} are named as sensors of one recording, but their "
            "times do not overlap. Give them one clock, or choose some files with --pattern."
        )
    columns = [np.interp(at, seconds, values) for values in series.rows.values.T]
    return np.where(is_covered[:, None], np.stack(columns, 1, dtype=np.float32), np.nan)
