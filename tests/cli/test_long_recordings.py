"""`predict` across a change of the clocks, by interval, as a summary, and without non-wear."""

import datetime
import io
import sys

import numpy as np
import pandas as pd
import pytest

import har_jax
from benchmarks.week import cwa_blocks, cwa_header
from har_jax.cli import main
from har_jax.data.recordings import sensor
from har_jax.readers import model_reader
from har_jax.readers.read import files
from har_jax.readers.read.rows import Rows
from har_jax.readers.stillness import mark_non_wear

AXES = ["acc_x (g)", "acc_y (g)", "acc_z (g)"]
POSTURES = {"lie": [1, 0, 0], "sit": [0, 0, 1], "off": [0, 0, 1]}


def signal(*bouts, rate=1, seed=0):
    """Rows from (posture, minutes) pairs. A device that is off has hardly any noise."""
    rng = np.random.default_rng(seed)
    return np.concatenate(
        [
            rng.normal(
                POSTURES[name], 0.003 if name == "off" else 0.05, (round(minutes * 60 * rate), 3)
            )
            for name, minutes in bouts
        ]
    ).round(4)


def recording(values, start="2024-06-15 22:30", zone=None):
    times = pd.date_range(start, periods=len(values), freq="s", tz=zone)
    return pd.DataFrame(values, columns=AXES, index=pd.Index(times, name="time"))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    frames = [
        recording(signal((name, 3), seed=ord(subject))).assign(label=name, subject=subject)
        for subject in "abc"
        for name in ("lie", "sit")
    ]
    config = {"data": {"window": 4, "stride": 2}, "model": {"name": "random_forest", "trees": 3}}
    config["pipeline"] = {"unknown": False}
    har_jax.train(config, workdir := tmp_path_factory.mktemp("run"), data=frames)
    return workdir


@pytest.fixture
def predict(run, tmp_path, capsys, monkeypatch):
    def command(frame, *flags, piped=False):
        frame.to_csv(path := tmp_path / "input.csv")
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
        assert (
            main(["predict", f"--workdir={run}", f"--input={'-' if piped else path}", *flags]) == 0
        )
        return pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0)

    return command


def test_times_keep_their_offsets(predict):
    frame = recording(signal(("lie", 40), ("sit", 40)), "2024-10-27 00:50", "Europe/London")
    expected = [time.isoformat(timespec="milliseconds") for time in frame.index]
    assert expected[-1] == "2024-10-27T01:09:59.000+00:00"
    assert list(predict(frame).index) == list(predict(frame, piped=True).index) == expected
    assert list(predict(frame.tz_localize(None), "--time-zone=Europe/London").index) == expected
    assert predict(frame, "--bouts")["end"].iloc[-1] == expected[-1]


def test_every_interval_gets_its_most_frequent_label(predict):
    frame = recording(signal(("lie", 2.3), ("sit", 4.7))).iloc[np.r_[7:240, 360:420]]
    rows, found = predict(frame), predict(frame, "--every=60")
    assert list(found.index) == [f"2024-06-15T22:3{minute}:00.000" for minute in range(7)]
    assert list(found["label"].fillna("")) == ["lie", "lie", "sit", "sit", "", "", "sit"]
    third = rows[rows.index.str.contains("22:32:") & (rows["label"] == "sit")]
    assert found["confidence"].iloc[2] == pytest.approx(third["confidence"].mean(), abs=1e-4)
    pd.testing.assert_frame_equal(predict(frame, "--every=60", piped=True), found)
    counted = frame.set_axis(pd.Index(5000 + 1000 * np.arange(len(frame)), name="time (ms)"))
    assert list(predict(counted, "--every=100").index) == [5000, 105000, 205000]


def test_a_summary_adds_up_to_each_hour_and_day(predict):
    frame = recording(signal(("lie", 100), ("sit", 200)), "2024-10-26 22:30", "Europe/London")
    frame = frame.drop(frame.index[30 * 60 : 95 * 60])
    hours = predict(frame, "--summary=hour")
    assert list(hours.columns) == ["lie", "sit", "non_wear", "no_data"]
    assert [start[11:13] + start[-6:-3] for start in hours.index[2:5]] == [
        "00+01",
        "01+01",
        "01+00",
    ]
    expected = [[30, 0, 30], [0, 0, 60], [5, 50, 5], [0, 60, 0], [0, 60, 0], [0, 30, 30]]
    np.testing.assert_allclose(hours.drop(columns="non_wear"), expected, atol=0.06)
    days = predict(frame, "--summary=day", "--no-non-wear")
    assert list(days.index) == ["2024-10-26T00:00:00.000+01:00", "2024-10-27T00:00:00.000+01:00"]
    np.testing.assert_allclose(days, [[30, 0, 24 * 60 - 30], [5, 200, 25 * 60 - 205]], atol=0.06)


def test_an_hour_of_stillness_is_non_wear_and_less_is_not(predict):
    frame = recording(
        signal(("lie", 10), ("off", 55), ("lie", 10), ("off", 75), ("sit", 10)), "2024-06-15"
    )
    day = predict(frame, "--summary=day").iloc[0].to_dict()
    assert day == pytest.approx({"lie": 20, "sit": 65, "non_wear": 75, "no_data": 1280}, abs=0.2)
    rows = predict(frame)
    assert np.flatnonzero(rows["label"].isna()).tolist() == list(range(75 * 60, 150 * 60))
    assert predict(frame, "--every=300")["label"].isna().sum() == 15
    assert len(predict(frame, "--bouts")) == 4
    assert predict(frame, "--summary=day", "--no-non-wear")["sit"].iloc[0] == pytest.approx(
        140, abs=0.2
    )
    assert predict(frame, "--summary=day", piped=True).iloc[0].to_dict() == day
    assert predict(frame, piped=True)["label"].notna().all()
    assert predict(frame, "--non-wear", piped=True)["label"].isna().sum() == 75 * 60


@pytest.mark.parametrize(("sleep", "non_wear"), [("zeros", 65), ("no rows", 20)])
def test_non_wear_goes_on_across_idle_sleep(predict, sleep, non_wear):
    values = signal(("lie", 10), ("off", 65), ("lie", 10), rate=5)
    times = pd.date_range("2024-06-15", periods=len(values), freq="200ms", name="time")
    is_asleep = (times >= "2024-06-15 00:20") & (times < "2024-06-15 01:05")
    frame = pd.DataFrame(values * ~is_asleep[:, None], times, AXES)
    day = predict(frame if sleep == "zeros" else frame[~is_asleep], "--summary=day").iloc[0]
    assert [day["lie"], day["sit"], day["non_wear"]] == pytest.approx([20, 0, non_wear], abs=0.2)


@pytest.mark.parametrize(("unit", "size"), [("g", 1), ("m/s^2", 9.81), ("mg", 1000), ("", 4096)])
@pytest.mark.parametrize(
    ("amplitudes", "spike", "is_still"),
    [
        ((12, 12, 300), 0, True),
        ((12, 14, 300), 0, False),
        ((1, 1, 1), 45, True),
        ((1, 1, 1), 55, False),
    ],
)
def test_the_rules_thresholds_in_any_unit(unit, size, amplitudes, spike, is_still):
    values = np.resize([[1], [-1]], (3600, 1)) * np.array([amplitudes]) / 1000 + [[0, 0, 1]]
    values[1000, :2] += spike / 1000
    rows = np.arange(3600)
    marked = mark_non_wear([Rows(rows, rows * 1.0, values * size, rows < 0)], sensor("acc", unit))
    assert [is_marked for _, is_marked in marked] == [is_still] * 60


def test_a_long_table_and_a_devices_file_are_never_held_whole(
    predict, run, tmp_path, capsys, monkeypatch
):
    frame = recording(signal(("lie", 3), ("sit", 3)))
    whole = predict(frame)
    monkeypatch.setattr(model_reader, "FIRST_ROWS", 100)
    monkeypatch.setattr(files, "BLOCK_BYTES", 1000)
    pd.testing.assert_frame_equal(predict(frame[::-1]), whole)  # This one has to be sorted.
    pd.testing.assert_frame_equal(predict(frame), whole)
    blocks = cwa_blocks(signal(("lie", 1), ("sit", 1), rate=100), datetime.datetime(2024, 6, 15))
    (path := tmp_path / "a.cwa").write_bytes(cwa_header() + blocks)
    assert main(["predict", f"--workdir={run}", f"--input={path}", "--every=60"]) == 0
    assert [line.split(",")[1] for line in capsys.readouterr().out.split()] == [
        "label",
        "lie",
        "sit",
    ]


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--every=0", "above 0"),
        ("--every=soon", "a number"),
        ("--every=0.1", "less than one sample"),
    ],
)
def test_a_wrong_interval(flag, message, run, capsys):
    assert main(["predict", f"--workdir={run}", "--input=a.csv", flag]) == 1
    assert message in capsys.readouterr().err


def test_an_hour_that_holds_two_is_refused(run, tmp_path, capsys):
    frame = recording(signal(("lie", 50)), "2024-06-15")
    pd.concat([frame, frame]).to_csv(path := tmp_path / "a.csv")
    assert main(["predict", f"--workdir={run}", f"--input={path}", "--summary=hour"]) == 1
    assert "has more than one hour of rows" in capsys.readouterr().err
