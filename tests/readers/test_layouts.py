"""Patterns, sensor folders, several devices and side files."""

import json
import re
from pathlib import PurePath

import numpy as np
import pytest

from har_jax import HarError
from har_jax.cli import main
from har_jax.readers.describe.layout import Pattern
from tests.readers.files import load, look, mentions, motion, table, write

EPOCH = 1.7e9
SECRET = "subject,surname,age,weight\n" + "".join(f"s{k},Zzyzx,{20 + k},7{k}\n" for k in range(9))
HALVES = np.repeat(["sit", "walk"], 100)


def lay_out(root, template, *, label_column=False, subjects=("1", "2", "3"), **columns):
    """Writes a file for each subject and activity, each at its own time."""
    for number, (subject, label) in enumerate(
        (s, a) for s in subjects for a in ("sit", "stairs_up")
    ):
        extra = {"label": label} if label_column else {}
        contents = table(motion(start=EPOCH + 100 * number, seed=number) | extra | columns)
        write(root / template.format(subject=subject, label=label), contents)
    return root


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("{label}_*/person_{subject}.csv", "stairs_up_2/person_07.CSV", ("07", "stairs_up", "")),
        ("{subject}_{label}.csv", "s1_stairs_up.csv.gz", ("s1", "stairs_up", "")),
        ("*_{label}.csv", "3_stairs_up.csv", ("", "stairs_up", "")),
        ("**/{subject}_*.csv", "a/b/s01_02_sw.csv", ("s01", "", "")),
        ("./{subject}\\{subject}_{recording}_??.csv", "s1/s1_02_sw.csv", ("s1", "", "02")),
        ("{subject}/{subject}_*.csv", "s1/s2_02.csv", None),
        ("{subject}/*.csv", "old/s1/a.csv", None),
        ("(a) {label}+.csv", "(a) sit+.csv", ("", "sit", "")),
    ],
)
def test_what_a_pattern_finds(pattern, path, fields):
    found = Pattern(pattern).match(PurePath(path))
    assert (tuple(map(found.get, ("subject", "label", "recording"))) if found else None) == fields


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("{subjet}/*.csv", "Did you mean 'subject'"),
        ("{label/*", "brace"),
        ("*.tsv", "No file.*such as 3/"),
    ],
)
def test_a_wrong_pattern(pattern, message, tmp_path):
    with pytest.raises(HarError, match=message):
        look(lay_out(tmp_path, "{subject}/{label}/a.csv"), pattern=pattern)


def test_a_pattern_overrules_guesses_and_counts_what_it_skips(tmp_path):
    lay_out(tmp_path, "{label}/{subject}/a.csv", user="x")
    write(tmp_path / "people.csv", SECRET)
    write(tmp_path / "sit/1/old/a.csv", "damaged")
    found = look(tmp_path, pattern="{label}/{subject}/*.csv")
    assert (found["subjects"], found["labels"]) == (["1", "2", "3"], {"sit": 600, "stairs_up": 600})
    assert any("do not match the pattern: 2 files" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("template", "label_column", "is_refused"),
    [
        ("{label}_1/sub_{subject}.csv", False, True),
        ("{label}/subject{subject}/1.csv", False, True),
        ("{label}/x{subject}/1.csv", False, True),
        ("{label}/participant-{subject}.csv", True, True),
        ("{label}/s{subject}_trial1.csv", False, True),
        ("s{subject}_{label}_1.csv", False, False),
        ("{label}-user{subject}.csv", True, False),
        ("p{subject}/{label}_01.csv", False, False),
        ("p{subject}/day1/{label}/a.csv", False, True),
    ],
)
def test_a_doubtful_layout_gets_a_pattern_that_works(template, label_column, is_refused, tmp_path):
    lay_out(tmp_path, template, label_column=label_column)
    if is_refused:
        with pytest.raises(HarError) as refusal:
            look(tmp_path)
    message = str(refusal.value) if is_refused else " ".join(look(tmp_path)["warnings"])
    found = look(tmp_path, pattern=re.search("--pattern='(.*?)'", message)[1])
    assert (len(found["subjects"]), found["labels"]) == (3, {"sit": 600, "stairs_up": 600})


@pytest.mark.parametrize(
    ("template", "label_column"),
    [
        ("s{subject}/{label}/run_1.csv", False),
        ("{subject}/subject_{subject}_{label}.csv", True),
        ("DATA/s{subject}/{label}.csv", True),
        ("train/x{subject}/{label}.csv", True),
        ("study/raw/person{subject}/{label}/a.csv", False),
        ("dataset/x{subject}/{label}/a.csv", False),
        ("acc/s{subject}/{label}/a.csv", False),
    ],
)
def test_a_plain_layout_is_read_without_a_word(template, label_column, tmp_path):
    found = look(lay_out(tmp_path, template, label_column=label_column))
    assert (len(found["subjects"]), found["classes"], found["warnings"]) == (
        3,
        ["sit", "stairs_up"],
        [],
    )


@pytest.mark.parametrize(
    ("template", "parts", "pattern"),
    [
        ("{}/s{{subject}}/{{label}}/a.csv", ("accel", "gyro"), ""),
        ("s{{subject}}/{{label}}/{}/a.csv", ("Accelerometer", "Gyroscope"), ""),
        ("{0}/s{{subject}}/{{label}}/a_{0}.csv", ("phone", "watch"), ""),
        ("s{{subject}}/{{label}}/{}.csv", ("wrist", "ankle"), ""),
        ("s{{subject}}/{{label}}/{}_foot.csv", ("left", "right"), ""),
        ("s{{subject}}/{{label}}/t1_{}.csv", ("sp", "sw"), ""),
        ("s{{subject}}/{{label}}/{}.csv", ("7", "8"), "{subject}/{label}/{device}.csv"),
        ("{}/{{subject}}-{{label}}.csv", ("a", "b"), "{sensor}/{subject}-{label}.csv"),
    ],
)
def test_sensors_and_devices_are_merged_on_time(template, parts, pattern, tmp_path):
    for level, part in enumerate(parts):
        columns = {k: v + 9 * level for k, v in motion(names="xyz").items() if k != "time"}
        lay_out(tmp_path, template.format(part), **columns)
        for path in tmp_path.rglob("*.csv"):  # Leaves the bare axes.
            rows = [line.split(",") for line in path.read_text().splitlines()]
            path.write_text("\n".join(",".join(row[:1] + row[-3:]) for row in rows))
    found = look(tmp_path, pattern=pattern)
    assert (found["recordings"], len(found["subjects"]), found["classes"]) == (
        6,
        3,
        ["sit", "stairs_up"],
    )
    means = dict(zip(found["channels"], found["mean"], strict=True))
    assert [means[f"{part}_x"] for part in parts] == pytest.approx([0, 9], abs=0.2)


@pytest.mark.parametrize(
    ("names", "starts", "pattern"),
    [
        (("a_phone", "b_watch"), (0, 50), ""),
        (("imu1", "imu2"), (0, 0), ""),
        (("sp/a", "sw/a"), (0, 0), ""),
        (("a_sp", "a_sw"), (-EPOCH, -EPOCH), ""),
        (("a_sp", "a_sw"), (0, 0), "{subject}/*.csv"),
    ],
)
def test_devices_that_are_not_merged_are_not_mixed_silently(names, starts, pattern, tmp_path):
    for name, start in zip(names, starts, strict=True):
        write(tmp_path / f"s1/{name}.csv", table(motion(start=EPOCH + start) | {"label": HALVES}))
    found = look(tmp_path, pattern=pattern)
    assert (found["recordings"], len(found["channels"])) == (2, 3)
    assert mentions(found, "different devices", "{device}")


@pytest.mark.parametrize(
    "names", [("s1/turn/left", "s1/turn/right"), ("s1/chest/a", "s1/arm/a", "s1/rest/a")]
)
def test_recordings_that_merely_start_at_zero_stay_apart(names, tmp_path):
    for name in names:
        write(tmp_path / f"{name}.csv", table(motion()))
    found = look(tmp_path)
    assert (found["recordings"], mentions(found, "devices")) == (len(names), False)


def test_a_model_of_two_devices_finds_the_other_file_and_its_layout_again(tmp_path, capsys):
    pattern = "{subject}_{recording}_{device}.csv"
    for number, name in enumerate(f"s{s}_{take}" for s in "123" for take in "ab"):
        for device in ("sp", "sw")[: 1 if name == "s3_b" else 2]:
            columns = motion(400, 25, EPOCH + 100 * number, seed=number)
            write(tmp_path / f"data/{name}_{device}.csv", table(columns))
        write(tmp_path / f"data/{name}_labels.csv", "start,end,label\n0,8,sit\n8,16,walk")
    run, data = f"--workdir={tmp_path / 'run'}", tmp_path / "data"
    assert main(["train", f"--data={data}", f"--pattern={pattern}", "--method=svm", run]) == 0
    results = json.loads((tmp_path / "run/results.json").read_text())
    assert mentions(results, "s3_b_sp.csv has no partner from sw")
    capsys.readouterr()
    assert main(["predict", run, f"--input={data / 's1_a_sw.csv'}"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 401
    assert main(["evaluate", run, f"--data={data.rename(tmp_path / 'moved')}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["folds"] == results["folds"]
    assert load(tmp_path / "moved", pattern=pattern, channels=("sw",)).signal.shape[1] == 3


SIDE_FILES = {
    "subjects.csv": SECRET,
    "s1/calibration.csv": "bias_x,bias_y,Zzyzx\n" + "1.5,0.25,3\n" * 5,
    "s1/sit/a.json": '{"operator": "Zzyzx", "rate": 50}',
    "settings.json": '["Zzyzx"]',
    "meta/time.csv": "event,time,note\nSTART,0.0,Zzyzx\nPAUSE,5.0,Zzyzx\n",
    "protocol.txt": "Recorded by Zzyzx in 2024.\n1. Sit for 4 s, 2 times\n2. Walk 10 m\n",
    "events.csv": "time,code,Zzyzx\n" + "".join(f"{k * 9},{k % 3},{k % 5}\n" for k in range(50)),
    "empty.txt": "",
    "firmware.bin": "Zzyzx",
}


@pytest.mark.parametrize("rate", [0, 50])
def test_side_files_are_skipped_and_never_shown(rate, tmp_path, recwarn):
    lay_out(tmp_path, "s{subject}/{label}/a.csv")
    for name, contents in SIDE_FILES.items():
        write(tmp_path / name, contents)
    found = look(tmp_path, rate=rate)
    assert (found["rows"], found["subjects"]) == (1200, ["s1", "s2", "s3"])
    assert mentions(found, "Skipped", "7 files")
    assert "Zzyzx" not in json.dumps(found) + str([str(warning.message) for warning in recwarn])


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("s1/sit/a.csv", ""),
        ("s1/sit/other.csv", table(motion()).replace("\n0.4,", "\n0.4,oops")),
        ("s1/sit/other.csv", table(motion()).replace(".", ",")),
        ("s1/sit/other.csv", table(motion()).partition("\n")[2].replace("\n0.4,", "\n0.4,oops")),
        ("s1/sit/other.csv", "time,acc_x,acc_y,acc_z\n"),
    ],
    ids=range(5),
)
def test_a_damaged_recording_does_not_pass_for_a_side_file(name, contents, tmp_path):
    write(lay_out(tmp_path, "s{subject}/{label}/a.csv") / name, contents)
    with pytest.raises(HarError, match=name):
        look(tmp_path)


def test_repeated_notes_are_summarised(tmp_path):
    for rate in range(50, 70):
        write(tmp_path / f"s{rate}/sit/a.csv", table(motion(rate=rate)))
    (note,) = [note for note in look(tmp_path, resample=25)["notes"] if "esampled" in note]
    assert note == "Resampled to 25 Hz: 20 recordings at 50 to 69 Hz."
