"""Events that are marked by one time."""

import numpy as np
import pandas as pd
import pytest

from har_jax import HarError
from tests.readers.files import load, look, mentions, motion, table, write


def samples_of(data, name):
    label = data.description.classes.index(name)
    return {r.id: np.flatnonzero(r.labels == label).tolist() for r in data.recordings}


@pytest.mark.parametrize("start", [0, 5000])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("falls.csv", "recording,time,label\na,1.2,fall\na,3,fall\nb,2.005,fall"),
        ("fall_times.csv", "file,timestamp (ms)\na.csv,1200\na.csv,3000\nb.csv,2005"),
        ("labels.csv", "recording,start,end,label\na,1.2,1.2,fall\na,3,3,fall\nb,2,2,fall"),
        ("labels.csv", "recording,onset,duration,label\na,1.2,0,fall\na,3,0,fall\nb,2,0,fall"),
        ("falls.csv", "recording,time,label\na,0:01.2,fall\na,0:03.0,fall\nb,0:02.0,fall"),
    ],
)
def test_an_instant_is_one_sample_among_null(name, text, start, tmp_path):
    for seed, recording in enumerate("ab"):
        write(tmp_path / f"{recording}.csv", table(motion(start=start, seed=seed)))
    write(tmp_path / name, text)
    data = load(tmp_path)
    assert (data.description.classes, len(data.labels)) == (("Null", "fall"), 400)
    assert samples_of(data, "fall") == {"a": [60, 150], "b": [100]}


@pytest.mark.parametrize(("rate", "sample"), [(50, 61), (10, 12), (100, 122)])
def test_an_instant_within_an_interval_survives_resampling(rate, sample, tmp_path):
    write(tmp_path / "a_labels.csv", "start,end,label\n0,4,walk\n1.22,1.22,trip")
    data = load(write(tmp_path / "a.csv", table(motion())), resample=rate)
    assert samples_of(data, "trip") == {"a": [sample]}
    assert len(samples_of(data, "walk")["a"]) == 4 * rate - 1


@pytest.mark.parametrize(
    "text", ["time,label\n10:00:02,fall", "date,time,label\n2024-05-14,10:00:02,fall"]
)
def test_an_instant_by_the_clock(text, tmp_path):
    stamps = pd.date_range("2024-05-14 10:00", periods=200, freq="20ms")
    path = write(tmp_path / "a.csv", table(motion() | {"time": list(stamps.astype(str))}))
    write(tmp_path / "a_labels.csv", text)
    assert samples_of(load(path), "fall") == {"a": [100]}


def test_an_instant_in_a_gap_is_not_lost_in_silence(tmp_path):
    times = np.r_[0:100, 1000:1100] / 50
    path = write(tmp_path / "a.csv", table(motion() | {"time": times}))
    write(tmp_path / "a_labels.csv", "time,label\n1,fall\n10,fall")
    found = look(path)
    assert found["labels"] == {"Null": 199, "fall": 1}
    assert mentions(found, "1 instant in a gap")


@pytest.mark.parametrize("heading", ["time", "start"])
def test_the_times_at_which_activities_begin_are_no_instants(heading, tmp_path):
    write(tmp_path / "a_labels.csv", f"{heading},label\n0,sit\n2,walk")
    with pytest.raises(HarError, match=r"columns start(,| and) end"):
        look(write(tmp_path / "a.csv", table(motion())))
