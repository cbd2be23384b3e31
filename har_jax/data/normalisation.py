"""Per-channel standardisation."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float, Int

_BLOCK_ROWS = 1 << 15  # Bounds the float64 copies.

SignalT = TypeVar("SignalT", np.ndarray, jax.Array)


class Normalisation(NamedTuple):
    """Subtracts `mean` from each channel and divides by `scale`."""

    mean: Float[np.ndarray, " channels"]
    scale: Float[np.ndarray, " channels"]

    def __call__(self, signal: SignalT) -> SignalT:
        leading = (None,) * (signal.ndim - 1)
        return (signal - self.mean[leading]) / self.scale[leading]


def fit_normalisation(
    signal: Float[np.ndarray, "rows channels"],
    spans: Int[np.ndarray, "spans 2"],
    *,
    standardise: bool = True,
) -> Normalisation:
    """Measures the mean and deviation over the rows `start:stop` of each span, if asked to."""
    if not standardise:
        return Normalisation(*(np.full(signal.shape[1], value, np.float32) for value in (0, 1)))

    def blocks() -> Iterator[np.ndarray]:
        for start, stop in spans:
            for first in range(start, stop, _BLOCK_ROWS):
                yield signal[first : min(first + _BLOCK_ROWS, stop)].astype(np.float64)

    count = np.sum(spans[:, 1] - spans[:, 0])
    mean = sum(block.sum(axis=0) for block in blocks()) / count
    deviation = np.sqrt(sum(np.square(block - mean).sum(axis=0) for block in blocks()) / count)
    # A dead channel keeps its scale: dividing by rounding noise would blow it up on other data.
    is_constant = deviation <= np.finfo(np.float32).eps * np.abs(mean)
    scale = np.where(is_constant, 1.0, deviation)
    return Normalisation(mean.astype(np.float32), scale.astype(np.float32))
