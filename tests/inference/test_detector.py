import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from har_jax.inference.events import Detector, Found
from har_jax.training.calibration import EventRule


def rows(column):
    return np.stack([1 - np.array(column), column], axis=1).astype(np.float32)


def test_breaks_merge_and_brief_detections_are_dropped():
    column = [0, 0.5, 0, 0, 0.75, 0.5, 0, 0, 0, 1, 0.5, 0, 0, 0, 0.5, 0.5, 0.5]
    found = Detector([EventRule(1, 0.5, shortest=3, merge=2)]).push(rows(column), is_last=True)
    assert found == [Found(1, 6, 5, 1, 0.75), Found(14, 17, 16, 1, 0.5)]


def test_an_event_is_returned_with_the_first_sample_that_closes_it():
    detector = Detector([EventRule(1, 0.5, shortest=1, merge=2)])
    assert [len(detector.push(rows([p]))) for p in (1, 0, 0, 0, 0)] == [0, 0, 0, 1, 0]


@given(
    column=st.lists(st.sampled_from([0.1, 0.4, 0.6, 0.9]), max_size=60),
    cuts=st.lists(st.integers(0, 60), max_size=8),
    shortest=st.integers(1, 4),
    merges=st.tuples(st.integers(0, 4), st.integers(0, 4)),
)
def test_the_chunks_change_nothing(column, cuts, shortest, merges):
    detector = Detector([EventRule(k, 0.6, shortest, merge) for k, merge in enumerate(merges)])
    *chunks, last = np.split(rows(column), sorted(cuts))
    found = [event for chunk in chunks for event in detector.push(chunk)]
    assert found + detector.push(last, is_last=True) == detector.push(rows(column), is_last=True)
