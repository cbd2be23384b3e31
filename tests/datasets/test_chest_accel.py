import numpy as np
import pytest

from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, cells, subjects_by_part, table_text, write


def test_unlabelled_rows_are_gaps_and_the_row_number_is_ignored(manual):
    table = np.c_[np.full(7, 1e5), cells(range(7), range(3)), [1, 1, 7, 0, 4, 4, 0]]
    write(manual / "chest_accel", {f"A/{k}.csv": table_text(table, ",") for k in range(1, 16)})
    data = load_benchmark("chest_accel")
    first, second = (by_id(data)[name] for name in ("15/0", "15/1"))
    np.testing.assert_array_equal(second.signal, cells([4, 5], range(3)))
    assert (first.labels.tolist(), data.description.classes[second.labels[0]]) == (
        [0, 0, 6],
        "Walking",
    )
    assert subjects_by_part(data)["test"] == {"3", "6", "9", "12", "15"}


@pytest.mark.real_data
def test_real_files(real_files):
    real_files("chest_accel")
    data = load_benchmark("chest_accel")
    assert (len(data.labels), len(data.subjects)) == (1_926_896 - 3_719, 15)
