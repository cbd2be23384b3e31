"""Sliding windows, kept as the numbers of their first rows."""

import dataclasses
from typing import Any, Literal

import numpy as np
from jaxtyping import Float, Int

WindowRule = Literal["inclusive", "strict"]


@dataclasses.dataclass(frozen=True)
class Windowing:
    """How to cut a recording. A window takes the label of its last sample.

    Attributes:
        rule: `strict` leaves out a window that ends exactly on the last row, as some published
            protocols do.
    """

    window: int
    stride: int
    rule: WindowRule = "inclusive"

    def count(self, length: Int[np.ndarray, "*shape"] | int) -> Int[np.ndarray, "*shape"]:
        """Returns the number of windows in a recording of `length` rows."""
        return np.maximum((length - self.window - (self.rule == "strict")) // self.stride + 1, 0)

    def starts(self, length: int) -> Int[np.ndarray, " windows"]:
        """Returns the first row of each of those windows."""
        return self.stride * np.arange(int(self.count(length)))

    def starts_in(self, spans: Int[np.ndarray, "spans 2"]) -> Int[np.ndarray, " windows"]:
        """Returns the first row of each window in several `start:stop` spans."""
        counts = self.count(spans[:, 1] - spans[:, 0])
        origins = spans[:, 0] - (np.cumsum(counts) - counts) * self.stride
        return np.repeat(origins, counts) + self.stride * np.arange(counts.sum())


def resampled_offsets(offsets: Any, reach: Any, window: int) -> Any:
    """Maps each of a window's samples to the nearest of the `reach` samples that it stands for."""
    gaps = max(window - 1, 1)
    return reach - 1 - ((window - 1 - offsets) * (reach - 1) + (gaps - 1) // 2) // gaps


def cut_windows(
    signal: Float[np.ndarray, "rows channels"], starts: Int[np.ndarray, " windows"], window: int
) -> Float[np.ndarray, "windows time channels"]:
    """Copies out the windows that begin at `starts`."""
    return signal[starts[:, None] + np.arange(window)]
