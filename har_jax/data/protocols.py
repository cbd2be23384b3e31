"""Protocols turn a data set into folds of training, validation and test data."""

import dataclasses
from collections.abc import Iterable
from typing import Literal

import numpy as np
from jaxtyping import Int

from har_jax.data.recordings import PARTS, DataSet
from har_jax.data.windows import Windowing
from har_jax.errors import HarError

Protocol = Literal["holdout"]


@dataclasses.dataclass(frozen=True, eq=False)
class Part:
    """One side of a fold, in the row numbers of its data set.

    Attributes:
        spans: The `start:stop` of each unbroken stretch that belongs to the part.
        windows: The first row of each window. None leaves its span.
    """

    spans: Int[np.ndarray, "spans 2"]
    windows: Int[np.ndarray, " windows"]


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


def make_folds(data: DataSet, windowing: Windowing) -> list[Fold]:
    """Returns the data set's fixed holdout."""
    parts = [
        _whole(data, windowing, (i for i, r in enumerate(data.recordings) if r.part == part))
        for part in PARTS
    ]
    fold = Fold("holdout", *parts)
    for name, part in fold.parts.items():
        if not len(part.windows):
            raise HarError(
                f"The {name} part of {data.name} has no window of {windowing.window} samples. "
                "Supply more of the data, or lower data.window."
            )
    return [fold]


def _whole(data: DataSet, windowing: Windowing, recordings: Iterable[int]) -> Part:
    spans = np.array([data.offsets[index : index + 2] for index in recordings], int).reshape(-1, 2)
    windows = [start + windowing.starts(stop - start) for start, stop in spans]
    return Part(spans, np.concatenate([np.empty(0, int), *windows]))
