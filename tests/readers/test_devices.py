"""What devices export: imitations with made-up values, and then the real excerpts."""

import shutil

import numpy as np
import pytest

from har_jax import HarError
from har_jax.readers.naming import name_channels, role_of
from har_jax.readers.read.times import spell
from tests.readers.files import VALUES, look, read, text, write

ROWS = np.arange(60)
X, Y, Z = VALUES.T
DESCRIBED = "".join(
    f"Sensor type,MEMS accelerometer {a}-axis\nRange,-8 to 8\nUnits,g  \n" for a in "xyz"
)
SKIPPING = np.cumsum(1 + (np.random.default_rng(1).random(60) < 0.2))

IMITATIONS = {
    "two clocks, axes reversed": (
        text("time,seconds_elapsed,z,y,x", 17 * 10**17 + ROWS * 10**7, ROWS / 100, Z, Y, X),
        100,
        2,
    ),
    "units in quoted headings": (
        text(
            '"Time (s)","Acceleration x (m/s^2)","Acceleration y (m/s^2)","Acceleration z (m/s^2)"',
            *([f"{v:.9E}" for v in column] for column in (ROWS / 80, X, Y, Z)),
        ),
        80,
        0,
    ),
    "three clocks": (
        text(
            "epoch (ms),time (01:00),elapsed (s),x-axis (g),y-axis (g),z-axis (g)",
            16 * 10**11 + ROWS * 80,
            [f"2020-09-13T13:26:{40 + k * 0.08:.3f}" for k in ROWS],
            ROWS * 0.08,
            X,
            Y,
            Z,
        ),
        12.5,
        0,
    ),
    "rate in the preamble": (
        "--- Data File Created By Logger v1.2 date format d/M/yyyy at 30 Hz  Filter Normal ---,,\n"
        "Start Time 09:15:00,,\nStart Date 2/3/2021,,\nEpoch Period (hh:mm:ss) 00:00:00,,\n---,,\n"
        + text("Accelerometer X,Accelerometer Y,Accelerometer Z", X, Y, Z),
        30,
        0,
    ),
    "channels in the preamble": (
        f"Device Type,Band\nMeasurement Frequency,25.0 Hz\nNotes,\0\0\0\n{DESCRIBED}\n\n"
        + text("", [f"2021-03-02 09:15:{k // 25:02}:{k % 25 * 40:03}" for k in ROWS], X, Y, Z),
        25,
        0,
    ),
    "a counter that overflows and skips": (
        "sep=,\nOutputRate:,60Hz,,,,\n 2024,,,,,\n\n"
        + text(
            "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Status",
            SKIPPING,
            (2**32 - 500_000 + SKIPPING * 16667) % 2**32,
            X,
            Y,
            Z,
            [0] * 60,
            separator=", ",
        ),
        60,
        0,
    ),
    "start and rate as rows": (
        "1600000000.0,1600000000.0,1600000000.0\n32.0,32.0,32.0\n" + text("", X, Y, Z),
        32,
        0,
    ),
    "a spreadsheet's days": (text("time,x,y,z", 45000.5 + ROWS / 20 / 86400, X, Y, Z), 20, 0),
}


@pytest.mark.parametrize("device", IMITATIONS)
def test_imitations(device, tmp_path):
    contents, rate, x = IMITATIONS[device]
    found = look(write(tmp_path / "a.csv", contents))
    assert (found["rows"], len(found["channels"]), found["gaps"]) == (60, 3, 0)
    assert found["rate_hz"] == pytest.approx(rate, 1e-3)
    assert found["mean"][x] == pytest.approx(X.mean(), abs=1e-6)
    assert found["lost_samples"] == (SKIPPING[-1] - SKIPPING[0] - 59) * ("skips" in device)


def test_a_preamble_dates_the_rows(tmp_path):
    series, _ = read(write(tmp_path / "a.csv", IMITATIONS["rate in the preamble"][0]))
    assert spell(series.rows.times)[30] == "2021-03-02T09:15:01.000"


def test_blank_lines_separate_takes_that_have_no_times(tmp_path):
    found = look(write(tmp_path / "a.csv", "aX,aY,aZ\n" + (text("", X, Y, Z) + "\n") * 3), rate=119)
    assert (found["rows"], found["gaps"], found["sensors"]) == (180, 2, ["acc"] * 3)


def test_times_that_a_spreadsheet_rounded_lose_no_row(tmp_path):
    stamps = [f"{k / 4:.2E}" for k in range(2000)]
    path = write(tmp_path / "a.csv", text("timestamps,x", stamps, range(2000)))
    found = look(path)
    assert (found["rows"], found["gaps"], found["filled_values"]) == (2000, 0, 0)
    assert found["rate_hz"] == pytest.approx(4, 0.01)
    assert f"{len(set(stamps))} distinct values" in found["warnings"][0]
    assert look(path, rate=5)["rate_hz"] == 5


@pytest.mark.parametrize(
    ("headings", "sensors"),
    [
        ("aX,accy,Acceleration z (g),GYR_X,wy,gyroZ_dps", "acc acc acc gyro gyro gyro"),
        (
            "wrist_acc_x,wristAccY,ankle_ax,x_mag,heart_rate",
            "wristacc wristacc ankleacc mag heartrate",
        ),
        ("x1,y1,x2,index_flex,lux", "1 1 2 indexflex lux"),
        ("x (g),y (g),x (deg/s),y (deg/s)", "acc acc gyro gyro"),
    ],
)
def test_sensor_groups(headings, sensors):
    channels = name_channels(headings.split(","))
    assert " ".join(channel.sensor for channel in channels) == sensors
    assert len({channel.name for channel in channels}) == len(channels)
    assert {role_of(channel.name) for channel in channels} == {"channel"}


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "rows", "rate", "x", "mean", "channels"),
    [
        ("sensor_logger_Accelerometer.csv", 600, 99.8, 2, 0.0257, 3),
        ("phyphox Raw Data.csv", 600, 100.3, 0, 0.6215, 4),
        ("metawear_Accelerometer.csv", 206, 12.5, 0, -0.0849, 3),
        ("actigraph.csv", 600, 40, 0, -0.0051, 3),
        ("axivity_ax6.csv", 210, 99.05, 0, -0.0033, 6),
        ("geneactiv.csv", 600, 50, 0, -0.5777, 4),  # Two more never change.
        ("xsens_dot.csv", 600, 60, 3, -0.0394, 6),
        ("arduino_serial.csv", 595, 119, 0, 0.1881, 6),
        ("edge_impulse.json", 1040, 104, 0, 0.3719, 3),
        ("spreadsheet_resaved.csv", 3659, 3.7, 0, 2.1245, 3),
    ],
)
def test_real_exports(name, rows, rate, x, mean, channels, shared, tmp_path):
    path = shutil.copy(shared / "user_files" / name, tmp_path)
    found = look(path, rate=119 * ("arduino" in name))
    assert (found["rows"], len(found["channels"])) == (rows, channels)
    assert found["rate_hz"] == pytest.approx(rate, abs=0.05)
    assert found["mean"][x] == pytest.approx(mean, abs=1e-4)
    assert found["gaps"] == 4 * ("arduino" in name)
    if "xsens" in name:
        assert found["lost_samples"] == 131
    if "spreadsheet" in name:
        assert "1,212 distinct values in 3,659 rows and 1 out of order" in found["warnings"][0]


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("device", "rows", "rate"), [("sensor_logger", 600, 99.8), ("metawear", 414, 25)]
)
def test_real_sensors_merge(device, rows, rate, shared, tmp_path):
    for path in (shared / "user_files").glob(f"{device}_*"):
        shutil.copy(path, tmp_path)
    found = look(tmp_path)
    assert (found["recordings"], found["rows"]) == (1, rows)
    assert found["sensors"] == ["acc"] * 3 + ["gyro"] * 3
    assert found["rate_hz"] == pytest.approx(rate, abs=0.05)


@pytest.mark.real_data
def test_real_labels_and_the_missing_rate(shared):
    folder = shared / "user_files"
    assert look(folder / "label_studio_labels.csv")["labels"] == {"sync": 2, "brushing": 5}
    with pytest.raises(HarError, match=r"line 8: .*overlaps.*lines 6, 7"):
        look(folder / "spreadsheet_resaved.csv")
    with pytest.raises(HarError, match="--rate"):
        look(folder / "arduino_serial.csv")
