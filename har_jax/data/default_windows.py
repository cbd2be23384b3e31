"""The window length where the config leaves it open."""

import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Split
from har_jax.data.recordings import DataSet
from har_jax.data.time_split import find_bouts

SHORTEST_WINDOW = 24  # Enough for the convolutions of the usual networks.

_SECONDS = 2  # A cycle or two of walking, and of most exercises.


def window_for_training(data: DataSet, train: Split) -> tuple[int, str]:
    """Returns a window that fits the typical training bout of every class, and the reason."""
    bouts = find_bouts(data, train)
    lengths, labels = bouts[:, 1] - bouts[:, 0], data.labels[bouts[:, 0]]
    typical, label = min((_typical(lengths[labels == k]), k) for k in np.unique(labels))
    return _fit(data, typical, f"a typical training bout of {data.description.classes[label]}")


def window_for_recordings(data: DataSet) -> tuple[int, str]:
    """Does the same without reading a label, for protocols that split only after windowing."""
    return _fit(data, _typical(np.diff(data.offsets)), "a typical recording")


def _fit(data: DataSet, limit: int, limited_by: str) -> tuple[int, str]:
    rate = data.description.rate_hz
    window, reason = round(_SECONDS * rate), f"the default is {_SECONDS} s"
    if limit < window:
        window, reason = limit, f"{limited_by} is no longer"
    if window < SHORTEST_WINDOW:
        window, reason = SHORTEST_WINDOW, "the networks need that many"
    length = f"{window} samples ({window / rate:.3g} s)"
    return window, f"The window is {length}, because {reason}. Set data.window to change it."


def _typical(lengths: Int[np.ndarray, " n"]) -> int:
    """Returns the longest length such that three quarters of the samples lie in bouts that long."""
    ordered = np.sort(lengths)
    return int(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 4)])
