"""A protocol that keeps only the labels that a new user makes in an afternoon."""

import dataclasses

import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Fold, Split
from har_jax.data.options import DataOptions
from har_jax.data.recordings import DataSet, subjects_of
from har_jax.data.time_split import find_bouts

_PEOPLE = 2


def few_label_fold(data: DataSet, holdout: Fold, options: DataOptions) -> Fold:
    """Trains on `label_seconds` of each class in all, from two of the holdout's training subjects.

    It has the holdout's test split, and no validation split, whose labels would have to be paid for
    too. The people do not depend on the budget, and a larger one only adds to a smaller one.
    """
    rng = np.random.default_rng(options.split_seed)
    people = rng.permutation(subjects_of(holdout.train.recordings(data)))[:_PEOPLE]
    bouts = rng.permutation(find_bouts(data, holdout.train))
    owners = np.array([data.recordings[index].subject for index in data.recording_at(bouts[:, 0])])
    each = max(round(options.label_seconds * data.description.rate_hz / len(people)), 1)
    kept = [
        _first_samples(bouts[(owners == person) & (data.labels[bouts[:, 0]] == label)], each)
        for person in people
        for label in range(len(data.description.classes))
    ]
    spans = np.unique(np.concatenate(kept), axis=0)
    train, nothing = (Split(held, holdout.windowing) for held in (spans, spans[:0]))
    return dataclasses.replace(holdout, train=train, validation=nothing)


def _first_samples(bouts: Int[np.ndarray, "bouts 2"], count: int) -> Int[np.ndarray, "kept 2"]:
    lengths = np.diff(bouts)[:, 0]
    left = count - (np.cumsum(lengths) - lengths)
    return np.stack([bouts[:, 0], bouts[:, 0] + np.minimum(lengths, left)], axis=1)[left > 0]
