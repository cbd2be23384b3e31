import pickle
import sys

import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, subjects_by_part, write


def test_reads_the_file_in_seglearn_without_importing_it(manual):
    data = load_benchmark("watch")
    assert "seglearn" not in sys.modules
    assert (len(data.recordings), len(by_id(data)), len(data.subjects)) == (140, 140, 10)
    assert 244_102 / 2 <= len(data.signal) <= (244_102 + 140) / 2
    first = by_id(data)["7/PEN_right"]
    assert first.signal.shape == (667, 6)
    expected = [-1.083608, -0.018609, -0.02726, 0.41141, -1.603097, -2.488642]
    np.testing.assert_allclose(first.signal[0], expected, rtol=1e-6)
    assert subjects_by_part(data)["validation"] == {"8"}
    assert subjects_by_part(data)["test"] == {"9", "10"}


def test_another_pickle_is_not_opened(manual, tmp_path):
    class LeavesATrace:
        def __reduce__(self):
            return (tmp_path / "opened").touch, ()

    write(manual, {"watch/watch_dataset.npy": pickle.dumps(LeavesATrace())})
    with pytest.raises(HarError, match=r"watch_dataset\.npy has the wrong checksum"):
        load_benchmark("watch")
    assert not (tmp_path / "opened").exists()


def test_names_the_extra_when_seglearn_is_absent(manual, monkeypatch):
    monkeypatch.setitem(sys.modules, "seglearn", None)
    with pytest.raises(HarError, match="`demo` extra"):
        load_benchmark("watch")
