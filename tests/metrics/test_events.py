import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from har_jax.metrics.events import event_scores, match_events

RATE = 10  # The one at which timescoring works.


def spans(mask):
    return np.flatnonzero(np.diff(np.r_[0, mask, 0])).reshape(-1, 2)


def masks(longest):
    lengths = st.lists(st.tuples(st.integers(1, 30), st.integers(1, longest)), max_size=6)
    return lengths.map(
        lambda pairs: np.r_[
            np.repeat([0, 1] * len(pairs), np.ravel(pairs).astype(int)), np.zeros(900)
        ][:900]
    )


@given(truth=masks(8), detected=masks(25), tolerance=st.integers(0, 2))
def test_the_counts_are_those_of_timescoring(truth, detected, tolerance):
    # Whole seconds, since it rounds times. It also splits true events, so ours stay short.
    truth, detected = (np.repeat(mask, RATE).astype(bool) for mask in (truth, detected))
    rules = EventScoring.Parameters(tolerance, tolerance, 0, 10, 0)
    theirs = EventScoring(Annotation(truth, RATE), Annotation(detected, RATE), rules)

    ours = match_events(spans(truth), spans(detected), tolerance * RATE, 10 * RATE)
    counts = {
        "events": len(ours.detections),
        "caught": np.sum(ours.detections >= 0),
        "false_alarms": len(ours.false_alarms),
        "hours": len(truth) / RATE / 3600,
    }
    assert list(counts.values())[:3] == [theirs.refTrue, theirs.tp, theirs.fp]
    scores = event_scores(counts, [])
    assert 24 * scores["false_alarms_per_hour"] == pytest.approx(theirs.fpRate)
    for key in ("sensitivity", "precision"):
        np.testing.assert_allclose(np.array(scores[key], float), getattr(theirs, key))


def test_a_detector_that_is_never_off_raises_false_alarms():
    matches = match_events(np.array([[5, 10]]), np.array([[0, 350]]), tolerance=0, longest=100)
    assert matches.false_alarms.tolist() == [100, 200, 300]


@pytest.mark.parametrize("seeds", [1, 3])
def test_the_intervals_are_those_of_the_tables_however_many_seeds_repeat_them(seeds):
    counts = {"events": 20, "caught": 17, "false_alarms": 3, "hours": 2}
    repeated = {key: seeds * count for key, count in counts.items()}
    scores = event_scores(repeated, [*range(1, 18)] * seeds, seeds)
    assert (scores["sensitivity"], scores["median_delay_s"]) == (0.85, 9)
    intervals = scores["intervals"]
    assert intervals["sensitivity"] == pytest.approx([0.6211, 0.9679], abs=1e-4)
    assert intervals["false_alarms_per_hour"] == pytest.approx([0.619 / 2, 8.767 / 2], abs=1e-3)
    assert intervals["median_delay_s"] == [5, 13]
