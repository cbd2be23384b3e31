"""Folds and their parts, in the row numbers of a data set."""

import dataclasses
import functools
from collections.abc import Iterable

import numpy as np
from jaxtyping import Int

from har_jax.data.recordings import PARTS, DataSet, Recording
from har_jax.data.windows import Windowing


@dataclasses.dataclass(frozen=True, eq=False)
class Part:
    """One side of a fold.

    Attributes:
        spans: The `start:stop` of each unbroken stretch that belongs to the part.
        windowing: How each span is cut, so that no window leaves it.
    """

    spans: Int[np.ndarray, "spans 2"]
    windowing: Windowing

    @classmethod
    def of_recordings(cls, data: DataSet, windowing: Windowing, indices: Iterable[int]) -> "Part":
        chosen = np.array(sorted(indices), int)
        return cls(np.stack([data.offsets[chosen], data.offsets[chosen + 1]], axis=1), windowing)

    @classmethod
    def of_all(cls, data: DataSet, windowing: Windowing) -> "Part":
        return cls.of_recordings(data, windowing, range(len(data.recordings)))

    @classmethod
    def of_windows(cls, starts: Int[np.ndarray, " windows"], window: int) -> "Part":
        starts = np.sort(starts)
        return cls(np.stack([starts, starts + window], axis=1), Windowing(window, window))

    @property
    def windows(self) -> Int[np.ndarray, " windows"]:
        """The first row of each window. Not stored: at a small stride, many folds' would add up."""
        first, stop = self.spans.T
        counts, stride = self.windowing.count(stop - first), self.windowing.stride
        before = np.cumsum(counts) - counts
        return np.repeat(first - before * stride, counts) + np.arange(
            0, counts.sum() * stride, stride
        )

    @functools.cached_property
    def ends(self) -> Int[np.ndarray, " spans"]:
        """Where each span would end if they were all joined."""
        return np.cumsum(self.spans[:, 1] - self.spans[:, 0])

    @property
    def samples(self) -> int:
        return int(self.ends[-1])

    def labels(self, data: DataSet) -> Int[np.ndarray, " windows"]:
        """Returns the label of each window, which is that of its last sample."""
        return data.labels[self.windows + self.windowing.window - 1]

    def recordings(self, data: DataSet) -> list[Recording]:
        """Returns the recordings that the part holds, whole or in part."""
        return [data.recordings[index] for index in np.unique(data.recording_at(self.spans[:, 0]))]


@dataclasses.dataclass(frozen=True)
class Fold:
    """What one model is trained on, chosen on and scored on.

    Attributes:
        warnings: What a split that had to make do means for the score.
    """

    name: str
    train: Part
    validation: Part
    test: Part
    warnings: tuple[str, ...] = ()

    @property
    def parts(self) -> dict[str, Part]:
        return {name: getattr(self, name) for name in PARTS}
