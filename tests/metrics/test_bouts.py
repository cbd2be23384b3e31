import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax.metrics import bout_f1


def bouts(labels):
    runs = itertools.groupby(range(len(labels)), labels.__getitem__)
    return [(label, set(samples)) for label, samples in runs]


def by_definition(recordings, classes):
    scores = []
    for label in classes:
        right = count = 0
        for pair in recordings:
            true, found = ([s for k, s in bouts(side) if k == label] for side in pair)
            right += sum(any(len(a & b) >= len(a | b) / 2 for a in true) for b in found)
            count += len(true) + len(found)
        scores += [2 * right / count] if count else []
    return np.mean(scores) if scores else np.nan


STRETCHES = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(1, 4)), min_size=1)


@given(st.lists(STRETCHES, min_size=1, max_size=3), st.sampled_from([None, 0]))
def test_bout_f1_follows_its_definition(layouts, null):
    recordings = [
        np.repeat(np.array(rows, np.uint8)[:, :2], [row[2] for row in rows], axis=0).T
        for rows in layouts
    ]
    expected = by_definition(recordings, {0, 1, 2} - {null})
    assert bout_f1(recordings, 3, null) == pytest.approx(expected, nan_ok=True)


def test_flicker_costs_more_than_a_late_start():
    truth = np.repeat([0, 1], 10)
    assert bout_f1([(truth, np.repeat([0, 1], [13, 7]))], 2) == 1
    flickering = np.where(np.isin(np.arange(20), [3, 7]), 1, truth)
    assert bout_f1([(truth, flickering)], 2) == pytest.approx((0 + 2 / 4) / 2)
