"""Finds wanted channels among a file's, by name, and converts their units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from har_jax.data.recordings import Channel
from har_jax.errors import HarError, abridge, unknown_name
from har_jax.readers.naming import ANY_SENSOR, identity, is_unnamed, sensor_and_axis, squash
from har_jax.readers.notes import Notes
from har_jax.readers.units import find_unit


class MissingChannelsError(HarError):
    """A file lacks channels that are needed."""


class Match(NamedTuple):
    """The column of each wanted channel, and the factor that brings it to the wanted unit."""

    columns: list[int]
    factors: Float[np.ndarray, " channels"]

    def __call__(
        self, values: Float[np.ndarray, "rows _all"]
    ) -> Float[np.ndarray, "rows channels"]:
        if self.columns != list(range(values.shape[1])):
            values = values[:, self.columns]
        return values if (self.factors == 1).all() else values * self.factors[None]


def select(channels: Sequence[Channel], names: Sequence[str]) -> tuple[Channel, ...]:
    """Returns the channels that `--channels` names, or their sensor or device. None means all."""
    chosen = []
    for name in names:
        stem, axis = sensor_and_axis(name)
        named = [
            c for c in channels if squash(c.name) == squash(name) or identity(c) == (stem, axis)
        ]
        named = named or [c for c in channels if not axis and stem == sensor_and_axis(c.sensor)[0]]
        named = named or [
            c for c in channels if c.name.casefold().startswith(f"{name}_".casefold())
        ]
        if not named:
            known = dict.fromkeys([*(c.name for c in channels), *(c.sensor for c in channels)])
            raise unknown_name("channel", name, known)
        chosen += named
    return tuple(dict.fromkeys(chosen or channels))


def match(
    found: Sequence[Channel], wanted: Sequence[Channel], place: str, whose: str, notes: Notes
) -> Match:
    """Matches channels, or says which ones `place` lacks of those that `whose` has."""
    columns = [_find(found, channel) for channel in wanted]
    if None in columns and (guess := _guess(found, wanted)):
        columns = list(guess)
        pairs = (f"{found[k].name} for {c.name}" for k, c in zip(guess, wanted, strict=True))
        notes.warn(
            "guessed",
            f"{place} does not name its channels as {whose} does, so it gives {abridge(pairs, 6)}. "
            "If that is wrong, pass --columns.",
        )
    known = [column for column in columns if column is not None]
    if len(set(known)) < len(wanted):
        absent = (
            c.name
            for c, k in zip(wanted, columns, strict=True)
            if columns.count(k) > 1 or k is None
        )
        raise MissingChannelsError(
            f"{place} lacks {abridge(absent)}, which {whose} has. Its channels are "
            f"{abridge(channel.name for channel in found)}. Rename them with --columns=OLD=NEW, "
            "or train on the shared ones with --channels."
        )
    factors = [
        _factor(found[k], c, place, whose, notes) for k, c in zip(known, wanted, strict=True)
    ]
    return Match(known, np.array(factors, np.float32))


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
    if not unit or not wanted_unit:
        notes.warn(
            "unit",
            f"{place} has {wanted.sensor} in {found.unit} and {whose} in {wanted.unit}, "
            "which cannot be converted. Its values are used as they are.",
        )
        return 1.0
    if unit.quantity != wanted_unit.quantity:
        raise HarError(
            f"{place} has {found.name} in {unit.name}, and {whose} in {wanted_unit.name}, which "
            "measures something else. Pass the right sensor's file, or rename its columns with "
            "--columns."
        )
    if unit != wanted_unit:
        notes.warn(
            "converted",
            f"{place}: {wanted.sensor} is converted from {unit.name} to {wanted_unit.name}.",
        )
    return unit.size / wanted_unit.size
