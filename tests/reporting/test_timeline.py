import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax import HarError
from har_jax.files import read_archive, write_archive
from har_jax.reporting import timeline
from har_jax.reporting.timeline import make_timeline
from tests import toy


def test_a_windows_prediction_covers_its_stride_and_no_untested_row():
    data = toy.numbered_data([("p", "", 12, 0), ("q", "", 6, 1)])
    line = make_timeline(data, np.array([3, 5, 11, 15]), np.array([0, 1, 2, 1]), np.ones(4), 4)
    assert line.predicted.tolist() == [0, 0, 0, 0, 1, 1, 2, 2, 2, 2, 1, 1, 1, 1]
    assert line.signal(slice(None))[:, 0].round().tolist() == [*range(6), *range(8, 16)]
    assert (line.subjects, line.starts.tolist()) == (["p", "p", "q"], [0, 8, 0])
    assert line.bounds.tolist() == [0, 6, 10, 14]


@given(st.lists(st.integers(1, 40), min_size=1, max_size=5), st.integers(1, 30), st.randoms())
def test_thinning_keeps_the_extremes_and_the_share_of_errors(lengths, most, random):
    data = toy.numbered_data([("p", "", length, 0) for length in lengths])
    predicted = np.array([random.randrange(2) for _ in data.labels])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timeline, "_MOST_POINTS", most)
        line = make_timeline(data, np.arange(len(predicted)), predicted, np.ones(len(predicted)))
    points = [
        range(first, min(first + line.step, stop))
        for start, stop in zip(data.offsets, data.offsets[1:], strict=False)
        for first in range(start, stop, line.step)
    ]
    assert len(line.truth) == len(points) <= most + len(lengths)
    outline = line.signal(slice(None)).reshape(len(points), -1).round()
    assert outline[:, [0, -1]].tolist() == [[rows[0], rows[-1]] for rows in points]
    np.testing.assert_allclose(line.wrong, [100 * predicted[p].mean() for p in points], atol=0.51)


def test_an_archive_holds_arrays_but_no_pickle_and_knows_its_version(tmp_path):
    path = tmp_path / "a.npz"
    write_archive(path, 2, {"a": [{"b": np.arange(3, dtype=np.uint8)}, "é"]})
    assert read_archive(path, 2)["a"][0]["b"].tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="allow_pickle"):
        write_archive(path, 3, {"a": np.array([print])})
    with pytest.raises(HarError, match=r"format version 2.*Upgrade"):
        read_archive(path, 1)
    path.write_bytes(path.read_bytes()[:50])
    with pytest.raises(HarError, match="damaged"):
        read_archive(path, 2)
