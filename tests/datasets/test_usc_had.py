import itertools

import numpy as np
import pytest

from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, cells, count_windows, mat_bytes, write, zip_bytes


def test_the_path_overrules_what_a_file_says_of_itself(manual):
    contents = mat_bytes(
        sensor_readings=cells(range(4), range(6)), activity_numbr="2", trial="4", subject="1"
    )
    members = {
        f"USC-HAD/Subject{subject}/a{activity}t{trial}.mat": contents
        for subject, activity, trial in itertools.product(range(1, 15), range(1, 13), range(1, 6))
    }
    write(manual, {"usc_had/USC-HAD.zip": zip_bytes(members | {"USC-HAD/Readme.txt": "x"})})
    data = load_benchmark("usc_had")
    trial = by_id(data)["Subject14/a3t2"]
    np.testing.assert_array_equal(trial.signal, cells(range(4), range(6)))
    assert (trial.subject, data.description.classes[trial.labels[0]]) == ("14", "Walk right")
    assert np.bincount(data.labels).tolist() == [14 * 5 * 4] * 12


@pytest.mark.real_data
def test_real_files(real_files):
    real_files("usc_had")
    data = load_benchmark("usc_had")
    assert count_windows("usc_had", data) == (9_824, 500, 250)
    by_class = [381400, 258800, 275500, 211800, 197400, 176500, 107100, 261500, 236000, 375000]
    assert np.bincount(data.labels).tolist() == [*by_class, 165491, 164999]
