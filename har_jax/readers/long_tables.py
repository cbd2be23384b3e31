"""Recognises a long table, whose rows take turns among several sensors or axes."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from jaxtyping import Int

from har_jax.errors import HarError
from har_jax.readers.columns import Column, with_role
from har_jax.readers.naming import Role, sensor_and_axis, split_sensor, split_unit, squash
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.cells import as_bytes
from har_jax.readers.parsing.sheets import Block, Sheet

_ROWS = 3000
_MOST_KINDS = 24
_FEWEST_TURNS = 6
_STEADY = 0.4  # A random flag's turns vary by about 0.7 of their mean.
_ALIKE, _DISTINCT = 0.8, 1.5  # Of `_separation`.


def find_sensor_columns(sheet: Sheet, block: Block, columns: list[Column], notes: Notes) -> None:
    """Gives the role `sensor` to the columns that say which sensor or axis each row holds."""
    clocks = [block.columns[column.index] for column in with_role(columns, "time")]
    times = clocks[-1] if clocks else None
    if times is None and not sheet.is_text:
        return
    keys = [block.columns[key.index] for key in with_role(columns, "subject")]
    for column in filter(_may_name_sensors, columns):
        cells = block.columns[column.index]
        if cells.null_count or any(_follows(cells, key) for key in keys):
            continue
        remedy = (
            f"If it names a sensor, axis or device, pass --columns='{column.name}=sensor'. "
            f"If it names people, pass {column.name}=subject, and otherwise {column.name}=-."
        )
        are_sensors = all(
            split_sensor(cell)[1] and not split_sensor(cell)[0] for cell in column.cells
        )
        if are_sensors and column.role == "ignored" and len(set(column.cells)) > 1:
            column.role = "sensor"
        elif _takes_turns(cells, times):
            role = "sensor" if are_sensors else _role_in_turns(column, block, columns, times)
            if role is None:
                raise HarError(f"{sheet.place}: {column.name} alternates from row to row. {remedy}")
            if role == "recording":
                cause = f"the devices in {column.name} ran at the same time, but are taken as one"
                notes.warn("devices", f"{sheet.place}: {cause}. {remedy}")
            column.role = role
        elif column.role in ("ignored", "channel") and _restarts_the_clock(cells, times):
            cause = f"the times start again wherever {column.name} changes"
            notes.warn("restart", f"{sheet.place}: {cause}. {remedy}")


def _may_name_sensors(column: Column) -> bool:
    if column.is_renamed or column.has_stamps or not column.cells:
        return False
    if column.role == "channel":
        is_measured = sensor_and_axis(column.name)[1] or split_unit(column.heading)[1]
        return not is_measured and all(map(str.isdigit, column.cells))
    is_device = column.role == "recording" and squash(column.name).startswith("device")
    return is_device or column.role in ("ignored", "label")


def _role_in_turns(
    column: Column, block: Block, columns: list[Column], times: pa.Array | None
) -> Role | None:
    """Returns the role of a column whose values take turns, or None if that is in doubt."""
    cells = block.columns[column.index]
    if column.role == "label":
        return (
            "sensor"
            if times is not None and np.mean(np.diff(_ranks(times)) <= 0) > 0.1
            else "label"
        )
    if column.role == "recording":  # A number may be that of each wearer's own device.
        return "sensor" if all(map(str.isalpha, column.cells)) else "recording"
    for label in with_role(columns, "label"):  # One wearer's sensors would share their label.
        if np.mean(np.diff(_codes(block.columns[label.index])) != 0) > 0.1:
            return None
    if not column.has_numbers:
        return "sensor"
    # Numbers could as well count the samples of a packet.
    channels = [block.columns[c.index] for c in with_role(columns, "channel") if c is not column]
    contrast = _separation(cells, channels)
    if contrast > _DISTINCT:
        return "sensor"
    numbers = np.unique(_numbers(cells))
    is_count = numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    return "ignored" if len(numbers) > 3 or (is_count and contrast < _ALIKE) else None


def _follows(column: pa.Array, key: pa.Array) -> bool:
    """Tells whether a column has one value for each of a key's."""
    codes, keys = _codes(column), _codes(key)
    return len(np.unique(keys * (codes.max() + 1) + codes)) == keys.max() + 1


def _restarts_the_clock(column: pa.Array, times: pa.Array | None) -> bool:
    changes = np.flatnonzero(np.diff(column.dictionary_encode().indices.to_numpy()))
    if times is None or not 0 < len(changes) <= min(len(column) / 20, _ROWS / 2):
        return False
    around = _ranks(times.take(np.stack([changes, changes + 1], axis=1).ravel()))
    return bool((around[1::2] < around[::2]).all())


def _takes_turns(column: pa.Array, times: pa.Array | None) -> bool:
    """Tells whether a column's few values recur steadily, or each have a clock of their own."""
    codes = _codes(column)
    kinds = codes.max() + 1
    if not 1 < kinds <= min(_MOST_KINDS, len(codes) / _FEWEST_TURNS):
        return False
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    turns = [np.diff(starts[codes[starts] == kind]) for kind in range(kinds)]
    frequent = [between for between in turns if len(between) >= _FEWEST_TURNS - 1]
    if len(frequent) < 2:
        return False
    if len(starts) > len(codes) / 4 and all(x.std() < _STEADY * x.mean() for x in frequent):
        return True
    if times is None:
        return False
    # Packets of each kind cover the same time, so the stamps repeat or fall where the kind changes.
    stamps, order = _ranks(times), np.argsort(codes, kind="stable")
    is_stalled = np.diff(stamps) <= 0
    within = np.diff(stamps[order])[np.diff(codes[order]) == 0]
    return bool(is_stalled[starts[1:] - 1].mean() > 0.25 and np.mean(within <= 0) < 0.1)


def _separation(column: pa.Array, channels: Sequence[pa.Array]) -> float:
    """Returns how much more values differ between adjacent rows than between a kind's own rows.

    Above 1, the kinds are different signals. Below, they are one, and the column numbers its rows.
    """
    codes, ratios = _codes(column), [0.0]
    order = np.argsort(codes, kind="stable")
    for channel in channels:
        values = _numbers(channel)
        across = np.abs(np.diff(values))[np.diff(codes) != 0]
        within = np.abs(np.diff(values[order]))[np.diff(codes[order]) == 0]
        if np.isfinite(within).any() and np.nansum(within):
            ratios.append(
                np.nanmean(across) / np.nanmean(within) if np.isfinite(across).any() else np.inf
            )
    return max(ratios)


def _codes(column: pa.Array) -> Int[np.ndarray, " rows"]:
    encoded = column[:_ROWS].dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.int64)


def _ranks(times: pa.Array) -> Int[np.ndarray, " rows"]:
    numbers = _numbers(times)
    keys = np.array(as_bytes(times[:_ROWS])) if np.isnan(numbers).any() else numbers
    return np.unique(keys, return_inverse=True)[1]


def _numbers(column: pa.Array) -> np.ndarray:
    def number(cell: bytes) -> float:
        try:
            return float(cell.replace(b",", b".").strip(b' ";'))
        except ValueError:
            return np.nan

    return np.array([*map(number, as_bytes(column[:_ROWS]))])
