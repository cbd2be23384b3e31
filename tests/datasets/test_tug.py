import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, cells, subjects_by_part, table_text, write, zip_bytes

HEADER = "x_acc,y_acc,z_acc,x_gyro,y_gyro,z_gyro,timestamp,label\n"
LABELS = ["SEATED", "SEATED", "WALKING", "TURNING", "SITTING_DOWN", "SEATED"]


def original():
    members = {"DATA/subjects_info.csv": "subject_id,age\ns01,54\n"}
    for subject in range(1, 24):
        for run in range(1, {1: 6, 2: 9, 7: 11, 8: 9, 22: 9, 23: 9}.get(subject, 10) + 1):
            for device, first in (("sw", 0), ("sp", 100)):
                rows = table_text(cells(range(first, first + 6), range(7)), ",").split()
                body = "".join(f"{row},{label}\n" for row, label in zip(rows, LABELS, strict=True))
                members[f"DATA/s{subject:02}/s{subject:02}_{run:02}_{device}.csv"] = HEADER + body
    return members


@pytest.mark.parametrize(("name", "first"), [("tug", 0), ("tug/phone", 100)])
def test_one_device_at_half_its_rate(name, first, manual):
    write(manual, {"tug/archive.zip": zip_bytes(original())})
    data = load_benchmark(name)
    run = by_id(data)["s07_11"]
    np.testing.assert_array_equal(run.signal, cells(range(first, first + 6, 2), range(6)))
    assert [data.description.classes[label] for label in run.labels] == LABELS[::2]
    assert subjects_by_part(data)["test"] == {"3", "6", "9", "12", "15", "18", "21"}


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("1,2,3,4,5,6,7,SEATED\n", "must have the header"),
        (HEADER + "1,2,3,4,5,6,7,SEAT", "line 2: 'SEAT' is not one"),
        (HEADER + "1,2,3", "line 2: expected 7 values"),
    ],
)
def test_damage_is_named(contents, message, manual):
    write(manual / "tug", original() | {"DATA/s01/s01_01_sw.csv": contents})
    with pytest.raises(HarError, match=f"s01_01_sw.csv.*{message}"):
        load_benchmark("tug")


@pytest.mark.real_data
@pytest.mark.parametrize(("name", "rows"), [("tug", 262_553), ("tug/phone", 259_213)])
def test_real_files(name, rows, real_files):
    real_files("tug")
    data = load_benchmark(name)
    assert (len(data.recordings), len(data.subjects), data.missing) == (223, 23, ())
    assert 0 <= 2 * len(data.labels) - rows <= 223
    assert np.median(np.linalg.norm(data.signal[:, :3], axis=1)) == pytest.approx(9.81, abs=0.4)
