"""Repairs that several benchmarks need: filling lost samples, and cutting at gaps."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from har_jax.data.recordings import Recording


def fill_forward(signal: Float[np.ndarray, "time channels"]) -> Float[np.ndarray, "time channels"]:
    """Replaces NaN by the channel's previous value.

    Leading NaNs take the first value, and a channel with no value at all becomes zero.
    """
    filled = np.zeros(signal.shape, np.float32)
    rows = np.arange(len(signal))
    for channel, values in enumerate(signal.T):
        is_known = ~np.isnan(values)
        if is_known.any():
            latest = np.maximum.accumulate(np.where(is_known, rows, is_known.argmax()))
            filled[:, channel] = values[latest]
    return filled


def interpolate(signal: Float[np.ndarray, "time channels"]) -> Float[np.ndarray, "time channels"]:
    """Replaces NaN linearly between a channel's neighbouring values, and as `fill_forward` else."""
    filled = fill_forward(signal)
    for channel, values in enumerate(signal.T):
        if len(known := np.flatnonzero(~np.isnan(values))):
            filled[:, channel] = np.interp(np.arange(len(values)), known, values[known])
    return filled


def changes(values: np.ndarray) -> Bool[np.ndarray, " time"]:
    """Marks each row that differs from the one before it."""
    return np.concatenate([[False], values[1:] != values[:-1]])


def unbroken_pieces(
    keep: Bool[np.ndarray, " time"], breaks: Bool[np.ndarray, " time"] | None = None, step: int = 1
) -> list[Int[np.ndarray, " _rows"]]:
    """Takes every `step`-th kept row, and groups them so that no group spans a gap.

    A gap is a row that is not kept, or lies just before a row marked in `breaks`.
    """
    piece = np.cumsum(~keep if breaks is None else ~keep | breaks)
    rows = np.flatnonzero(keep)[::step]
    return np.split(rows, np.flatnonzero(changes(piece[rows]))) if len(rows) else []


def cut(whole: Recording, pieces: list[Int[np.ndarray, " _rows"]]) -> Iterator[Recording]:
    """Yields each piece as a recording, numbered `<id>/0`, `<id>/1` and so on."""
    for index, rows in enumerate(pieces):
        yield Recording(
            f"{whole.id}/{index}", whole.subject, whole.signal[rows], whole.labels[rows]
        )
