import numpy as np

from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import cells, mat_bytes, write, zip_bytes


def test_right_arm_is_split_within_each_class(manual):
    table = cells(range(360), range(71))
    table[:, 0] = np.repeat([48, 32, 57, 32], [120, 30, 180, 30])  # Gestures come in blocks.
    table[3, 2] = np.nan
    members = {
        "SkodaMiniCP_2015_08/right_classall_clean.mat": mat_bytes(right_classall_clean=table),
        "SkodaMiniCP_2015_08/left_classall_clean.mat": mat_bytes(left_classall_clean=-table[9:]),
    }
    write(manual, {"skoda/skodaminicp_2015_08.zip": zip_bytes(members)})
    data = load_benchmark("skoda")

    without_ids = [column for column in range(1, 71) if column % 7 != 1]
    expected = cells(range(0, 360, 3), without_ids)
    expected[1, 0] = 2002
    np.testing.assert_array_equal(data.signal, expected)
    counts = {
        part: np.bincount(np.concatenate([r.labels for r in data.recordings if r.part == part]))
        for part in ("train", "validation", "test")
    }
    assert {part: count[[0, 1, 10]].tolist() for part, count in counts.items()} == {
        "train": [16, 32, 48],
        "validation": [2, 4, 6],
        "test": [2, 4, 6],
    }
    assert [r.part for r in data.recordings[:3]] == ["train", "validation", "test"]
    for recording in data.recordings:
        assert (np.diff(recording.signal[:, 1]) == 3000).all()
