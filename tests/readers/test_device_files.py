"""Binary files: made here from the formats' descriptions, and then the real ones."""

import datetime
import functools
import gzip
import io
import operator
import struct
import sys
import zipfile

import edfio
import numpy as np
import pytest

from benchmarks.week import cwa_blocks, cwa_header
from har_jax import HarError
from har_jax.readers.devices import samples
from har_jax.readers.parsing import lines
from har_jax.readers.parsing.dates import spell
from tests.readers.files import look, mentions, motion, read, table, write

START = datetime.datetime(2024, 6, 15, 10)
COUNTS = np.random.default_rng(0).integers(-500, 500, (3600, 3))
IN_G = COUNTS / 256


def cwa(rate=100):
    return cwa_header() + cwa_blocks(IN_G, START, rate)


def gt3x_record(kind, second, payload):
    stamp = int(START.replace(tzinfo=datetime.UTC).timestamp()) + second
    record = struct.pack("<BBIH", 0x1E, kind, stamp, len(payload)) + payload
    return record + bytes([functools.reduce(operator.xor, record) ^ 0xFF])


def gt3x(is_link=False, asleep=0, compression=zipfile.ZIP_DEFLATED, spoil=lambda log: log):
    log = gt3x_record(21, -9, struct.pack("<HHIHHI", 0, 55, 0x09400000, 1, 10, 25))
    for second, rows in enumerate(COUNTS.reshape(-1, 25, 3)):
        digits = "".join(f"{count % 4096:03x}" for count in rows[:, [1, 0, 2]].ravel()) + "0"
        payload = rows.astype("<i2").tobytes() if is_link else bytes.fromhex(digits)
        log += gt3x_record(26 * is_link, second + asleep * (second >= 50), payload)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        archive.writestr("log.bin", spoil(log + gt3x_record(26 * is_link, 999, b"Z")))
        archive.writestr(
            "info.txt", "Sample Rate: 25\r\nTimeZone: -05:00:00\r\nAcceleration Scale: 256,0"
        )
    return file.getvalue()


def geneactiv():
    sections = {
        "Device Identity": ["Device Type:GENEActiv"] * 5,
        "Device Capabilities": ["Accelerometer Units:g"] * 9,
        "Configuration Info": ["Measurement Frequency:50 Hz", "Time Zone:GMT +02:00"] * 2,
        "Trial Info": ["Study Code:"] * 10,
        "Subject Info": ["Subject Code:"] * 8,
        "Calibration Data": [
            *(line for axis in "xyz" for line in (f"{axis} gain:25600", f"{axis} offset:700")),
            *("Volts:300", "Lux:800"),
        ],
        "Memory Status": ["Number of Pages:12"],
    }
    lines = [line for title, fields in sections.items() for line in (title, *fields, "")]
    for page, rows in enumerate(COUNTS.reshape(12, 300, 3) + 7):
        time = START + datetime.timedelta(seconds=6 * page)
        lines += ["Recorded Data", "Device Unique Serial Code:1", f"Sequence Number:{page}"]
        lines += [f"Page Time:{time}:000", "Unassigned:", "Temperature:30.0", "Battery voltage:4.0"]
        lines += ["Device Status:Recording", "Measurement Frequency:50.0"]
        lines.append("".join(f"{x % 4096:03X}{y % 4096:03X}{z % 4096:03X}000" for x, y, z in rows))
    return "\r\n".join([*lines, ""]).encode()


def edf(is_dated=True):
    ranges = {"physical_range": (-128, 32767 / 256), "physical_dimension": "g"}
    signals = [edfio.EdfSignal(np.sin(np.arange(36000)), 400, label="ECG")]
    signals += [
        edfio.EdfSignal(IN_G[:, k], 40, label=f"Accel {a}", **ranges) for k, a in enumerate("XYZ")
    ]
    recording = edfio.Recording(startdate=START.date() if is_dated else None)
    return edfio.Edf(signals, recording=recording, starttime=START.time()).to_bytes()


FILES = {
    "a.cwa": (cwa, 100, ""),
    "slow.cwa": (lambda: cwa(97), 97, ""),
    "a.gt3x": (gt3x, 25, "-05:00"),
    "link.gt3x": (lambda: gt3x(True, compression=zipfile.ZIP_STORED), 25, "-05:00"),
    "a.bin": (geneactiv, 50, "+02:00"),
    "a.edf": (edf, 40, ""),
}


@pytest.fixture(autouse=True)
def _several_blocks(monkeypatch):
    monkeypatch.setattr(samples, "BLOCK_ROWS", 1000)
    monkeypatch.setattr(lines, "_BLOCK_BYTES", 5000)


@pytest.mark.parametrize("form", ["plain", "gzipped", "renamed"])
@pytest.mark.parametrize("name", FILES)
def test_calibrated_samples_at_their_times(name, form, tmp_path):
    make, rate, offset = FILES[name]
    file = {"plain": name, "gzipped": f"{name}.gz", "renamed": "a.dat"}[form]
    series, warnings = read(
        write(tmp_path / file, gzip.compress(make()) if "gz" in file else make())
    )
    np.testing.assert_allclose(series.rows.values, IN_G, atol=1e-5)
    np.testing.assert_allclose(
        series.seconds - series.seconds[0], np.arange(3600) / rate, atol=2e-4
    )
    assert spell(series.rows.times, series.scale.zone)[0] == f"2024-06-15T10:00:00.000{offset}"
    assert ([channel.unit for channel in series.channels], warnings) == (["g"] * 3, [])


def test_an_ax6_adds_its_rotation(tmp_path):
    rotation = IN_G[::-1] * 100
    series, _ = read(
        write(tmp_path / "a.cwa", cwa_header() + cwa_blocks(np.c_[rotation, IN_G], START))
    )
    np.testing.assert_allclose(series.rows.values, np.c_[IN_G, rotation], atol=0.04)
    assert series.channels[3] == ("gyro_x", "gyro", "deg/s")


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_keeps_its_beginning_and_a_stump_is_refused(name, tmp_path):
    contents = FILES[name][0]()
    series, (warning,) = read(write(tmp_path / name, contents[: len(contents) * 2 // 3 + 1]))
    assert 2000 < len(series) < 2600
    np.testing.assert_allclose(series.rows.values, IN_G[: len(series)], atol=1e-5)
    assert f"{name} is truncated or damaged" in warning
    for size in (0, 20, 45):
        with pytest.raises(HarError, match=name):
            read(write(tmp_path / name, contents[:size]))


def test_a_damaged_block_is_a_gap_and_so_is_idle_sleep(tmp_path):
    def spoil(contents):
        return contents[:5200] + b"spoilt" + contents[5206:]

    for name, contents, lost in (("a.cwa", spoil(cwa()), 120), ("a.gt3x", gt3x(spoil=spoil), 25)):
        found = look(write(tmp_path / name, contents))
        assert (found["rows"], found["gaps"], mentions(found, "damaged")) == (3600 - lost, 1, True)
    assert mentions(look(write(tmp_path / "a.gt3x", gt3x()[:9000] + gt3x()[9100:])), "damaged")
    found = look(write(tmp_path / "a.gt3x", gt3x(True, asleep=300)))
    assert (found["rows"], found["gaps"], found["warnings"]) == (3600, 1, [])


def test_a_devices_clock_ignores_summer_time(tmp_path):
    blocks = cwa_blocks(IN_G, datetime.datetime(2024, 3, 31, 0, 59, 50))
    series, _ = read(write(tmp_path / "a.cwa", cwa_header() + blocks), time_zone="Europe/London")
    assert spell(series.rows.times, series.scale.zone)[1550][:19] == "2024-03-31T02:00:05"


def test_an_edf_gives_the_signals_that_are_asked_for(tmp_path):
    found = look(write(tmp_path / "a.edf", edf(is_dated=False)), channels=("ecg",))
    assert (found["channels"], found["rows"], found["rate_hz"]) == (["ECG"], 36000, 400)


def test_a_folder_labels_them_and_prefers_an_export(tmp_path):
    write(tmp_path / "s1/a.cwa", cwa())
    write(tmp_path / "s1/a_labels.csv", f"start,end,label\n{START},2024-06-15 10:00:36,sit")
    write(tmp_path / "s2/walk/b.gt3x", gt3x())
    write(tmp_path / "s3/walk/c.bin", geneactiv())
    write(tmp_path / "s3/walk/c.csv", table(motion()))
    assert look(tmp_path)["labels"] == {"sit": 3600, "walk": 3800}


@pytest.mark.parametrize(
    ("name", "package"), [("a.cwa", "actfast"), ("a.bin", "actfast"), ("a.edf", "edfio")]
)
def test_a_missing_reader_gives_the_install_command(name, package, tmp_path, monkeypatch):
    path = write(tmp_path / name, FILES[name][0]())
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(HarError, match=r'pip install "\.\[devices\]"'):
        read(path)


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "rows", "rate", "channels", "mean"),
    [
        ("ax3.cwa", 17400, 100, 3, 0.7776),
        ("ax6.cwa", 11320, 100, 6, 0.0162),
        ("geneactiv.bin", 6000, 60, 3, -0.3803),
        ("wgt3x.gt3x", 4860, 60, 3, -0.4357),
        ("wgt3x_idle_sleep.gt3x", 17640, 30, 3, 0.0787),
        ("link_idle_sleep.gt3x", 33000, 100, 3, -0.5409),
        ("faros.edf", 1950, 25, 3, 585.01),
    ],
)
def test_real_files(name, rows, rate, channels, mean, shared, tmp_path):
    path = shared / "user_files/binary" / name
    found = look(path)
    assert (found["rows"], len(found["channels"]), found["lost_samples"]) == (rows, channels, 0)
    assert found["rate_hz"] == pytest.approx(rate, 0.015)
    assert found["mean"][0] == pytest.approx(mean, abs=1e-4, rel=1e-5)
    assert (found["gaps"] > 0, found["warnings"]) == ("idle" in name, [])
    cut, (warning,) = read(
        write(tmp_path / name, path.read_bytes()[: path.stat().st_size // 2 + 3])
    )
    assert "truncated" in warning
    np.testing.assert_array_equal(cut.rows.values, read(path)[0].rows.values[: len(cut)])


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["wgt3x.gt3x", "wgt3x_idle_sleep.gt3x"])
def test_real_actigraph_samples_equal_actfasts(name, shared):
    import actfast

    path = shared / "user_files/binary" / name
    theirs, (series, _) = actfast.read(path)["timeseries"]["acceleration"], read(path)
    np.testing.assert_array_equal(series.rows.values, theirs["acceleration"])
    np.testing.assert_allclose(
        series.scale.zone.to_local(series.seconds), theirs["datetime"] / 1e9, rtol=0, atol=1e-5
    )
