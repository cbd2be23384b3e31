"""Describes stretches of signal, so that they can be compared before anything is labelled."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.recordings import Channel
from har_jax.inference.classifier import Signal
from har_jax.models.novelty import NoveltyFeatures
from har_jax.reporting.sensors import by_sensor

Features = Float[np.ndarray, "stretches features"]


def describe(
    signal: Signal, channels: Sequence[Channel], starts: Int[np.ndarray, " stretches"], length: int
) -> Features:
    """Returns the posture and energy of each stretch. They are NaN if it has a missing value."""
    groups, scales = np.zeros(len(channels), int), np.ones(len(channels))
    for group, columns in enumerate(by_sensor(channels).values()):
        values = signal[:: -(-len(signal) // 100_000), columns]
        known = values[~np.isnan(values).any(axis=1)]
        groups[columns] = group
        scales[columns] = (len(known) and np.sqrt(known.var(axis=0).mean())) or 1
    model = NoveltyFeatures(0, tuple(groups.tolist()), tuple(scales.tolist()), length)
    return model.extract(signal, starts, length)


def standardise(features: Features) -> Features:
    """Gives each feature a mean of zero and, unless it is constant, a standard deviation of one."""
    return (features - features.mean(axis=0)[None]) / np.maximum(features.std(axis=0), 1e-6)[None]
