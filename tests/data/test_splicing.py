import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from har_jax.data.splicing import splice
from tests import toy

LAYOUTS = st.lists(
    st.tuples(st.sampled_from("ab"), st.just(""), st.integers(1, 900), st.integers(0, 2)),
    min_size=1,
    max_size=6,
)


@given(LAYOUTS)
def test_a_stream_holds_its_subjects_samples_once_with_their_labels(layout):
    data = toy.numbered_data(layout)
    streams = {stream.subject: stream for stream in splice(data.recordings, 10)}
    for recording in data.recordings:
        rows = streams[recording.subject].signal if recording.subject in streams else []
        is_kept = np.isin(recording.signal[:, 0], rows)
        assert is_kept[:-20].all()
    for subject, stream in streams.items():
        rows = stream.signal[:, 0].astype(int)
        assert len(set(rows)) == len(rows)
        assert {data.recordings[k].subject for k in data.recording_at(rows)} == {subject}
        np.testing.assert_array_equal(stream.labels, data.labels[rows])


def test_bouts_are_short_shuffled_and_independent_of_other_subjects():
    data = toy.numbered_data([("a", "", 3000, 0), ("b", "", 9000, 1), ("b", "", 9000, 2)])
    _, stream = splice(data.recordings, 10)
    (alone,) = splice(data.recordings[:0:-1], 10)
    np.testing.assert_array_equal(stream.signal, alone.signal)
    seconds = np.diff(np.flatnonzero(np.diff(stream.signal[:, 0]) != 1)) / 10
    assert 4 <= np.quantile(seconds, 0.05) < np.quantile(seconds, 0.95) <= 20
    assert np.count_nonzero(np.diff(stream.labels)) > 50
