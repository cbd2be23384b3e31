import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import cells, mat_bytes, write

CODES = np.repeat([1, 2, 12, 1], [30, 40, 15, 15])[:, None]


def original(codes=CODES):
    matrices = mat_bytes(data=cells(range(100), range(15)), labels=codes)
    files = {f"Data/subject{k}_gesture/data.mat": matrices for k in (1, 2)}
    return files | {"Data/subject1_walk/data.mat": "other data"}


def test_the_first_persons_end_validates_from_a_pause(manual):
    write(manual / "actrectut", original())
    data = load_benchmark("actrectut")
    found = [(recording.subject, recording.part, len(recording)) for recording in data.recordings]
    assert found == [("1", "train", 85), ("1", "validation", 15), ("2", "test", 100)]
    np.testing.assert_array_equal(data.signal[:100], cells(range(100), range(15)))
    names = [data.description.classes[label] for label in data.labels[[0, 30, 70]]]
    assert names == ["Null", "Open window", "Smash"]


def test_labels_of_another_length_are_refused(manual):
    write(manual / "actrectut", original(CODES[1:]))
    with pytest.raises(HarError, match="100 rows of data, but 99 labels"):
        load_benchmark("actrectut")


@pytest.mark.real_data
def test_real_files(real_files):
    real_files("actrectut")
    data = load_benchmark("actrectut")
    first, last, other = data.recordings
    assert (len(first) + len(last), len(other)) == (62_480, 70_778)
    assert all(len(np.unique(recording.labels)) == 12 for recording in data.recordings)
    accelerations = data.signal.reshape(-1, 3, 5)[..., :3]
    np.testing.assert_allclose(np.median(np.linalg.norm(accelerations, axis=2), 0), 1000, rtol=0.1)
