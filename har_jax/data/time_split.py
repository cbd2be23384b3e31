"""Splitting recordings by time, for data with too few of them to keep each one whole."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from har_jax.data.cleaning import changes
from har_jax.data.folds import Split
from har_jax.data.recordings import DataSet
from har_jax.data.windows import Windowing


def split_by_time(
    data: DataSet, windowing: Windowing, recordings: Sequence[int], shares: Sequence[float]
) -> list[Split]:
    """Cuts each recording into consecutive splits with these shares of its samples.

    If a split then lacks a class, as when each activity was done once, every subject's samples of
    each class are cut instead.
    """
    whole = Split.of_recordings(data, windowing, recordings)
    splits = _as_splits([_cut(span[None], shares) for span in whole.spans], windowing)
    classes = len(np.unique(whole.labels(data)))
    if all(len(np.unique(split.labels(data))) >= classes for split in splits):
        return splits
    bouts = find_bouts(data, whole)
    subjects = np.unique([r.subject for r in data.recordings], return_inverse=True)[1]
    owners = subjects[data.recording_at(bouts[:, 0])] * len(data.description.classes)
    groups = owners + data.labels[bouts[:, 0]]
    cuts = [_cut(bouts[groups == group], shares) for group in np.unique(groups)]
    return [_join_neighbours(data, split) for split in _as_splits(cuts, windowing)]


def find_bouts(data: DataSet, split: Split) -> Int[np.ndarray, "bouts 2"]:
    """Returns the `start:stop` of each stretch of one class."""
    bouts = []
    for start, stop in split.spans:
        edges = np.r_[start, start + np.flatnonzero(changes(data.labels[start:stop])), stop]
        bouts.append(np.stack([edges[:-1], edges[1:]], axis=1))
    return np.concatenate(bouts)


def _cut(spans: Int[np.ndarray, "spans 2"], shares: Sequence[float]) -> list[np.ndarray]:
    """Returns the spans of each share, as if all had been joined and then cut."""
    lengths = spans[:, 1] - spans[:, 0]
    before = np.cumsum(lengths) - lengths
    bounds = np.rint(np.cumsum([0, *shares]) / sum(shares) * lengths.sum()).astype(int)
    edges = spans[:, :1] + np.clip(bounds - before[:, None], 0, lengths[:, None])
    return [edges[edges[:, k] < edges[:, k + 1], k : k + 2] for k in range(len(shares))]


def _as_splits(cuts: list[list[np.ndarray]], windowing: Windowing) -> list[Split]:
    joined = (np.concatenate(spans) for spans in zip(*cuts, strict=True))
    return [Split(spans[np.argsort(spans[:, 0])], windowing) for spans in joined]


def _join_neighbours(data: DataSet, split: Split) -> Split:
    starts, stops = split.spans.T
    is_first = (starts != np.roll(stops, 1)) | np.isin(starts, data.offsets)
    return Split(
        np.stack([starts[is_first], stops[np.roll(is_first, -1)]], axis=1), split.windowing
    )
