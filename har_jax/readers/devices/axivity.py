"""Axivity's .cwa files, of the AX3 and AX6, through actfast."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from har_jax.errors import counted
from har_jax.readers.devices import samples
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.sheets import Sheet

_HEADER_BYTES, _BLOCK_BYTES = 1024, 512
_MOST_IN_A_BLOCK = 120
_SENSORS = ("acceleration", "gyroscope")
_HEADINGS = (*samples.ACCELERATION, "gyro_x [deg/s]", "gyro_y [deg/s]", "gyro_z [deg/s]")
_CLOCK_ERROR = 0.15


def read_cwa(chunks: Iterator[bytes], place: str, notes: Notes) -> Sheet:
    """Returns the acceleration, and an AX6's rotation. The device's clock has no time zone."""
    parts = _parts(chunks, place, notes)
    first = next(parts)
    rate = float(first["metadata"]["configuration"]["sample_rate_hz"])
    motions = (part["timeseries"]["high_frequency"] for part in itertools.chain([first], parts))
    sensors = [key for key in _SENSORS if key in first["timeseries"]["high_frequency"]]
    nominal = (
        (motion["datetime"], np.concatenate([motion[key] for key in sensors], axis=1))
        for motion in motions
        if len(motion["datetime"])
    )
    return samples.device_sheet(place, _HEADINGS[: 3 * len(sensors)], _spread(nominal, rate), rate)


def _parts(chunks: Iterator[bytes], place: str, notes: Notes) -> Iterator[Any]:
    """Decodes the whole blocks of each chunk, and warns of those that are lost."""
    pending = next(chunks, b"")
    header, pending, total, good = pending[:_HEADER_BYTES], pending[_HEADER_BYTES:], 0, 0
    for chunk in itertools.chain([b""], chunks):
        count = len(pending := pending + chunk) // _BLOCK_BYTES
        part = samples.decode(header + pending[: count * _BLOCK_BYTES], place)
        pending, total = pending[count * _BLOCK_BYTES :], total + count
        good += len(part["timeseries"]["low_frequency"]["datetime"])
        yield part
    losses = [f"its last block is cut after {len(pending)} bytes"] if pending else []
    if good < total:
        losses.append(f"{total - good:,} of its {counted(total, 'block')} cannot be read")
    if losses:
        samples.warn_of_loss(place, ", and ".join(losses), notes)


def _spread(parts: Iterable[samples.Samples], rate: float) -> Iterator[samples.Samples]:
    """Spreads each block's samples evenly up to the start of the next.

    The sensor runs a few percent off its nominal rate, at which actfast spaces them. That leaves
    a false hole or overlap after every block.
    """
    period, usual_slack = samples.SECOND / rate, 0.0
    held: list[samples.Samples] = []
    for part in itertools.chain(parts, [None]):
        if not (held := [*held, part] if part else held):
            return
        times, values = map(np.concatenate, zip(*held, strict=True))
        slips = np.diff(times) - period
        blocks = np.r_[0, np.flatnonzero(np.abs(slips) > 1000) + 1]
        lengths = np.diff(blocks, append=len(times))
        slack = np.r_[slips[blocks[1:] - 1], np.inf] / lengths
        is_even = np.abs(slack) < _CLOCK_ERROR * period
        # Before a gap and at the end, the other blocks' pace is the best guess.
        usual_slack = float(np.median(slack[is_even])) if is_even.any() else usual_slack
        slack[~is_even] = usual_slack
        delays = (np.arange(len(times)) - np.repeat(blocks, lengths)) * np.repeat(slack, lengths)
        done = max(blocks[-1], len(times) - _MOST_IN_A_BLOCK) if part else len(times)
        held = [(times[done:], values[done:])]
        yield (times + delays.astype(np.int64))[:done], values[:done]
