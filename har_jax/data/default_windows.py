"""The window and stride of a user's data, which follow from its rate."""

import dataclasses

import numpy as np

from har_jax.data.folds import Part
from har_jax.data.options import DataOptions
from har_jax.data.recordings import DataSet
from har_jax.data.time_split import find_bouts
from har_jax.data.windows import Windowing

_SECONDS = 2  # A cycle or two of walking, and of most exercises.
_FEWEST_SAMPLES = 24  # Enough for the convolutions of the usual networks.


def with_windows(options: DataOptions, data: DataSet) -> DataOptions:
    """Replaces a window or stride of zero: by two seconds, and by half the window.

    The window shrinks to fit the typical bout of every class, or short gestures would have none.
    """
    window = options.window
    if not window:
        bouts = find_bouts(data, Part.of_all(data, Windowing(1, 1)))
        lengths, labels = bouts[:, 1] - bouts[:, 0], data.labels[bouts[:, 0]]
        typical = min(_usual(lengths[labels == label]) for label in np.unique(labels))
        window = max(min(round(_SECONDS * data.description.rate_hz), typical), _FEWEST_SAMPLES)
    return dataclasses.replace(options, window=window, stride=options.stride or max(window // 2, 1))


def _usual(lengths: np.ndarray) -> int:
    """Returns the length that the bouts of three quarters of the samples reach."""
    ordered = np.sort(lengths)
    return int(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 4)])
