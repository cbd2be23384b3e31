"""Refuses a recording in which two devices have each other's columns."""

import itertools
from collections.abc import Sequence

import numpy as np

from har_jax.data.folds import evenly
from har_jax.errors import HarError
from har_jax.inference.classifier import Signal
from har_jax.inference.mounting import as_trained
from har_jax.inference.novelty import Novelty
from har_jax.models.mounting import MountingNetwork

_FEWEST_WINDOWS, _MOST_WINDOWS = 5, 100
_MOSTLY, _HARDLY = 0.5, 0.15  # Shares of the windows that are unknown.


def check_placement(
    networks: Sequence[MountingNetwork], novelty: Novelty | None, signal: Signal
) -> None:
    """Raises if the signal is mostly unknown, but familiar once two devices are exchanged."""
    if len(networks) < 2 or not novelty:
        return
    scorer = novelty.on_windows
    length = max(scorer.window, networks[0].block)
    length += -length % networks[0].block
    starts = length * evenly(len(signal) // length, _MOST_WINDOWS)
    if len(starts) < _FEWEST_WINDOWS:
        return
    sample = signal[(starts[:, None] + np.arange(length)).ravel()]

    def unknown_share(columns: np.ndarray) -> float:
        rotated = as_trained(networks, sample[:, columns])
        return float((scorer.classify(rotated, length * np.arange(len(starts))) > 1).mean())

    if unknown_share(np.arange(signal.shape[1])) < _MOSTLY:
        return
    for first, second in itertools.combinations([each.wearable for each in networks], 2):
        if len(first.columns) == len(second.columns):
            columns = np.arange(signal.shape[1])
            columns[first.columns + second.columns] = second.columns + first.columns
            if unknown_share(columns) < _HARDLY:
                raise HarError(
                    f"The devices of {first.name} and {second.name} seem to be in each other's "
                    "columns: the signal is like the training data only if they are exchanged. "
                    "Exchange the columns, or rename them with --columns."
                )
