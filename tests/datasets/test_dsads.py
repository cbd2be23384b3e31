import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, cells, count_windows, table_text, write, zip_bytes


def segment(number):
    table = cells(range(125 * (number - 1), 125 * number), range(45))
    table[100:] *= number != 2  # Some files end in 25 rows of zeros.
    return table


def test_segments_are_joined_in_order_but_not_across_a_missing_one(manual):
    members = {f"data/a05/p6/s{n:02}.txt": table_text(segment(n), ",") for n in (3, 1, 2, 10)}
    write(manual, {"dsads/data.zip": zip_bytes(members)})
    data = load_benchmark("dsads", allow_partial=True)
    joined, stray = by_id(data)["a05/p6"], by_id(data)["a05/p6/s10"]
    np.testing.assert_array_equal(joined.signal, np.concatenate([segment(n) for n in (1, 2, 3)]))
    np.testing.assert_array_equal(stray.signal, segment(10))
    assert (joined.subject, joined.trial, stray.trial) == ("6", "a05/p6", "a05/p6")
    assert {data.description.classes[label] for label in data.labels} == {"Stairs up"}
    assert len(data.missing) == 9120 - 4


def test_a_file_cut_at_a_line_end_is_refused(manual):
    write(manual, {"dsads/data/a01/p1/s01.txt": table_text(segment(1)[:99], ",")})
    with pytest.raises(HarError, match=r"s01\.txt has 99 rows, not 125"):
        load_benchmark("dsads", allow_partial=True)


@pytest.mark.real_data
def test_real_files(real_files):
    real_files("dsads")
    data = load_benchmark("dsads")
    assert (data.signal.shape, len(data.recordings)) == ((1_140_000, 45), 152)
    assert count_windows("dsads", data) == (113_848, 20, 10)
    assert (~data.signal.any(axis=1)).sum() == 6_950
