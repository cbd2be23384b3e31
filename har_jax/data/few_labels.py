"""A protocol that keeps only the labels that a new user makes in an afternoon."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Fold, Split
from har_jax.data.options import DataOptions
from har_jax.data.recordings import DataSet, subjects_of
from har_jax.data.time_split import find_bouts
from har_jax.errors import HarError

_PEOPLE = 2


def few_label_folds(data: DataSet, holdout: Fold, options: DataOptions) -> Iterator[Fold]:
    """Each fold trains on `label_seconds` of each class in all, from two people of its own.

    It has the holdout's test split, and no validation split, whose labels would have to be paid for
    too. The people do not depend on the budget, and a larger one only adds to a smaller one.
    """
    rng, windowing = np.random.default_rng(options.split_seed), holdout.windowing
    people = rng.permutation(subjects_of(holdout.train.recordings(data)))
    if len(people) < _PEOPLE * options.folds:
        raise HarError(
            f"data.protocol=few_labels needs {_PEOPLE} training subjects for each of its "
            f"{options.folds} folds, and {data.name} has {len(people)}. Lower data.folds."
        )
    bouts = rng.permutation(find_bouts(data, holdout.train))
    owners = np.array([data.recordings[index].subject for index in data.recording_at(bouts[:, 0])])
    each = round(options.label_seconds * data.description.rate_hz / _PEOPLE)
    for number, pair in enumerate(people[: _PEOPLE * options.folds].reshape(-1, _PEOPLE), 1):
        kept = [
            _first_samples(bouts[(owners == person) & (data.labels[bouts[:, 0]] == label)], each)
            for person in pair
            for label in range(len(data.description.classes))
        ]
        spans = np.unique(np.concatenate(kept), axis=0)
        train, nothing = Split(spans, windowing), Split(spans[:0], windowing)
        yield Fold(f"fold_{number}", train, nothing, holdout.test)


def _first_samples(bouts: Int[np.ndarray, "bouts 2"], count: int) -> Int[np.ndarray, "kept 2"]:
    lengths = np.diff(bouts)[:, 0]
    left = count - (np.cumsum(lengths) - lengths)
    return np.stack([bouts[:, 0], bouts[:, 0] + np.minimum(lengths, left)], axis=1)[left > 0]
