import numpy as np
import pytest

from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, cells, table_text, write, zip_bytes


def test_each_labelled_stretch_is_a_recording(manual):
    table = cells(range(12), range(24))
    table[:, 23] = [0, 5, 5, 0, 0, 5, 5, 5, 12, 12, 0, 0]  # Stairs twice, then at once jumping.
    text = table_text(table, "\t").replace("\t1003\t", "\t9.1239e-005\t")
    members = {f"MHEALTHDATASET/mHealth_subject{subject}.log": text for subject in range(1, 11)}
    write(manual, {"mhealth/a.zip": zip_bytes(members | {"MHEALTHDATASET/README.txt": "x"})})
    data = load_benchmark("mhealth")
    runs = [by_id(data)[f"subject10/{index}"] for index in range(3)]
    assert [run.labels.tolist() for run in runs] == [[4, 4], [4, 4, 4], [11, 11]]
    np.testing.assert_array_equal(runs[1].signal, cells([5, 6, 7], range(23)))
    assert runs[0].signal[0, 3] == np.float32(9.1239e-5)
    assert len(data.recordings) == 30


@pytest.mark.real_data
def test_real_rows(real_files, tmp_path, monkeypatch):
    excerpt = real_files("mhealth") / "excerpt.log"
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path))
    write(tmp_path / "downloads/manual/mhealth", {"mHealth_subject1.log": excerpt.read_bytes()})
    data = load_benchmark("mhealth", allow_partial=True)
    table = np.genfromtxt(excerpt, dtype=np.float32)
    table = table[table[:, 23] > 0]
    np.testing.assert_array_equal(data.signal, table[:, :23])
    np.testing.assert_array_equal(data.labels, table[:, 23] - 1)
