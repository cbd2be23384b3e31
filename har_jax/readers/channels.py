"""Finds wanted channels among a file's, by name, and converts their units."""

from collections.abc import Sequence

import numpy as np

from har_jax.data.recordings import Channel
from har_jax.errors import HarError, abridge, unknown_name
from har_jax.readers.naming import (
    ANY_SENSOR,
    find_unit,
    identity,
    is_unnamed,
    sensor_and_axis,
    squash,
)
from har_jax.readers.notes import Notes
from har_jax.readers.read.rows import Series


class MissingChannelsError(HarError):
    """A file lacks channels that are needed."""


def is_among(channel: Channel, names: Sequence[str]) -> bool:
    """Tells whether `--channels` names a channel, its sensor or its device."""
    return any(_named([channel], name) for name in names)


def select(channels: Sequence[Channel], names: Sequence[str]) -> tuple[Channel, ...]:
    """Returns the channels that `--channels` names. No names mean all."""
    for name in (name for name in names if not _named(channels, name)):
        known = dict.fromkeys([*(c.name for c in channels), *(c.sensor for c in channels)])
        raise MissingChannelsError(str(unknown_name("channel", name, known)))
    return tuple(dict.fromkeys([c for name in names for c in _named(channels, name)] or channels))


def _named(channels: Sequence[Channel], name: str) -> list[Channel]:
    stem, axis = sensor_and_axis(name)
    return (
        [c for c in channels if squash(c.name) == squash(name) or identity(c) == (stem, axis)]
        or [c for c in channels if not axis and stem == sensor_and_axis(c.sensor)[0]]
        or [c for c in channels if c.name.casefold().startswith(f"{name}_".casefold())]
        or [c for c in channels if (stem, axis) == sensor_and_axis(c.name.partition("_")[0])]
    )


def with_channels(series: Series, wanted: Sequence[Channel], whose: str, notes: Notes) -> Series:
    """Returns a series with just these channels, in their order and units."""
    found, place = series.channels, series.place
    if found == tuple(wanted):
        return series
    columns = [_find(found, channel) for channel in wanted]
    if None in columns and (guess := _guess(found, wanted)):
        columns = list(guess)
        pairs = (f"{found[k].name} for {c.name}" for k, c in zip(guess, wanted, strict=True))
        notes.warn(
            "guessed",
            f"{place} does not name its channels as {whose} does, so it gives {abridge(pairs, 6)}. "
            "If that is wrong, pass --columns.",
        )
    known = [k for k in columns if k is not None and columns.count(k) == 1]
    if absent := [c.name for c, k in zip(wanted, columns, strict=True) if k not in known]:
        raise MissingChannelsError(
            f"{place} lacks {abridge(absent)}, which {whose} has. Its channels are "
            f"{abridge(channel.name for channel in found)}. Rename them with --columns=OLD=NEW, "
            "or train on the shared ones with --channels."
        )
    factors = [_factor(found[k], wanted[n], place, whose, notes) for n, k in enumerate(known)]
    return series.converted(known, np.array(factors, np.float32)).changed(channels=tuple(wanted))


def _find(found: Sequence[Channel], wanted: Channel) -> int | None:
    alike = [k for k, channel in enumerate(found) if identity(channel) == identity(wanted)]
    same = [k for k, channel in enumerate(found) if squash(channel.name) == squash(wanted.name)]
    for column in same:
        # An x of the gyroscope is not an x of the accelerometer.
        if column in alike or ANY_SENSOR in (found[column].sensor, wanted.sensor):
            return column
    return alike[0] if len(alike) == 1 else None


def _guess(found: Sequence[Channel], wanted: Sequence[Channel]) -> list[int]:
    """Matches by position if one side has no names, or by axis if one side names no sensor."""
    if len(found) == len(wanted) and (all(map(is_unnamed, found)) or all(map(is_unnamed, wanted))):
        return list(range(len(found)))
    axes, wanted_axes = ([identity(channel)[1] for channel in side] for side in (found, wanted))
    is_bare = any(
        all(c.sensor == ANY_SENSOR for c in side if identity(c)[1]) for side in (found, wanted)
    )
    if is_bare and all(a and axes.count(a) == wanted_axes.count(a) == 1 for a in wanted_axes):
        return [axes.index(axis) for axis in wanted_axes]
    return []


def _factor(found: Channel, wanted: Channel, place: str, whose: str, notes: Notes) -> float:
    unit, wanted_unit = find_unit(found.unit), find_unit(wanted.unit)
    if not found.unit or not wanted.unit or squash(found.unit) == squash(wanted.unit):
        return 1.0
    if not (unit and wanted_unit and unit.quantity == wanted_unit.quantity):
        raise HarError(
            f"{place} has {found.name} in {found.unit}, and {whose} in {wanted.unit}, which cannot "
            "be converted. Pass the right sensor's file, or if they are the same unit, say so with "
            f"--columns='{found.name}={found.name} [{wanted.unit}]'."
        )
    if unit != wanted_unit:
        change = f"{wanted.sensor} is converted from {unit.name} to {wanted_unit.name}"
        notes.warn("converted", f"{place}: {change}.")
    return unit.size / wanted_unit.size
