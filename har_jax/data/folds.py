"""Folds and their splits, in the row numbers of a data set."""

import dataclasses
import functools
from collections.abc import Iterable

import numpy as np
from jaxtyping import Int

from har_jax.data.recordings import SPLITS, DataSet, Recording
from har_jax.data.windows import Windowing


@dataclasses.dataclass(frozen=True, eq=False)
class Split:
    """The training, validation or test data of a fold.

    Attributes:
        spans: The `start:stop` of each unbroken stretch that belongs to the split.
        windowing: How each span is cut, so that no window leaves it.
    """

    spans: Int[np.ndarray, "spans 2"]
    windowing: Windowing

    @classmethod
    def of_recordings(cls, data: DataSet, windowing: Windowing, indices: Iterable[int]) -> "Split":
        return cls(data.spans[np.array(sorted(indices), int)], windowing)

    @classmethod
    def of_all(cls, data: DataSet, windowing: Windowing) -> "Split":
        return cls.of_recordings(data, windowing, range(len(data.recordings)))

    @classmethod
    def of_windows(cls, starts: Int[np.ndarray, " windows"], window: int) -> "Split":
        starts = np.sort(starts)
        return cls(np.stack([starts, starts + window], axis=1), Windowing(window, window))

    @property
    def windows(self) -> Int[np.ndarray, " windows"]:
        """The first row of each window. Not stored: at a small stride, many folds' would add up."""
        return self.windowing.starts_in(self.spans)

    @property
    def count(self) -> int:
        """The number of windows."""
        return int(self.windowing.count(self.spans[:, 1] - self.spans[:, 0]).sum())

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

    def has_one_activity_each(self, data: DataSet) -> bool:
        """Tells whether the label stays the same throughout each span."""
        return not any(np.ptp(data.labels[a:b]) for a, b in self.spans if b > a)

    def recordings(self, data: DataSet) -> list[Recording]:
        """Returns the recordings that the split holds, whole or in part."""
        return [data.recordings[index] for index in np.unique(data.recording_at(self.spans[:, 0]))]


@dataclasses.dataclass(frozen=True)
class Fold:
    """What one model is trained on, chosen on and scored on.

    Attributes:
        warnings: What the way of splitting means for the score.
        window_note: Which window was chosen and why, if the config left it open.
    """

    name: str
    train: Split
    validation: Split
    test: Split
    warnings: tuple[str, ...] = ()
    window_note: str = ""

    @property
    def windowing(self) -> Windowing:
        return self.train.windowing

    @property
    def splits(self) -> dict[str, Split]:
        return {name: getattr(self, name) for name in SPLITS}

    def training_on_validation(self) -> "Fold":
        """Returns the fold whose training split has taken in its validation split."""
        spans = np.unique(np.concatenate([self.train.spans, self.validation.spans]), axis=0)
        train, nothing = (Split(held, self.windowing) for held in (spans, spans[:0]))
        return dataclasses.replace(self, train=train, validation=nothing)


def balanced_sample(
    labels: Int[np.ndarray, " n"],
    *,
    per_class: int | None = None,
    total: int | None = None,
    seed: int = 0,
) -> Int[np.ndarray, " chosen"]:
    """Returns random indices, in order: at most `per_class` of each class, and `total` in all.

    To stay within `total`, the commonest classes lose theirs first.
    """
    order = np.random.default_rng(seed).permutation(len(labels))
    rank = np.empty(len(labels), int)
    for label in np.unique(labels):
        members = order[labels[order] == label]
        rank[members] = np.arange(len(members))
    chosen = np.argsort(rank, kind="stable")[:total]
    return np.sort(chosen[rank[chosen] < (per_class or len(labels))])


def evenly(count: int, most: int) -> Int[np.ndarray, " n"]:
    """Returns the indices below `count`, or `most` of them at even steps."""
    return np.linspace(0, count, min(count, most), endpoint=False).astype(int)
