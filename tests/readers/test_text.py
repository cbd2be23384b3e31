"""One table, saved in the ways that people and programs save it."""

import gzip
import json

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from har_jax import HarError
from har_jax.readers.notes import LIMITS, Notes
from har_jax.readers.read import files
from har_jax.readers.read.times import spell
from tests.readers.files import VALUES, look, read, text, timed, write

LABELS = ["Café run"] * 30 + ["sit"] * 30
SECONDS = np.arange(60) / 50
CLEAN = text("time,acc_x,acc_y,acc_z,label", SECONDS, *VALUES.T, LABELS)
HEADER, BODY = CLEAN.split("\n", 1)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
QUOTED = "".join(",".join(f'"{c}"' for c in x.split(",")) + "\n" for x in CLEAN.splitlines())

SAVED = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", ", ")},
    "spaces": CLEAN.replace("Café run", '"Café run"').replace(",", "   "),
    "decimal comma": EUROPEAN,
    "quoted": QUOTED,
    "quoted decimal comma": QUOTED.replace(".", ","),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "capitals": f"{HEADER.upper()}\n{BODY}",
    "label in another case": CLEAN.removesuffix("sit\n") + " SIT",
    "decomposed accent": CLEAN.replace("é", "e\N{COMBINING ACUTE ACCENT}", 3),
    "preamble": f"sep=,\nMy device, version 2\nGain,3,,\n\n{CLEAN}",
    "commented header": f"# {CLEAN}",
    "units row": f"{HEADER}\ns,g,g,g,\n{BODY}",
    "row of dashes": f"{HEADER}\n-,-,-,-,-\n{BODY}",
    "empty rows": CLEAN.replace("run\n0.6,", "run\n,,,,\n \n0.6,") + ",,,,\n\n",
    "header repeated": CLEAN.replace("run\n0.6,", f"run\n{HEADER}\n0.6,"),
    "padded": CLEAN.replace("\n", ",,\n"),
    "index column": text(",time,acc_x,acc_y,acc_z,label", range(60), SECONDS, *VALUES.T, LABELS),
    "row numbers": text(HEADER, range(1, 61), SECONDS, *VALUES.T, LABELS),
    "latest first": "\n".join([HEADER, *reversed(BODY.splitlines())]),
    "unwritten sectors": CLEAN + "\0" * 500,
}


def check(path, **keys):
    series, warnings = read(path, **keys)
    assert [channel.name.lower() for channel in series.channels] == ["acc_x", "acc_y", "acc_z"]
    np.testing.assert_array_equal(series.rows.values, VALUES.astype(np.float32))
    assert [series.classes[code] for code in series.rows.labels] == LABELS
    assert series.clock.rate == pytest.approx(50)
    return warnings


@pytest.mark.parametrize("block", [1 << 20, 97])
@pytest.mark.parametrize("form", SAVED)
def test_every_form_reads_like_the_clean_file(form, block, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", block)
    warnings = check(write(tmp_path / "walk.csv", SAVED[form]))
    assert [("--encoding" in warning) for warning in warnings] == [True] * (form == "cp1252")


def test_workbooks_and_parquet(tmp_path):
    stamps = np.datetime64("2024-03-05T00:00:00") + np.arange(60) * np.timedelta64(20, "ms")
    columns = dict(zip(HEADER.split(","), [stamps, *VALUES.T, np.array(LABELS)], strict=True))
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "walk.parquet")
    check(tmp_path / "walk.parquet")
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("Data")
    for row in [
        ["A title"],
        [],
        [*columns],
        *zip(*(c.tolist() for c in columns.values()), strict=True),
    ]:
        sheet.append([None, *row])
    book.save(tmp_path / "walk.xlsx")
    assert "only the longest sheet, Data" in check(tmp_path / "walk.xlsx")[0]


def test_edge_impulse(tmp_path):
    sensors = [{"name": f"acc{axis}", "units": "m/s2"} for axis in "XYZ"]
    payload = {"interval_ms": 16, "sensors": sensors, "values": VALUES.tolist()}
    found = look(write(tmp_path / "wave.1a2b.json", json.dumps({"payload": payload})))
    assert (found["rate_hz"], found["units"], found["labels"]) == (
        62.5,
        ["m/s^2"] * 3,
        {"wave": 60},
    )
    np.testing.assert_allclose(found["mean"], VALUES.mean(axis=0), atol=1e-6)


@pytest.mark.parametrize(
    ("spelling", "first"),
    [
        ("2024-03-25T14:05:{s:06.3f}", "2024-03-25T14:05:00.000"),
        ("2024-03-25 14:05:{s:06.3f}+01:00", "2024-03-25T14:05:00.000+01:00"),
        ("2024-03-25 14:05:{s:06.3f} UTC-5", "2024-03-25T14:05:00.000-05:00"),
        ("2024-03-25 14:05:{s:06.3f}+0530[Asia/Kolkata]", "2024-03-25T14:05:00.000+05:30"),
        ("2024-03-25 14:05:{s:06.3f} America/New_York", "2024-03-25T14:05:00.000-04:00"),
        ("2024-03-25 14:05:{s:06.3f} GMT+0100 (Central Time)", "2024-03-25T14:05:00.000+01:00"),
        ("2024-03-25 14:05:{s:06.3f} CET", "2024-03-25T14:05:00.000"),
        ("2024-03-25 14:05:{whole:02}.{ms}", "2024-03-25T14:05:00.000"),
        ("14:05:{whole:02}.{ms}", "14:05:00.000"),
        ("2024-03-25T14:05:{s:09.6f}Z", "2024-03-25T14:05:00.000+00:00"),
        ("2024-03-25 14:05:{whole:02}:{ms:03}", "2024-03-25T14:05:00.000"),
        ("2024-03-25 14:05:{whole:02}:{ms}", "2024-03-25T14:05:00.000"),
        ("25/03/2024 14:05:{s:06.3f}", "2024-03-25T14:05:00.000"),
        ("3/25/24 2:05:{s:06.3f} PM", "2024-03-25T14:05:00.000"),
        ("05.03.2024 14:05:{whole:02},{ms:03}", "2024-03-05T14:05:00.000"),
        ("Mon, 25 Mar 2024 14:05:{s:06.3f} GMT", "2024-03-25T14:05:00.000+00:00"),
        ("March 25, 2024 12:05:{s:06.3f} am", "2024-03-25T00:05:00.000"),
        ("14:05:{s:06.3f}", "14:05:00.000"),
        ("05:{s:05.2f}", "00:05:00.000"),
        ("171137550{s:.2f}", "1711375500.0"),
        ("171137550{whole}{ms:03}", "1711375500000"),
        ("171137550{whole}{ms:03}000", "1711375500000000"),
        ("171137550{whole}{ms:03}000001", "1711375500000000001"),
        ("1,711,375,50{whole},{ms:03}", "1711375500000.0"),
        ("123{whole}{ms:03}000000", "1230000000000"),  # Nanoseconds since a phone started.
        ("7{whole}{ms:03}", "70000"),
    ],
)
def test_spellings_of_time(spelling, first, tmp_path):
    stamps = [spelling.format(s=k / 50, whole=k // 50, ms=k % 50 * 20) for k in range(60)]
    series, warnings = read(
        write(tmp_path / "a.tsv", text("t\tx\ty\tz", stamps, *VALUES.T, separator="\t"))
    )
    np.testing.assert_allclose(series.rows.seconds - series.rows.seconds[0], SECONDS, atol=1e-6)
    assert spell(series.rows.times, series.scale.zone)[0] == first
    assert (len(series.channels), warnings) == (3, [])


def test_a_date_beside_a_time_of_day_and_the_end_of_summer_time(tmp_path):
    times = ["02:59:59.9+02:00", "02:00:00.0+01:00", "02:00:00.1+01:00"]
    series, _ = read(
        write(tmp_path / "a.csv", text("Date,Time,x", ["2024-10-27"] * 3, times, "123"))
    )
    assert spell(series.rows.times, series.scale.zone)[1] == "2024-10-27T02:00:00.000+01:00"
    assert series.clock.rate == pytest.approx(10, 1e-4)


@pytest.mark.parametrize(
    ("contents", "flag", "keys", "expected"),
    [
        (
            text("t;x", range(0, 600, 20), ["1,234"] * 30, separator=";"),
            "--decimal",
            {"decimal": "comma"},
            1.234,
        ),
        (
            text("t;x", range(0, 600, 20), ["1,234"] * 30, separator=";"),
            "--decimal",
            {"decimal": "point"},
            1234,
        ),
        (text("t,x", range(30), [7] * 30), "--time-unit", {"time_unit": "ms"}, 7),
        (text("t,x", range(30), [7] * 30), "--rate", {"rate": 50}, 7),
        (text("x,y", range(30), range(30)), "--rate", {"rate": 50}, 0),
        (text("t,x", [5] * 30, [7] * 30), "--rate", {"rate": 50}, 7),
        (
            "t,x\n01/02/2024 1:00:00,7\n01/02/2024 1:00:01,8",
            "--date-order",
            {"date_order": "mdy"},
            7,
        ),
        ("t,x,label\n0,7,бег\n0.1,8,бег".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, 7),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(contents, flag, keys, expected, tmp_path):
    path = write(tmp_path / "a.csv", contents)
    with pytest.raises(HarError, match=f"a.csv.*{flag}"):
        read(path)
    series, _ = read(path, **keys)
    assert series.rows.values[0, 0] == np.float32(expected)
    assert series.classes in ([], ["бег"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n0.0,", "\n#DIV/0!,", "line 2: '#DIV/0!' in time"),
        ("\n0.4,", "\n0.4,oops", "line 22: 'oops.* in acc_x"),
        (f"{VALUES[20, 1]}", "1e39", "line 22: '1e39' in acc_y"),
        (f"{VALUES[20, 1]}", "1.279.539", "line 22: '1.279.539' in acc_y"),
        ("\n0.4,", "\n0.4,1,", "line 22 has 6 cells"),
        ("\n0.4,", "\n0.39,1\n0.4,", "line 22 has 2 cells"),
        ("\n0.4,", '\n0.4,"', "line 22: a quotation mark is not closed"),
        (".", ",", "line 1: the header has 5 names"),
        (CLEAN, "", "is empty"),
        (BODY, "", "no rows of numbers"),
        (CLEAN, "PK\3\4 and so on", "is an archive"),
    ],
)
def test_damage_is_named_by_its_line(old, new, message, tmp_path):
    with pytest.raises(HarError, match=message):
        read(write(tmp_path / "a.csv", CLEAN.replace(old, new)))


@pytest.mark.parametrize("name", ["a.csv.gz", "a.parquet", "a.xlsx", "a.json"])
def test_damaged_containers(name, tmp_path):
    contents = gzip.compress(CLEAN.encode())[:-30] if name.endswith("gz") else b"PK{ damaged"
    with pytest.raises(HarError, match=f"{name} is .*(damaged|not valid)"):
        read(write(tmp_path / name, contents))


def test_lines_that_are_no_samples_are_reported(tmp_path):
    noisy = CLEAN.replace("\n0.4,", "\nBattery low\n0.4,") + "1.2,0.5"
    remark, cut = check(write(tmp_path / "a.csv", noisy))
    assert "line 22 is left out: 'Battery low'" in remark
    assert "last line is cut short" in cut


def test_columns_can_be_named_renamed_and_dropped(tmp_path):
    bare = write(tmp_path / "a.csv", text("", [7] * 60, LABELS, SECONDS, *VALUES.T, range(60)))
    check(bare, columns=("subject", "label", "time", "acc_x", "acc_y", "acc_z", "-"))
    assert "--columns" in read(bare, rate=50)[1][0]
    foreign = write(
        tmp_path / "b.csv", text("Czas,a,b,c,Co,Wiek", SECONDS, *VALUES.T, LABELS, [30] * 60)
    )
    check(foreign, columns=("a=acc_x", "b=acc_y", "c=acc_z", "co=label", "Wiek=-"))


def test_numbers_are_not_taken_for_a_header(tmp_path):
    counted = text("", *np.arange(90).reshape(30, 3).T)
    assert len(read(write(tmp_path / "a.csv", counted), rate=50, columns=tuple("xyz"))[0]) == 30
    series, _ = read(write(tmp_path / "b.csv", text("0,1,2,label", *VALUES.T, LABELS)), rate=50)
    assert (len(series), series.classes) == (60, ["Café run", "sit"])


@pytest.mark.parametrize(
    ("unit", "message"), [(b"0.1,0.2,0.3\n", "300,000,000 rows"), (b"0", "bytes")]
)
def test_a_bomb_is_refused_after_a_glance(unit, message, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_TRIAL_BYTES", 8 << 20)
    member = gzip.compress(unit * ((16 << 20) // len(unit)))
    path = write(tmp_path / "bomb.csv.gz", gzip.compress(b"x,y,z\n") + member * 400)  # 6 GiB.
    with pytest.raises(HarError, match=f"exceeds the limit of .*{message}"):
        read(path, rate=100)


def test_the_limits_admit_a_week_and_are_enforced(tmp_path, monkeypatch):
    week = 7 * 86400 * 100
    assert week < LIMITS["rows"]
    assert week * 30 < LIMITS["values"]
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "corner.xlsx")
    with pytest.raises(HarError, match="cells"):
        read(tmp_path / "corner.xlsx")
    monkeypatch.setitem(LIMITS, "rows", 50)
    with pytest.raises(HarError, match="limit of 50 rows"):
        read(write(tmp_path / "a.csv", timed()))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("°/s", "cp1252"),
        ("été", "cp1252"),
        ("歩く", "Shift_JIS"),
        ("běh", "cp1250"),
        ("бег", "koi8-r"),
    ],
)
def test_names_in_a_code_page_or_in_utf8(name, encoding):
    given = encoding.replace("cp1252", "auto")
    for raw in (name.encode(encoding), name.encode()):
        assert files.decode(raw, given, "a.csv", Notes(is_quiet=True)) == name
    with pytest.raises(HarError, match=r"a.csv.* nor klingon.*--encoding"):
        files.decode(name.encode(encoding), "klingon", "a.csv", Notes())
