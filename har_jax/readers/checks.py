"""Tests what was read, whatever its columns are called, before anything is trained on it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from har_jax.data.recordings import Channel
from har_jax.errors import HarError, abridge
from har_jax.readers.naming import identity, is_unnamed, name_channels
from har_jax.readers.notes import Notes
from har_jax.readers.series import Series

_BLOCK_ROWS = 1 << 16
_FEWEST_STEPS = 16
_ONE_WAY = 0.95  # A counter that overflows falls now and then.
_FLICKER = 0.5

_COUNTS, _IS_CONSTANT, _COPIES = (
    "only counts up or down",
    "is constant within each recording",
    "changes only where the label does",
)


class _Steps(NamedTuple):
    """How each channel changes between adjacent rows that have the same label."""

    total: Int[np.ndarray, " channels"]
    rises: Int[np.ndarray, " channels"]
    falls: Int[np.ndarray, " channels"]
    rises_by_one: Int[np.ndarray, " channels"]
    with_label: Int[np.ndarray, " channels"]  # The changes between rows of different labels.


def sensor_channels(everything: Sequence[Series], notes: Notes) -> tuple[Channel, ...]:
    """Returns the channels that measure something, and warns of the others.

    The axes of a sensor stay together, so one that is stuck is kept beside those that work.

    Raises:
        HarError: No channel measures anything.
    """
    channels, place = everything[0].channels, everything[0].place
    faults = {c: fault for c, fault in zip(channels, _faults(everything), strict=True) if fault}
    working = {channel.sensor for channel in channels if channel not in faults}
    kept = [
        channel
        for channel in channels
        if channel not in faults
        or (identity(channel)[1] and (channel.sensor in working or not working))
    ]
    if not kept:
        raise HarError(
            f"{place} has no sensor values: {abridge(f'{c.name} {f}' for c, f in faults.items())}. "
            "Check its header and separator, or insist on a column with --channels."
        )
    for fault in (_COPIES, _COUNTS, _IS_CONSTANT):
        if names := [c.name for c in channels if faults.get(c) == fault and c not in kept]:
            notes.warn(
                fault,
                f"A column that {fault} is no sensor, so these are left out: {abridge(names)}. "
                "To keep one, list all the channels with --channels.",
            )
    if stuck := [f"{c.name} {faults[c]}" for c in kept if c in faults]:
        notes.warn(
            "stuck", f"Check the sensor: {abridge(stuck, 4)}. To leave it out, pass --channels."
        )
    if all(map(is_unnamed, kept)):  # Their groups of three have shifted.
        groups = name_channels([""] * len(kept))
        return tuple(c._replace(sensor=g.sensor) for c, g in zip(kept, groups, strict=True))
    return tuple(kept)


def check_labels(everything: Sequence[Series], notes: Notes) -> None:
    """Warns of labels that change from row to row, where an activity would last."""
    for series in everything:
        labels = series.rows.labels
        if labels is None or len(labels) <= _FEWEST_STEPS or series.clock.rate < 1:
            continue
        share = np.count_nonzero(labels[1:] != labels[:-1]) / (len(labels) - 1)
        if share > _FLICKER:
            notes.warn(
                "flicker",
                f"{series.place}: the label changes on {share:.0%} of rows, so no window holds "
                "one activity. Sort the rows by time, or name the right column with "
                "--columns=NAME=label.",
            )


def _faults(everything: Sequence[Series]) -> list[str]:
    """Returns why each channel is no sensor, or nothing if it may be one."""
    sums = np.zeros((len(_Steps._fields), len(everything[0].channels)), int)
    faults = [""] * sums.shape[1]
    for block in _steps(everything):
        sums += np.stack(block)
        faults = [_fault(_Steps(*counts)) for counts in sums.T]
        if sums[0].min() > _BLOCK_ROWS and not any(faults):
            break
    return faults


def _fault(steps: _Steps) -> str:
    moves = steps.rises + steps.falls
    if steps.total < _FEWEST_STEPS:
        return ""
    if not moves:
        return _COPIES if steps.with_label else _IS_CONSTANT
    # A counter of a few bits falls often, but otherwise rises by exactly one.
    wraps = moves == steps.total and steps.rises == steps.rises_by_one > 2 * steps.falls
    return _COUNTS if wraps or max(steps.rises, steps.falls) >= _ONE_WAY * moves else ""


def _steps(everything: Sequence[Series]) -> Iterator[_Steps]:
    for series in everything:
        for first in range(0, len(series) - 1, _BLOCK_ROWS):
            rows = slice(first, first + _BLOCK_ROWS + 1)
            # After a gap or a restart, another recording may begin.
            is_joined = series.clock.samples(np.diff(series.seconds[rows])) <= series.clock.reach
            is_joined &= ~series.rows.breaks[rows][1:]
            labels = series.rows.labels
            is_alike = True if labels is None else np.diff(labels[rows]) == 0
            changes = np.diff(series.rows.values[rows], axis=0)
            within, between = (
                changes[is_joined & is_alike],
                changes[is_joined & ~np.asarray(is_alike)],
            )
            kinds = np.isfinite(within), within > 0, within < 0, within == 1, np.abs(between) > 0
            yield _Steps(*(np.count_nonzero(kind, axis=0) for kind in kinds))
