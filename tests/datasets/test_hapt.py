import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, cells, subjects_by_part, table_text, write, zip_bytes


def original():
    members, intervals = {"activity_labels.txt": "1 WALKING     \n", "Train/X_train.txt": "0"}, ""
    for experiment in range(1, 62):
        user = (experiment + 1) // 2 if experiment <= 20 else experiment // 2
        for name, columns in (("acc", range(3)), ("gyro", range(3, 6))):
            path = f"RawData/{name}_exp{experiment:02}_user{user:02}.txt"
            members[path] = table_text(cells(range(12), columns))
        intervals += f"{experiment} {user} 5 3 5\n{experiment} {user} 12 6 9\n"
    return members | {"RawData/labels.txt": intervals}


def test_intervals_count_from_one_and_include_both_ends(manual):
    write(manual, {"hapt/HAPT Data Set.zip": zip_bytes(original())})
    data = load_benchmark("hapt")
    third_of_user_10 = by_id(data)["exp21_user10"]
    np.testing.assert_array_equal(third_of_user_10.signal, cells(range(0, 12, 2), range(6)))
    assert [data.description.classes[label] for label in third_of_user_10.labels] == [
        *("Null", "STANDING", "STANDING", "LIE_TO_STAND", "LIE_TO_STAND", "Null")
    ]
    assert subjects_by_part(data)["test"] == {"2", "4", "9", "10", "12", "13", "18", "20", "24"}
    assert subjects_by_part(data)["validation"] == {"28", "29", "30"}

    intervals = load_benchmark("hapt/intervals")
    second = by_id(intervals)["exp21_user10/6"]
    np.testing.assert_array_equal(second.signal, cells(range(5, 9), range(6)))
    assert {intervals.description.classes[label] for label in second.labels} == {"LIE_TO_STAND"}


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("gyro_exp01_user01.txt", "1 2 3\n", "has 12 rows, but .*gyro_exp01_user01.txt has 1"),
        ("labels.txt", "1 1 5 3 13\n", "labels.txt, row 1: class 5 on rows 3 to 13"),
        ("labels.txt", "1 1 5 3 5\n", "labels.txt has no interval for exp02_user01"),
    ],
)
def test_files_that_disagree_are_refused(manual, name, contents, message):
    write(manual / "hapt", original() | {f"RawData/{name}": contents})
    with pytest.raises(HarError, match=message):
        load_benchmark("hapt")


@pytest.mark.real_data
def test_real_files(real_files):
    real_files("hapt")
    data = load_benchmark("hapt")
    at_50_hz = [307158, 122091, 116707, 107961, 126677, 138105, 136865]
    at_50_hz += [10316, 8029, 12428, 11150, 14418, 10867]
    np.testing.assert_allclose(2 * np.bincount(data.labels), at_50_hz, rtol=2e-3)
    assert (len(data.recordings), len(data.subjects), data.missing) == (61, 30, ())
    # The first interval is class 5 on rows 250 to 1232, and the second class 7.
    assert data.recordings[0].labels[[124, 125, 615, 616]].tolist() == [0, 5, 5, 7]
