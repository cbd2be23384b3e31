"""Sampling rates that the stamps do not support, time zones, and the units of intervals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax import HarError
from har_jax.readers.read.times import spell
from tests.readers.files import look, mentions, motion, read, table, write

ROWS = np.arange(200)
NOON = 1718452800  # 2024-06-15 12:00 UTC.


def with_times(tmp_path, times, heading="time"):
    columns = motion(len(times))
    del columns["time"]
    return write(tmp_path / "p1/a.csv", table({heading: times} | columns))


@pytest.mark.parametrize(
    ("heading", "times", "keys", "rate"),
    [
        ("Time (s)", NOON * 10**9 + ROWS * 10**7, {}, 100),
        ("Time (s)", NOON * 1000 + ROWS * 20, {}, 50),
        ("Time (ms)", ROWS / 50, {}, 50),
        ("Time (s)", ROWS * 20, {"time_unit": "ms"}, 50),
        ("Time (s)", ROWS * 20, {"rate": 50}, 50),
        ("Time (s)", NOON + ROWS * 30, {}, 1 / 30),
        ("time", NOON + ROWS * 30, {"time_unit": "s"}, 1 / 30),
        ("time", NOON + ROWS, {}, 1),
        ("time", 1_500_000_000 + ROWS * 20, {}, 50),  # Milliseconds since a phone started.
        ("time", np.repeat(NOON + np.r_[0:4, 20:23, 50:53], 20), {}, 20),
        ("time", np.repeat(NOON + np.r_[0:4, 20:24], [7, 25, 25, 3, 11, 25, 25, 9]), {}, 25),
        ("time", [f"{k / 50}" * (k % 10 == 9) for k in range(200)], {}, 50),
    ],
    ids=range(12),
)
def test_the_rate_is_the_one_that_fits(heading, times, keys, rate, tmp_path):
    found = look(with_times(tmp_path, times, heading), **keys)
    assert (found["rows"], found["lost_samples"]) == (len(times), 0)
    assert found["rate_hz"] == pytest.approx(rate, 1e-3)


@pytest.mark.parametrize(
    ("heading", "times", "message"),
    [
        ("time", NOON + ROWS * 15, "15 s apart.*66.7 Hz.*--time-unit"),
        ("Time (s)", ROWS * 20, "20 s apart.*50 Hz.*--time-unit"),
        ("Time (s)", ROWS * 1e-13, "no wearable has"),
        ("time", ["1.71844E+12"] * 90 + ["1.71845E+12"] * 110, "too few distinct.*--rate"),
        ("time", ["2024-06-15 10:00"] * 20 + ["2024-06-15 10:01"] * 180, "too few distinct"),
    ],
    ids=range(5),
)
def test_a_rate_in_doubt_is_refused_until_it_is_given(heading, times, message, tmp_path):
    path = with_times(tmp_path, times, heading)
    with pytest.raises(HarError, match=message):
        look(path)
    assert look(path, rate=50)["rate_hz"] == pytest.approx(50)


CHANGES = {
    "Europe/London": ("2024-10-27 01:00", "2024-03-31 01:00"),
    "America/St_Johns": ("2024-11-03 04:30", "2024-03-10 05:30"),
    "Australia/Lord_Howe": ("2024-04-06 15:00", "2024-10-05 15:30"),  # By half an hour.
}


@given(
    zone=st.sampled_from(sorted(CHANGES)),
    change=st.integers(0, 1),
    before=st.integers(1, 230),
    form=st.sampled_from(["offset", "naive", "named", "parquet"]),
)
def test_stamps_come_back_as_pandas_spells_them(zone, change, before, form, tmp_path_factory):
    start = pd.Timestamp(CHANGES[zone][change], tz="UTC") - pd.Timedelta(minutes=before)
    stamps = pd.date_range(start, periods=240, freq="min").tz_convert(zone)
    naive = stamps.tz_localize(None).astype(str)
    folder = tmp_path_factory.mktemp("zones")
    if form == "parquet":
        pd.DataFrame(motion(240) | {"time": stamps}).to_parquet(path := folder / "a.parquet")
    else:
        spellings = {"offset": stamps.astype(str), "naive": naive, "named": naive + f" {zone}"}
        path = with_times(folder, list(spellings[form]))
    series, _ = read(path, time_zone=zone if form == "naive" else "")
    assert (np.diff(series.rows.seconds) == 60).all()
    expected = [stamp.isoformat(timespec="milliseconds") for stamp in stamps]
    assert spell(series.rows.times, series.scale.zone) == expected


def test_a_repeated_hour_asks_for_the_zone_and_a_heading_can_give_the_offset(tmp_path):
    stamps = pd.date_range("2024-10-27 00:30", periods=200, freq="min", tz="Europe/London")
    naive = list(stamps.tz_localize(None).astype(str))
    assert mentions(look(with_times(tmp_path, naive)), "fall back by an hour", "--time-zone")
    for heading, ending in (("time (-0500)", "-05:00"), ("time_utc", "+00:00"), ("time-1230", "")):
        series, _ = read(with_times(tmp_path, naive[:30], heading))
        assert spell(series.rows.times, series.scale.zone)[0] == f"2024-10-27T00:30:00.000{ending}"


def test_a_zone_that_does_not_fit_the_stamps(tmp_path):
    steady = list(pd.date_range("2024-03-31 00:30", periods=90, freq="min").astype(str))
    path = with_times(tmp_path, steady)
    with pytest.raises(
        HarError, match=r"line 32: 2024-03-31T01:00:00 does not exist.*fixed offset"
    ):
        read(path, time_zone="europe/london")
    with pytest.raises(HarError, match="Did you mean 'Europe/London'"):
        read(path, time_zone="Europe/Londn")
    stamps = pd.date_range("2024-10-27 00:30", periods=90, freq="min", tz="UTC")
    path = with_times(tmp_path, list(stamps.tz_convert("Europe/London").strftime("%F %T %Z")))
    with pytest.raises(HarError, match=r"BST may stand for several zones.*--time-zone"):
        read(path)
    assert (np.diff(read(path, time_zone="Europe/London")[0].rows.seconds) == 60).all()


def label_with(path, rows, header="start,end,label", **keys):
    write(path.with_name("a_labels.csv"), f"{header}\n{rows}")
    return look(path, **keys)


def test_local_labels_follow_the_recordings_own_offsets(tmp_path):
    stamps = pd.date_range("2024-03-31 00:00", periods=240, freq="min", tz="Europe/Berlin")
    path = with_times(tmp_path, list(stamps.astype(str)))
    rows = "2024-03-31 00:00,2024-03-31 04:00,sleep\n2024-03-31 04:00,2024-03-31 05:00,walk"
    for form in (rows, rows.replace("2024-03-31 ", "")):
        found = label_with(path, form)
        assert found["labels"] == {"sleep": 180, "walk": 60}
        assert not mentions(found, "--time-zone")


@pytest.mark.parametrize("date", ["2024-06-15 ", ""])
def test_local_labels_on_a_clock_in_utc_need_the_zone(date, tmp_path):
    path = with_times(tmp_path, NOON + 60 * np.arange(240), "time (s)")
    rows = f"{date}14:00,{date}15:00,sit\n{date}15:00,{date}18:00,walk"
    with pytest.raises(HarError, match=r"2 h earlier.*--time-zone"):
        label_with(path, rows)
    for zone in ("Europe/Paris", "+02:00"):
        assert label_with(path, rows, time_zone=zone)["labels"] == {"sit": 60, "walk": 180}


@pytest.mark.parametrize(
    ("header", "rows", "unit"),
    [
        ("start,end,label", "0,8000,a\n8000,20000,b", ""),
        ("start,end,label", "0,200,a\n200,500,b", ""),
        ("start,end,label", "0:00,0:08,a\n0:08,0:20,b", ""),
        ("start,end,label", "0:00,0:08.0,a\n0:08.0,0:00:20,b", ""),
        ("start,duration,label", "0:00,0:08,a\n0:08,0:12,b", ""),
        ("start_sample,end_sample,label", "0,200,a\n200,900,b", ""),
        ("start,end,label", "0,8000,a\n8000,90000,b", "ms"),
        ("start,end,label", "0,8,a\n8,900,b", "s"),
        ("start,end,label", "0,200,a\n200,900,b", "samples"),
        ("start,end,label", "0:00,0:08,a\n0:08,75:00,b", "mm:ss"),
        ("start_frame,end_frame,label", "0,240,a\n240,600,b", "30fps"),
        ("start,end,label", "0,239.76,a\n239.76,600,b", "frames@29.97"),
    ],
)
@pytest.mark.parametrize("start", [0, NOON])
def test_intervals_in_other_units(header, rows, unit, start, tmp_path):
    path = with_times(tmp_path, start + np.arange(500) / 25)
    assert label_with(path, rows, header, label_unit=unit)["labels"] == {"a": 200, "b": 300}


@pytest.mark.parametrize(
    ("header", "rows", "unit", "message"),
    [
        ("start_frame,end_frame,label", "0,5,a\n5,18,b", "", "video frames"),
        ("start,end,label", "0,240,a\n240,600,b", "", "span 600 s"),
        ("start,end,label", "0,0.1,a\n0.1,0.33,b", "", "would fit it in min"),
        ("start,end,label", "0,240,a\n240,600,b", "frames", "Unknown"),
    ],
)
def test_intervals_that_do_not_fit_name_the_flag(header, rows, unit, message, tmp_path):
    path = with_times(tmp_path, np.arange(500) / 25)
    with pytest.raises(HarError, match=f"(?=.*--label-unit).*{message}"):
        label_with(path, rows, header, label_unit=unit)


def test_intervals_of_other_subjects_are_theirs_alone(tmp_path):
    path, header = with_times(tmp_path, np.arange(500) / 25), "Subject,Behavior,Start,Stop"
    rows = "p1,walk,0,8\np2,run,0,14\np1,sit,14,20"
    assert label_with(path, rows, header)["labels"] == {"Null": 150, "sit": 150, "walk": 200}
    with pytest.raises(HarError, match="has intervals of q1, q2"):
        label_with(path, rows.replace("p", "q"), header)
    both = pd.concat([pd.DataFrame(motion(500, 25)).assign(subject=s) for s in ("p1", "p2")])
    both.to_csv(path, index=False)
    assert label_with(path, rows, header)["labels"]["run"] == 350
