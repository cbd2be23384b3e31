"""Test predictions and the signal under them, downsampled to a size that a page can hold."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt8, UInt16

from har_jax.data.recordings import DataSet
from har_jax.reporting.sensors import first_sensors

_MOST_POINTS = 150_000
_MOST_VALUES = 1_800_000
_LEVELS = 4095  # Of a channel's range: finer than a screen, and it compresses.


class Timeline(NamedTuple):
    """Unbroken pieces of recordings, end to end, with one point for every `step` samples.

    Attributes:
        bounds: The first point of each piece, and then the number of points.
        starts: The row of its recording on which each piece begins.
        truth: The class of each point's middle sample. `predicted` and `confidence` are its too.
        wrong: The percentage of each point's samples that are predicted wrongly.
        channels: The columns of the signal that there was room for.
        levels: Each point's lowest and highest value, or at a step of one its only value, in units
            of `scale` above `offset`.
    """

    step: int
    recordings: list[str]
    subjects: list[str]
    bounds: Int[np.ndarray, " pieces+1"]
    starts: Int[np.ndarray, " pieces"]
    truth: UInt16[np.ndarray, " points"]
    predicted: UInt16[np.ndarray, " points"]
    confidence: UInt8[np.ndarray, " points"]
    wrong: UInt8[np.ndarray, " points"]
    channels: list[int]
    levels: UInt16[np.ndarray, "channels extremes points"]
    offset: Float[np.ndarray, " channels"]
    scale: Float[np.ndarray, " channels"]

    def signal(self, points: slice) -> Float[np.ndarray, "time channels"]:
        """Returns values that alternate between the extremes, and so trace the signal's outline."""
        return (
            self.levels[:, :, points].T.reshape(-1, len(self.channels)) * self.scale + self.offset
        )

    def busiest(self, count: int) -> slice:
        """Returns the first `count` points in which the true class changes as often as anywhere."""
        count = min(count, len(self.truth))
        changes = np.cumsum([0, *(self.truth[1:] != self.truth[:-1])])
        first = int(np.argmax(changes[count - 1 :] - changes[: len(changes) - count + 1]))
        return slice(first, first + count)


def make_timeline(
    data: DataSet,
    rows: Int[np.ndarray, " n"],
    predicted: Int[np.ndarray, " n"],
    confidence: Float[np.ndarray, " n"],
    reach: int = 1,
) -> Timeline:
    """Downsamples the predictions for some rows of a data set, which must be in order.

    A prediction also stands for the rows since the one before it, up to `reach` rows in all: that
    is how a window's covers its stride.
    """
    if reach > 1:
        lengths = np.minimum(np.diff(rows, prepend=-reach), reach)
        rows = np.repeat(rows - np.cumsum(lengths) + 1, lengths) + np.arange(lengths.sum())
        predicted, confidence = np.repeat(predicted, lengths), np.repeat(confidence, lengths)
    breaks = np.flatnonzero(np.diff(rows) != 1) + 1
    pieces = np.union1d(breaks, [*np.searchsorted(rows, data.offsets), 0, len(rows)])
    step = -(-len(rows) // _MOST_POINTS)
    counts = -(-np.diff(pieces) // step)
    bounds = np.cumsum([0, *counts])
    firsts = np.repeat(pieces[:-1] - step * bounds[:-1], counts) + step * np.arange(bounds[-1])
    sizes = np.diff(firsts, append=len(rows))
    middles, truth = firsts + sizes // 2, data.labels[rows]

    extremes = (np.minimum, np.maximum)[:step]
    channels = _channels_that_fit(data, _MOST_VALUES // (len(extremes) * len(firsts)))
    columns = (data.signal[rows, channel] for channel in channels)
    values = np.array(
        [[pick.reduceat(column, firsts) for pick in extremes] for column in columns], float
    )
    offset, scale = values.min(axis=(1, 2)), np.ptp(values, axis=(1, 2)) / _LEVELS
    levels = (values - offset[:, None, None]) / np.where(scale > 0, scale, 1)[:, None, None]

    owners = data.recording_at(rows[pieces[:-1]])
    wrong = np.add.reduceat(truth != predicted, firsts, dtype=int) / sizes
    return Timeline(
        step=step,
        recordings=[data.recordings[index].id for index in owners],
        subjects=[data.recordings[index].subject for index in owners],
        bounds=bounds,
        starts=rows[pieces[:-1]] - data.offsets[owners],
        truth=truth[middles].astype(np.uint16),
        predicted=predicted[middles].astype(np.uint16),
        confidence=np.rint(100 * confidence[middles].astype(float)).astype(np.uint8),
        wrong=np.rint(100 * wrong).astype(np.uint8),
        channels=channels,
        levels=np.rint(levels).astype(np.uint16),
        offset=offset,
        scale=scale,
    )


def _channels_that_fit(data: DataSet, room: int) -> list[int]:
    """Takes whole sensors in order, and at least one."""
    channels, chosen = data.description.channels, list[int]()
    for columns in first_sensors(channels, len(channels)).values():
        if chosen and len(chosen) + len(columns) > room:
            break
        chosen += columns
    return chosen
