"""Binary files: made here from the formats' descriptions, and then the real ones."""

import contextlib
import datetime
import functools
import gzip
import io
import json
import operator
import re
import struct
import sys
import tracemalloc
import types
import warnings
import zipfile

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.week import cwa_blocks, cwa_header
from har_jax import DataWarning, HarError
from har_jax.readers.describe.dialect import open_sheet
from har_jax.readers.description import FolderDescription
from har_jax.readers.notes import Notes
from har_jax.readers.read import files
from har_jax.readers.read.devices import device_format, read_device

START = datetime.datetime(2024, 6, 15, 10)
STAMP = 1718445600
COUNTS = np.random.default_rng(0).integers(-500, 500, (3600, 3))
IN_G = COUNTS / 256
INFO = "Sample Rate: 25\r\nTimeZone: -05:00:00\r\nAcceleration Scale: 256,0\r\n"
EVENTS = {"sleep": (3, b"\x08"), "wake": (3, b"\x09"), "usb": (26, b"Z"), "battery": (2, b"ab")}
# One device's calibration at 32 Hz. The test that uses it has ActiGraph's own results.
FACTORY = {"offsetX": 37, "offsetY": 13, "offsetZ": 46, "sensitivityXX": 24804}
FACTORY |= {"sensitivityYY": 26621, "sensitivityZZ": 24304, "sensitivityXY": -615}
FACTORY |= {"sensitivityXZ": -222, "sensitivityYZ": -28}


def read(path, contents=None, wanted=()):
    if contents is not None:
        path.write_bytes(contents)
    if not device_format(path):
        open_sheet(path, FolderDescription())
    with warnings.catch_warnings(record=True, action="always") as caught:
        blocks = list(read_device(path, wanted, notes := Notes()))
    assert {warning.category for warning in caught} <= {DataWarning}
    times, values = (np.concatenate([block[k] for block in blocks]) for k in (2, 3))
    marks = [block.is_recorded for block in blocks if block.is_recorded is not None]
    is_recorded = np.concatenate(marks) if marks else np.ones(len(times), bool)
    return types.SimpleNamespace(
        headings=blocks[0].headings,
        rate_hz=blocks[0].rate,
        utc_offset_s=blocks[0].utc_offset,
        is_dated=blocks[0].is_dated,
        facts=notes.facts,
        nanoseconds=times,
        seconds=(times - STAMP * 10**9) / 1e9,
        values=values,
        is_recorded=is_recorded,
        warnings=[str(warning.message) for warning in caught],
    )


def cwa(rate=100):
    return cwa_header() + cwa_blocks(IN_G, START, rate)


def record(kind, second, payload):
    start = struct.pack("<BBIH", 0x1E, kind, STAMP + second, len(payload)) + payload
    return start + bytes([functools.reduce(operator.xor, start) ^ 0xFF])


def motion(kind, second, rows):
    if kind == 26:
        return record(kind, second, rows.astype("<i2").tobytes())
    digits = "".join(f"{n % 4096:03x}" for n in (rows if kind else rows[:, [1, 0, 2]]).ravel())
    return record(kind, second, bytes.fromhex(digits + "0" * (len(digits) % 2)))


def whole_log(kind=0, firmware=0x01090002):
    log = record(
        21, -9, struct.pack("<" + "HHI" * 3, 0, 13, firmware, 0, 55, 0x09400000, 1, 10, 25)
    )
    log += b"".join(motion(kind, *second) for second in enumerate(COUNTS.reshape(-1, 25, 3)))
    return log + record(kind, 999, b"Z")


def scripted_log(script):
    """Turns `0 sleep@1 wake@5 5` into records. A bare number is a second of samples."""
    log = b""
    for name, second in re.findall(r"(?:(\w+)@)?(\d+)", script):
        if name in EVENTS:
            log += record(EVENTS[name][0], int(second), EVENTS[name][1])
        else:
            whole = motion(26, int(second), COUNTS.reshape(-1, 25, 3)[int(second) % 144])
            log += whole[:-20] if name == "damaged" else whole
    return log


def gt3x(log=None, info=INFO, calibration=None, method=zipfile.ZIP_DEFLATED, is_streamed=False):
    file = io.BytesIO()
    # Where it cannot seek, zipfile puts a member's size in a data descriptor after it.
    target = types.SimpleNamespace(write=file.write, flush=file.flush) if is_streamed else file
    members = {"log.bin": whole_log() if log is None else log, "info.txt": info}
    members |= {"calibration.json": json.dumps(calibration)} if calibration else {}
    with zipfile.ZipFile(target, "w") as archive:
        for name, contents in members.items():
            archive.writestr(zipfile.ZipInfo(name), contents, method)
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
    "a.cwa": (cwa, 100, None),
    "slow.cwa": (lambda: cwa(97), 97, None),
    "a.gt3x": (gt3x, 25, -18000),
    "link.gt3x": (lambda: gt3x(whole_log(26), method=zipfile.ZIP_STORED), 25, -18000),
    "descriptor.gt3x": (lambda: gt3x(method=zipfile.ZIP_STORED, is_streamed=True), 25, -18000),
    "a.bin": (geneactiv, 50, 7200),
    "a.edf": (edf, 40, None),
}


@pytest.fixture(autouse=True, scope="module")
def _several_blocks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files, "BLOCK_ROWS", 1000)
        patch.setattr(files, "BLOCK_BYTES", 5000)
        yield


@pytest.mark.parametrize("form", ["plain", "gzipped", "renamed"])
@pytest.mark.parametrize("name", FILES)
def test_calibrated_samples_at_their_times(name, form, tmp_path):
    make, rate, offset = FILES[name]
    path = tmp_path / {"plain": name, "gzipped": f"{name}.gz", "renamed": "a.dat"}[form]
    found = read(path, gzip.compress(make()) if form == "gzipped" else make())
    np.testing.assert_allclose(found.values, IN_G, atol=1e-5)
    np.testing.assert_allclose(found.seconds, np.arange(3600) / rate, atol=2e-4)
    assert (found.utc_offset_s, found.is_dated, found.warnings) == (offset, True, [])
    assert [heading[-3:] for heading in found.headings] == ["[g]"] * 3
    assert found.rate_hz == pytest.approx(rate, 0.04)
    assert found.is_recorded.all()
    assert name.endswith(device_format(path))


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_keeps_its_beginning_and_a_stump_is_refused(name, tmp_path):
    contents = FILES[name][0]()
    found = read(tmp_path / name, contents[: len(contents) * 2 // 3 + 1])
    assert 2000 < len(found.values) < 2600
    np.testing.assert_allclose(found.values, IN_G[: len(found.values)], atol=1e-5)
    (warning,) = found.warnings
    assert f"{name} is truncated or damaged" in warning
    for size in (0, 20, 45):
        with pytest.raises(HarError, match=name):
            read(tmp_path / name, contents[:size])


def test_a_damaged_block_is_a_gap(tmp_path):
    def spoil(contents):
        return contents[:5200] + b"spoilt" + contents[5206:]

    cases = ("a.cwa", spoil(cwa()), 120), ("a.gt3x", gt3x(spoil(whole_log())), 25)
    for name, contents, lost in cases:
        found = read(tmp_path / name, contents)
        assert (len(found.values), (np.diff(found.seconds) > 0.5).sum()) == (3600 - lost, 1)
        assert "damaged" in found.warnings[0]
    for contents in (gt3x()[:9000] + gt3x()[9100:], spoil(gt3x(method=zipfile.ZIP_STORED))):
        found = read(tmp_path / "a.gt3x", contents)
        np.testing.assert_array_equal(found.values[:1000], IN_G[:1000])
        assert "damaged" in found.warnings[0]


def test_an_ax6_adds_its_rotation(tmp_path):
    rotation = IN_G[::-1] * 100
    found = read(tmp_path / "a.cwa", cwa_header() + cwa_blocks(np.c_[rotation, IN_G], START))
    np.testing.assert_allclose(found.values, np.c_[IN_G, rotation], atol=0.04)
    assert found.headings[3] == "gyro_x [deg/s]"


@pytest.mark.parametrize(
    ("script", "filled"),
    [
        ("0 sleep@1 wake@4 4", [1, 2, 3]),
        ("0 sleep@2 wake@4 4", [1, 2, 3]),
        ("0 sleep@1 wake@4 3", [1, 2]),
        ("0 sleep@1 wake@3 sleep@4 wake@6 6", [1, 2, 3, 4, 5]),
        ("0 sleep@1 sleep@3 wake@5 5", [1, 2, 3, 4]),
        ("0 sleep@1 wake@3 20", [1, 2]),
        ("0 sleep@20 wake@22 22", [20, 21]),
        ("0 sleep@1 4", [1, 2, 3]),
        ("0 sleep@1 battery@4", [1, 2, 3]),
        ("0 sleep@1 usb@3 battery@9 wake@20 20", [1, 2]),
        ("0 sleep@1 battery@3 battery@90000 usb@90001", [1, 2]),
        ("0 sleep@1 battery@3 damaged@5 wake@20 20", [1, 2]),
        ("0 usb@1 20", []),
        ("0 usb@1 sleep@2 wake@9 9", []),
        ("0 20", []),
        ("sleep@0 wake@5 5", []),
    ],
)
def test_idle_sleep_repeats_the_last_sample_and_other_pauses_are_gaps(script, filled, tmp_path):
    found = read(tmp_path / "a.gt3x", gt3x(scripted_log(script)))
    expected = np.add.outer(filled, np.arange(25) / 25).ravel()
    np.testing.assert_allclose(found.seconds[~found.is_recorded], expected)
    assert (found.values[~found.is_recorded] == IN_G[24]).all()
    assert found.is_recorded.sum() == 25 * sum(map(str.isdigit, script.split()))
    assert (np.diff(found.seconds) > 0).all()
    assert len(found.warnings) == ("damaged" in script)


def test_long_sleep_takes_little_memory_and_endless_sleep_is_refused(tmp_path):
    (path := tmp_path / "a.gt3x").write_bytes(gt3x(scripted_log("0 sleep@1 wake@20000 20000")))
    tracemalloc.start()
    rows = sum(len(block.values) for block in read_device(path, (), Notes()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (rows, peak < 1 << 20) == (20001 * 25, True)
    with pytest.raises(HarError, match="days of idle sleep"):
        read(path, gt3x(scripted_log("0 sleep@1 wake@900000000")))


@pytest.mark.parametrize(
    ("serial", "firmware", "kind", "is_rotated"),
    [("MOS2", "1.6.0", 0, True), ("MOS2", "1.6.1", 0, False), ("TAS1", "1.6.0", 26, False)],
)
def test_the_axes_of_firmware_1_6_0(serial, firmware, kind, is_rotated, tmp_path):
    x, y, z = IN_G.T
    stored = np.c_[y, -x, z] if is_rotated else IN_G
    info = f"{INFO}Serial Number: {serial}\r\nFirmware: {firmware}"
    contents = gt3x(whole_log(kind, 0x01060000 + int(firmware[-1])), info)
    np.testing.assert_array_equal(read(tmp_path / "a.gt3x", contents).values, stored)
    np.testing.assert_array_equal(read(tmp_path / "a.gt3x", contents[:9000]).values[0], stored[0])


def test_records_of_type_27_and_their_calibration(tmp_path):
    path, calibrated = tmp_path / "a.gt3x", {"isCalibrated": True, "calibrationMethod": 1}
    np.testing.assert_array_equal(read(path, gt3x(whole_log(27), INFO, calibrated)).values, IN_G)
    with pytest.raises(HarError, match=r"type 27 need calibration\.json"):
        read(path, gt3x(whole_log(27))[:9000])
    log = motion(27, 0, np.array([[342, 47, 84], [361, 129, 46]]))
    raw = {f"{key}_32": number for key, number in FACTORY.items()} | {"isCalibrated": False}
    found = read(path, gt3x(log, "Sample Rate: 32", raw | {"calibrationMethod": 2}))
    expected = [[1.23443221, 0.15865806, 0.16743602], [1.31794320, 0.46843188, 0.01213185]]
    np.testing.assert_allclose(found.values, expected, atol=1e-6)
    with pytest.raises(HarError, match=r"method 1 of calibration\.json"):
        read(path, gt3x(log, "Sample Rate: 32", raw | {"calibrationMethod": 1}))


def splices(contents):
    edit = st.tuples(st.integers(-400, len(contents)), st.integers(0, 8), st.binary(max_size=8))

    def splice(contents, edit):
        return contents[: edit[0]] + edit[2] + contents[edit[0] :][edit[1] :]

    return st.lists(edit, max_size=3).map(lambda edits: functools.reduce(splice, edits, contents))


_LOG = scripted_log("0 1 sleep@2 wake@5 5 usb@6")
_RECORDS = st.builds(
    record,
    st.sampled_from([0, 2, 3, 21, 26, 27]),
    st.integers(-100, 5000) | st.just(10**9),
    st.sampled_from([b"\x08", b"\x09", bytes(18)]) | st.binary(max_size=200),
)
_CALIBRATIONS = st.fixed_dictionaries(
    {f"{key}_25": st.just(number) | st.floats() for key, number in FACTORY.items()}
    | {"isCalibrated": st.just(False), "calibrationMethod": st.just(2)}
)


@settings(max_examples=400)
@given(
    st.binary()
    | splices(gt3x(_LOG))
    | splices(gt3x(_LOG, method=zipfile.ZIP_STORED, is_streamed=True))
    | st.builds(gt3x, splices(_LOG), splices(INFO.encode()))
    | st.builds(gt3x, st.lists(_RECORDS, max_size=12).map(b"".join))
    | st.builds(gt3x, st.just(_LOG), calibration=_CALIBRATIONS)
)
def test_any_bytes_give_samples_or_an_error(tmp_path_factory, contents):
    with contextlib.suppress(HarError):
        found = read(tmp_path_factory.getbasetemp() / "fuzzed.gt3x", contents)
        assert found.values.shape == (len(found.nanoseconds), 3)
        assert np.isfinite(found.values).all()


@pytest.mark.parametrize("mark", [b".", b","])
def test_geneactiv_numbers_with_either_decimal_mark(mark, tmp_path):
    contents = re.sub(rb"Frequency:50(\.0)?", b"Frequency:85.7", geneactiv())
    contents = re.sub(rb"((gain|offset|Pages):\d+)", rb"\1.0", contents).replace(b".", mark)
    found = read(tmp_path / "a.bin", b"\xef\xbb\xbf" + contents.replace(b"Code:", b"Code:\xe4", 1))
    np.testing.assert_allclose(found.values, IN_G, atol=1e-5)
    np.testing.assert_allclose(found.seconds[:300], np.arange(300) / 85.7, atol=1e-5)
    assert (found.rate_hz, found.warnings) == (85.7, [])
    with pytest.raises(HarError, match="lacks a gain"):
        read(tmp_path / "a.bin", contents.replace(b"y gain:", b"y gain:?"))


def test_an_edf_gives_the_signals_that_are_asked_for(tmp_path):
    found = read(tmp_path / "a.edf", edf(is_dated=False), ["ecg"])
    assert (found.headings, len(found.values), found.rate_hz) == (("ECG",), 36000, 400)
    assert (found.is_dated, found.nanoseconds[0]) == (False, 0)
    assert read(tmp_path / "a.edf", wanted=["acc_x"]).facts[0].endswith(": ECG at 400 Hz.")


def test_another_makers_bin_is_no_device_file(tmp_path):
    with pytest.raises(HarError, match=r"GENEActiv \.bin"):
        read(tmp_path / "a.bin", bytes(range(1, 256)))
    assert device_format(tmp_path / "a.bin") == device_format(tmp_path) == ""


@pytest.mark.parametrize(
    ("name", "package"), [("a.cwa", "actfast"), ("a.bin", "actfast"), ("a.edf", "edfio")]
)
def test_a_missing_reader_gives_the_install_command(name, package, tmp_path, monkeypatch):
    contents = FILES[name][0]()
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(HarError, match=r'pip install "\.\[devices\]"'):
        read(tmp_path / name, contents)


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "rows", "filled", "rate", "channels", "mean"),
    [  # The filled rows are as many as ActiGraph's own reader gives.
        ("ax3.cwa", 17400, 0, 100, 3, 0.7776),
        ("ax6.cwa", 11320, 0, 100, 6, 0.0162),
        ("geneactiv.bin", 6000, 0, 60, 3, -0.3803),
        ("wgt3x.gt3x", 4860, 0, 60, 3, -0.4357),
        ("wgt3x_idle_sleep.gt3x", 17640, 35400, 30, 3, 0.0787),
        ("link_idle_sleep.gt3x", 33000, 182200, 100, 3, -0.5409),
        ("faros.edf", 1950, 0, 25, 3, 585.01),
    ],
)
def test_real_files(name, rows, filled, rate, channels, mean, shared, tmp_path):
    found = read(path := shared / "user_files/binary" / name)
    assert (found.values.shape, found.is_recorded.sum()) == ((rows + filled, channels), rows)
    assert (found.rate_hz, found.warnings) == (rate, [])
    assert found.values[found.is_recorded, 0].mean() == pytest.approx(mean, abs=1e-4, rel=1e-5)
    cut = read(tmp_path / name, path.read_bytes()[: path.stat().st_size // 2 + 3])
    assert "truncated" in cut.warnings[0]
    np.testing.assert_array_equal(cut.values, found.values[: len(cut.values)])


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["wgt3x.gt3x", "wgt3x_idle_sleep.gt3x"])
def test_real_actigraph_samples_equal_actfasts(name, shared):
    import actfast

    found = read(path := shared / "user_files/binary" / name)
    theirs = actfast.read(path)["timeseries"]["acceleration"]
    np.testing.assert_array_equal(found.values[found.is_recorded], theirs["acceleration"])
    assert np.abs(found.nanoseconds[found.is_recorded] - theirs["datetime"]).max() < 10_000
