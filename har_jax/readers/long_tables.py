"""Recognises a long table, whose rows take turns among several sensors or axes."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from jaxtyping import Int

from har_jax.readers.parsing.cells import as_bytes

_ROWS = 3000
_MOST_KINDS = 24
_FEWEST_TURNS = 6
_STEADY = 0.4  # A random flag's turns vary by about 0.7 of their mean.


def takes_turns(column: pa.Array, times: pa.Array | None) -> bool:
    """Tells whether a column's few values recur steadily, or each have a clock of their own."""
    codes = _codes(column)
    kinds = codes.max() + 1
    if column[:_ROWS].null_count or not 1 < kinds <= min(_MOST_KINDS, len(codes) / _FEWEST_TURNS):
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


def separation(column: pa.Array, channels: Sequence[pa.Array]) -> float:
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
