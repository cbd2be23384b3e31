"""Runs a network with a bounded receptive field along a stream, as if it saw all of it at once."""

import dataclasses
from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Int

from har_jax.inference.classifier import Probabilities, Signal, Spans
from har_jax.layers.network import ReceptiveField

# The new samples in one call: few for a live stream, and many for a recording.
_FEW_STEPS, _MANY_STEPS = 4, 256

Label = Callable[[Signal, Bool[np.ndarray, " rows"]], Probabilities]


@dataclasses.dataclass(frozen=True)
class History:
    """The samples that later labels still depend on, of which the first `labelled` are done.

    If the latest chunk `is_long`, so is the call that ends the stream, which saves a compilation.
    """

    signal: Signal
    labelled: int = 0
    is_long: bool = False


def advance(
    label: Label, field: ReceptiveField, history: History, ready: int
) -> tuple[list[Probabilities], History]:
    """Labels the samples of the history that come before `ready`, and are not done yet.

    Args:
        label: Maps some samples, and which of them are not padding, to a row for each.
        field: That of the network behind it.
        history: With the newest samples appended.
        ready: How many of its samples have final labels.
    """
    signal, done, is_long = history.signal, history.labelled, history.is_long
    rows: list[Probabilities] = []
    while True:
        # Dropping whole multiples of the alignment keeps the strides in phase.
        spent = max(done - field.before, 0) // field.alignment * field.alignment
        signal, done, ready = signal[spent:], done - spent, ready - spent
        if done >= ready:
            return rows, History(signal.copy(), done, is_long)
        is_long |= ready - done > _FEW_STEPS * field.alignment
        count = (_MANY_STEPS if is_long else _FEW_STEPS) * field.alignment
        wanted = np.arange(field.before + field.alignment + count + field.after)
        stop = min(done + count, ready)
        rows.append(
            label(signal.take(wanted, axis=0, mode="clip"), wanted < len(signal))[done:stop]
        )
        done = stop


def surroundings(
    field: ReceptiveField, samples: Int[np.ndarray, " n"], spans: Spans
) -> tuple[Int[np.ndarray, "n rows"], Bool[np.ndarray, "n rows"], Int[np.ndarray, " n"]]:
    """Returns the rows that each sample's label depends on, which are real, and its place in them.

    No row lies outside the sample's own span.
    """
    first, stop = spans[np.searchsorted(spans[:, 0], samples, side="right") - 1].T
    first = (
        first + np.maximum(samples - first - field.before, 0) // field.alignment * field.alignment
    )
    rows = first[:, None] + np.arange(field.before + field.alignment + field.after)
    return np.minimum(rows, stop[:, None] - 1), rows < stop[:, None], samples - first
