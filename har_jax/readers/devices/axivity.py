"""Axivity's .cwa files, of the AX3 and AX6, through actfast."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from har_jax.errors import counted
from har_jax.readers import limits
from har_jax.readers.devices import samples
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.sheets import Sheet

_HEADER_BYTES, _BLOCK_BYTES = 1024, 512
_FEWEST_IN_A_BLOCK = 40
_ROTATION = ("gyro_x [deg/s]", "gyro_y [deg/s]", "gyro_z [deg/s]")
_CLOCK_ERROR = 0.15


def read_cwa(path: Path, place: str, notes: Notes) -> Sheet:
    """Returns the acceleration, and an AX6's rotation. The device's clock has no time zone."""
    blocks, rest = divmod(path.stat().st_size - _HEADER_BYTES, _BLOCK_BYTES)
    limits.check(place, blocks * _FEWEST_IN_A_BLOCK, limits.ROWS, "rows")
    recording = samples.require("actfast", place).read(path, lenient=True)
    motion, starts = (recording["timeseries"][f"{key}_frequency"] for key in ("high", "low"))
    rate = float(recording["metadata"]["configuration"]["sample_rate_hz"])
    losses = [f"its last block is cut after {rest} of {_BLOCK_BYTES} bytes"] if rest else []
    if unreadable := blocks - len(starts["datetime"]):
        losses.append(f"{unreadable:,} of its {counted(blocks, 'block')} cannot be read")
    if losses:
        samples.warn_of_loss(place, ", and ".join(losses), notes)
    sensors = [motion[key] for key in ("acceleration", "gyroscope") if key in motion]
    headings = (*samples.ACCELERATION, *_ROTATION)[: 3 * len(sensors)]
    return samples.device_sheet(place, headings, _timed(motion["datetime"], sensors, rate), rate)


def _timed(
    nominal: Int[np.ndarray, " rows"], sensors: list[Float[np.ndarray, "rows 3"]], rate: float
) -> Iterator[samples.Samples]:
    """Spreads each block's samples evenly up to the start of the next.

    The sensor runs a few percent off its nominal rate, at which actfast spaces them. That leaves
    a false hole or overlap after every block.
    """
    period, margin = samples.SECOND / rate, 512
    for first in range(0, len(nominal), samples.BLOCK_ROWS):
        start, stop = max(first - margin, 0), first + samples.BLOCK_ROWS
        elapsed = nominal[start : stop + margin] - nominal[start]
        slips = np.diff(elapsed) - period
        blocks = np.r_[0, np.flatnonzero(np.abs(slips) > 1000) + 1]
        lengths = np.diff(blocks, append=len(elapsed))
        slack = np.r_[slips[blocks[1:] - 1], np.inf] / lengths
        is_even = np.abs(slack) < _CLOCK_ERROR * period
        # Before a gap and at the end, the other blocks' pace is the best guess.
        slack[~is_even] = np.median(slack[is_even]) if is_even.any() else 0
        positions = np.arange(len(elapsed)) - np.repeat(blocks, lengths)
        times = nominal[start] + elapsed + (positions * np.repeat(slack, lengths)).astype(np.int64)
        values = np.concatenate([sensor[first:stop] for sensor in sensors], axis=1)
        yield times[first - start :][: len(values)], values
