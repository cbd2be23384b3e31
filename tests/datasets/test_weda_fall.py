from pathlib import Path

import numpy as np
import pytest

from har_jax import HarError
from har_jax.data.tfds.benchmarks import load_benchmark
from tests.originals import by_id, table_text, write

FALLS = "\ufefffilename,start_time,end_time\nF01/U01_R01,2.0,5.0\n"


def trial(name, rate):
    """Eight seconds of a 3 Hz wave, stamped in bursts of five as the watch does."""
    times = np.arange(8 * rate) / rate
    stamps = (
        times.reshape(-1, 5).mean(axis=1).repeat(5) + np.tile(np.arange(-2, 3), 8 * rate // 5) / 1e3
    )
    waves = np.sin(6 * np.pi * times)[:, None] * [[1, 2, 3]]
    text = "time,x,y,z\n" + table_text(np.c_[stamps, waves], ",")
    return {f"dataset/50Hz/{name}_{kind}.csv": text for kind in ("accel", "gyro")}


def original():
    falls = {"dataset/fall_timestamps.csv": FALLS}
    return falls | trial("F01/U01_R01", 40) | trial("D01/U21_R02", 50)


def test_the_sampling_rate_leaves_no_trace(manual):
    write(manual / "weda_fall", original())
    recordings = by_id(load_benchmark("weda_fall", allow_partial=True))
    fall, walk = recordings["F01/U01_R01"], recordings["D01/U21_R02"]
    assert (fall.subject, walk.subject) == ("1", "21")
    wave = np.sin(6 * np.pi * np.arange(25, 175) / 25)[:, None] * [[1, 2, 3] * 2]
    for recording in (fall, walk):
        np.testing.assert_allclose(recording.signal[25:175], wave, atol=0.01)
    assert np.flatnonzero(fall.labels).tolist() == [*range(50, 125)]
    assert not walk.labels.any()


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("fall_timestamps.csv", "filename,start_time,end_time\n", "no row for F01/U01_R01"),
        ("fall_timestamps.csv", FALLS[:-5], "line 2: expected 2 values"),
        ("50Hz/D01/U21_R02_gyro.csv", "time,x,y,z\n0,1,2,3\n", "only 1 rows"),
        ("50Hz/D01/U21_R02_gyro.csv", "time,x,y,z\n" + "0,1,2,3\n" * 99, "stand still"),
    ],
)
def test_damage_is_named(name, contents, message, manual):
    write(manual / "weda_fall", original() | {f"dataset/{name}": contents})
    with pytest.raises(HarError, match=f"(?=.*{Path(name).name}).*{message}"):
        load_benchmark("weda_fall", allow_partial=True)


@pytest.mark.real_data
def test_real_files(real_files):
    real_files("weda_fall")
    data = load_benchmark("weda_fall")
    falls = [recording for recording in data.recordings if recording.labels.any()]
    assert (len(data.recordings), len(falls), len(data.subjects)) == (969, 350, 25)
    has_impact = [r.labels[np.linalg.norm(r.signal[:, :3], axis=1).argmax()] for r in falls]
    assert np.mean(has_impact) > 0.95
