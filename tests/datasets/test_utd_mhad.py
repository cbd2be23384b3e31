import itertools

import numpy as np
import pytest

from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import (
    assert_same_windows,
    by_id,
    cells,
    count_windows,
    mat_bytes,
    write,
    zip_bytes,
)


def test_the_halves_number_their_own_classes(manual):
    members = {
        f"Inertial/a{a}_s{s}_t{t}_inertial.mat": mat_bytes(d_iner=cells([a, s, t], range(6)))
        for a, s, t in itertools.product(range(1, 28), range(1, 9), range(1, 5))
        if f"a{a}_s{s}_t{t}" not in ("a8_s1_t4", "a23_s6_t4", "a27_s8_t4")
    }
    write(manual, {"utd_mhad/Inertial.zip": zip_bytes(members)})
    wrist, thigh = load_benchmark("utd_mhad"), load_benchmark("utd_mhad_har/thigh")
    assert (len(wrist.recordings), len(thigh.recordings)) == (671, 190)
    lunge = by_id(thigh)["a26_s3_t2"]
    np.testing.assert_array_equal(lunge.signal, cells([26, 3, 2], range(6)))
    assert (lunge.subject, lunge.labels[0], thigh.description.classes[4]) == ("3", 4, "Lunge")
    assert wrist.description.classes[by_id(wrist)["a10_s1_t1"].labels[0]] == "Circle anticlockwise"


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "file", "count", "class_ids"),
    [
        ("utd_mhad", "UTD-MHAD1_1s", 3_771, np.r_[10:20, 1, 20, 21, 2:10] - 1),
        ("utd_mhad/thigh", "UTD-MHAD2_1s", 1_137, np.arange(6)),
    ],
)
def test_real_windows_equal_the_published_ones(real_files, name, file, count, class_ids):
    real_files("utd_mhad")
    data = load_benchmark(name)
    assert count_windows(name, data) == (count, 50, 25)
    published = np.load(real_files("jordao") / f"LOTO/{file}.npz")
    assert_same_windows(name, data, published, class_ids, rtol=5.1e-5)  # Five digits.
