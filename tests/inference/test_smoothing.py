import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax.data.folds import Split
from har_jax.data.windows import Windowing
from har_jax.inference.smoothing import Hmm, Smoother, smooth
from har_jax.training.calibration import count_transitions
from tests import toy

COUNTS = np.array([[900.0, 9, 1], [2, 300, 8], [7, 3, 600]])
PRIORS = np.array([0.5, 0.2, 0.3])
ROWS = np.random.default_rng(0).dirichlet(np.ones(3), 200).astype(np.float32)


def test_equals_the_sum_over_every_path():
    hmm, rows = Hmm(COUNTS, PRIORS, window=2), ROWS[:6]
    evidence, transitions = np.sqrt(rows / PRIORS), hmm.transitions()
    expected = np.zeros((6, 3))
    for path in itertools.product(range(3), repeat=6):
        weight = np.sqrt(PRIORS[path[0]]) * transitions[path[:-1], path[1:]].prod()
        expected[range(6), path] += weight * evidence[range(6), path].prod()
    np.testing.assert_allclose(smooth(rows, hmm), expected / expected[0].sum(), rtol=1e-5)


def test_removes_a_flicker_and_keeps_a_change_in_its_place():
    labels = np.repeat([0, 2, 0, 1], [60, 3, 57, 80])
    rows = 0.02 + 0.94 * np.eye(3)[labels]
    smoothed = smooth(rows, Hmm(COUNTS, np.full(3, 1 / 3), window=4)).argmax(axis=1)
    assert smoothed.tolist() == [0] * 120 + [1] * 80


def test_lone_rows_keep_their_class():
    hmm = Hmm(COUNTS, np.array([0.98, 0.01, 0.01]), window=24, stride=12)
    assert all(smooth(row[None], hmm).argmax() == row.argmax() for row in ROWS[:40])


@given(cuts=st.lists(st.integers(0, 200), max_size=8), window=st.integers(1, 9))
def test_chunks_change_nothing_and_wait_no_longer_than_stated(cuts, window):
    hmm = Hmm(COUNTS, PRIORS, window, temperature=2)
    smoother, rows, pushed = Smoother(hmm), [], 0
    for chunk in np.split(ROWS, sorted(cuts)):
        rows.extend(smoother.push(chunk))
        pushed += len(chunk)
        assert pushed - len(rows) <= smoother.delay == 9 * window - 1
    rows.extend(smoother.flush())
    np.testing.assert_allclose(rows, smooth(ROWS, hmm), atol=1e-6)
    again = np.concatenate([smoother.push(ROWS), smoother.flush()])
    np.testing.assert_allclose(again, rows, atol=1e-6)


@given(cuts=st.lists(st.integers(0, 198), max_size=8))
def test_held_rows_are_smoothed_a_step_at_a_time(cuts):
    smoother, rows = Smoother(Hmm(COUNTS, PRIORS, window=16, hold=4)), []
    held = ROWS[:50].repeat(4, axis=0)[:198]
    for chunk, pushed in zip(np.split(held, sorted(cuts)), [*sorted(cuts), 198], strict=True):
        rows.extend(smoother.push(chunk))
        assert pushed - len(rows) <= smoother.delay == 96
    rows.extend(smoother.flush())
    # A step's answer is that of a recording which ends 24 steps later.
    strided = Hmm(COUNTS, PRIORS, window=16, stride=4)
    for step in (0, 5, 49):
        expected = smooth(ROWS[: min(step + 25, 50)], strided)[step]
        np.testing.assert_allclose(rows[4 * step : 4 * step + 2], [expected] * 2, atol=1e-6)
    assert len(rows) == 198


@pytest.mark.parametrize("classes", [2, 30, 45])  # Many classes are filtered a block at a time.
def test_certain_rows_that_contradict_each_other_do_not_underflow(classes):
    labels = np.tile(np.repeat([0, 1], 500), 10)
    hmm = Hmm(1e9 * np.eye(classes), np.full(classes, 1 / classes), window=50)
    rows = smooth(np.eye(classes, dtype=np.float32)[labels], hmm)
    np.testing.assert_allclose(rows.sum(axis=1), 1, atol=1e-6)
    np.testing.assert_array_equal(rows.argmax(axis=1)[250::500], labels[250::500])


def test_transitions_are_counted_within_the_part():
    data = toy.numbered_data([(1, "", 10, 0), (1, "", 6, 1), (2, "", 50, 2)])
    data.labels[7:10] = 2
    split = Split(np.array([[0, 10], [10, 14]]), Windowing(2, 1))
    # The first recording ends, in class 2. The second is only cut short.
    assert count_transitions(data, split).tolist() == [[6, 0, 1], [0, 3, 0], [0.5, 0.5, 2]]


def test_a_class_without_labels_lasts_an_average_bout():
    counts = np.array([[59.0, 1, 0], [1, 139, 0], [0, 0, 0]])
    transitions = Hmm(counts, PRIORS, window=4).transitions()
    np.testing.assert_allclose(transitions[2], [0.005, 0.005, 0.99])
    assert (transitions > 0).all()
    at_stride = Hmm(counts, PRIORS, window=4, stride=2).transitions()
    np.testing.assert_allclose(at_stride, transitions @ transitions)
