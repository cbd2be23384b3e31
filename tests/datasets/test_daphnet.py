import numpy as np
import pytest

from har_jax.data.tfds.benchmarks import load_benchmark
from tests import originals
from tests.originals import by_id, cells, subjects_by_part, write, zip_bytes


def test_cuts_where_the_experiment_pauses_and_halves_the_rate(manual):
    write(manual, {"daphnet/dataset_fog_release.zip": zip_bytes(originals.daphnet())})
    data = load_benchmark("daphnet")
    first, second = by_id(data)["S03R02/0"], by_id(data)["S03R02/1"]
    np.testing.assert_array_equal(first.signal, cells(range(10, 110, 2), range(1, 10)))
    np.testing.assert_array_equal(first.labels, [0] * 25 + [1] * 25)
    np.testing.assert_array_equal(second.signal, cells(range(120, 220, 2), range(1, 10)))
    assert len(data.recordings) == 34
    assert subjects_by_part(data)["validation"] == {"9"}
    assert subjects_by_part(data)["test"] == {"2"}


def test_a_copy_without_its_unlabelled_rows_is_cut_by_the_clock(manual):
    members = originals.daphnet()
    name = "dataset_fog_release/dataset/S05R01.txt"
    lines = members[name].splitlines(keepends=True)
    members[name] = "".join(line for line in lines if not line.endswith(" 0\n"))
    write(manual / "daphnet", members)
    recordings = by_id(load_benchmark("daphnet"))
    for piece in "01":
        stripped, whole = recordings[f"S05R01/{piece}"], recordings[f"S05R02/{piece}"]
        np.testing.assert_array_equal(stripped.signal, whole.signal)


@pytest.mark.real_data
def test_real_files(real_files):
    folder = real_files("daphnet")
    data = load_benchmark("daphnet", allow_partial=True)
    assert len(data.missing) == 6
    assert sum(len(r) for r in data.recordings if r.part == "test") == 45_282
    lines = next(folder.rglob("S02R01.txt")).read_text().splitlines()
    first = next(line for line in lines if not line.endswith(" 0")).split()
    assert by_id(data)["S02R01/0"].signal[0].tolist() == [float(value) for value in first[1:10]]
