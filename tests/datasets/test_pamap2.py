import numpy as np
import pytest

from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import (
    by_id,
    cells,
    count_windows,
    subjects_by_part,
    table_text,
    write,
    zip_bytes,
)


def original():
    table = cells(range(30), range(54))
    table[:, 1] = np.repeat([0, 24, 0, 17, 12], [2, 8, 5, 9, 6])
    table[np.arange(30) % 11 != 1, 2] = np.nan  # Heart rate, on rows 1, 12 and 23.
    table[5, 20:37] = np.nan  # A lost packet from the chest.
    optional = table.copy()
    optional[:, 1] = 9
    inner = {f"PAMAP2_Dataset/Protocol/subject{s}.dat": table_text(table) for s in range(101, 110)}
    inner["PAMAP2_Dataset/Optional/subject101.dat"] = table_text(optional)
    return {"PAMAP2_Dataset.zip": zip_bytes(inner), "readme.pdf": "%PDF"}


@pytest.fixture
def _archive(manual):
    write(manual, {"pamap2/download.zip": zip_bytes(original())})


@pytest.mark.usefixtures("_archive")
def test_nested_zip_is_filled_then_thinned_and_cut_at_transients():
    data = load_benchmark("pamap2")
    jumping, chores = by_id(data)["subject101/0"], by_id(data)["subject101/1"]
    expected = cells([2, 5, 8], range(2, 54))
    expected[:, 0] = 1002
    expected[1, 18:35] -= 1000
    np.testing.assert_array_equal(jumping.signal, expected)
    np.testing.assert_array_equal(chores.signal[:, 1:], cells([16, 19, 22, 25, 28], range(3, 54)))
    np.testing.assert_array_equal(chores.signal[:, 0], [12002] * 3 + [23002] * 2)
    assert (jumping.labels.tolist(), chores.labels.tolist()) == ([0] * 3, [11, 11, 11, 8, 8])
    assert data.description.null_class is None
    assert len({channel.sensor for channel in data.description.channels}) == 19
    assert subjects_by_part(data)["validation"] == {"105"}
    assert subjects_by_part(data)["test"] == {"106"}


@pytest.mark.usefixtures("_archive")
def test_the_other_papers_variants():
    data = load_benchmark("pamap2/dharer")
    assert (data.subjects[-1], data.missing, data.description.rate_hz) == ("108", (), 100)
    ironing = by_id(data)["subject101/1"]
    np.testing.assert_array_equal(ironing.signal, cells(range(15, 24), np.r_[4:16, 21:33, 38:50]))
    name = "pamap2/continuous_attention"
    np.testing.assert_array_equal(load_benchmark(name).signal, load_benchmark("pamap2").signal)
    assert count_windows(name, data)[1:] == (170, 37)


@pytest.mark.real_data
def test_real_file(real_files):
    folder = real_files("pamap2")
    data = load_benchmark("pamap2", allow_partial=True)
    assert data.signal.shape == (2131, 52)  # Every third of 6,391 labelled rows.
    assert set(data.labels) == {data.description.classes.index("Rope jumping")}
    table = np.genfromtxt(next(folder.rglob("subject109.dat")), dtype=np.float32)
    raw = table[table[:, 1] != 0][::3, 2:]
    np.testing.assert_array_equal(data.signal[~np.isnan(raw)], raw[~np.isnan(raw)])
    assert data.signal[:, 0].min() > 60  # No hole in the heart rate became a zero.
