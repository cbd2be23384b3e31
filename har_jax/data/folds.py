"""Folds and their parts, in the row numbers of a data set."""

import dataclasses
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
        windows: The first row of each window. None leaves its span.
    """

    spans: Int[np.ndarray, "spans 2"]
    windows: Int[np.ndarray, " windows"]

    @classmethod
    def of_recordings(cls, data: DataSet, windowing: Windowing, indices: Iterable[int]) -> "Part":
        spans = np.array([data.offsets[i : i + 2] for i in sorted(indices)], int).reshape(-1, 2)
        windows = [start + windowing.starts(stop - start) for start, stop in spans]
        return cls(spans, np.concatenate([np.empty(0, int), *windows]))

    @classmethod
    def of_windows(cls, starts: Int[np.ndarray, " windows"], window: int) -> "Part":
        starts = np.sort(starts)
        return cls(np.stack([starts, starts + window], axis=1), starts)

    def recordings(self, data: DataSet) -> list[Recording]:
        """Returns the recordings that the part holds, whole or in part."""
        return [data.recordings[index] for index in np.unique(data.recording_at(self.spans[:, 0]))]


@dataclasses.dataclass(frozen=True)
class Fold:
    """What one model is trained on, chosen on and scored on."""

    name: str
    train: Part
    validation: Part
    test: Part

    @property
    def parts(self) -> dict[str, Part]:
        return {name: getattr(self, name) for name in PARTS}
