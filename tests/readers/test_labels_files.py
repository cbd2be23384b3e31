"""One table of intervals for many recordings, as studies and labelling tools keep it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import har_jax
from har_jax import HarError
from har_jax.cli import main
from tests.readers.files import load, look, mentions, motion, table, write

PEOPLE = ("p1", "p2", "p3")


def labels_by_subject(data):
    found = {}
    for recording in data.recordings:
        found.setdefault(recording.subject, []).extend(recording.labels)
    return {key: [data.description.classes[k] for k in found[key][::100]] for key in found}


@pytest.fixture
def study(tmp_path):
    for seed, person in enumerate(PEOPLE):
        write(tmp_path / f"data/{person}/take{seed}_acc.csv", table(motion(seed=seed)))
    return tmp_path / "data"


@pytest.mark.parametrize("name", ["labels.csv", "notes/diary.tsv", "../elsewhere.csv"])
@pytest.mark.parametrize(
    ("heading", "ids"),
    [
        ("Participant ID", ("P01", "p2", "p3")),
        ("id", PEOPLE),
        ("recording", ("take0", "take1", "take2")),
        ("filename", ("p1/take0_acc.csv", r"C:\study\p2\take1_acc.csv", "p3/take2")),
        ("Observation id", ("take0", "take1", "take2")),
    ],
)
def test_each_row_finds_its_recording(name, heading, ids, study):
    rows = [f"{ids[0]},0,2,sit", f"{ids[0]},2,4,walk", f"{ids[1]},0,4,run", f"{ids[2]},2,4,sit"]
    path = write(study / name, "\n".join([f"{heading},start,end,activity", *rows]))
    data = load(study, labels=str(path) if ".." in name else "")
    expected = {"p1": ["sit", "walk"], "p2": ["run", "run"], "p3": ["Null", "sit"]}
    assert (labels_by_subject(data), data.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("p1,0,4,a\np20,0,4,a\np3,0,4,b", "p20 has no rows, and p2 no intervals"),
        ("q1,0,4,a\nq2,0,4,a", "q1 has no rows"),
        ("p1,0,4,a\np3,0,4,b", r"1 of 3 recordings have no labels: .*take1.*unlabelled=null"),
    ],
)
def test_an_id_without_a_partner_is_named(rows, message, study):
    write(study / "labels.csv", f"subject,start,end,label\n{rows}")
    with pytest.raises(HarError, match=message):
        look(study)


def test_a_subject_and_a_number_name_a_recording(tmp_path):
    for seed, name in enumerate(("p1/session1", "p1/session2", "p2/session1")):
        write(tmp_path / f"{name}.csv", table(motion(seed=seed)))
    rows = "subject,session,start,end,label\np1,1,0,4,a\np1,2,0,4,b\np2,1,0,4,c"
    write(tmp_path / "labels.csv", rows)
    assert labels_by_subject(load(tmp_path)) == {"p1": [*"aabb"], "p2": [*"cc"]}
    write(tmp_path / "labels.csv", f"{rows}\np2,2,0,4,d")
    with pytest.raises(HarError, match="line 5: this subject has no such recording"):
        look(tmp_path)


def test_a_serial_number_in_a_name_is_no_second_device(tmp_path):
    for seed, name in enumerate(("41_s1", "42_s1", "41_s2", "42_s3")):
        write(tmp_path / f"{name}.csv", table(motion(start=99 * seed, seed=seed) | {"label": "a"}))
    found = look(tmp_path, pattern="{device}_{subject}.csv")
    assert (found["recordings"], len(found["subjects"]), len(found["channels"])) == (4, 3, 3)


def test_intervals_must_say_which_recording_they_label(study):
    write(study / "labels.csv", "start,end,label\n0,4,a")
    with pytest.raises(HarError, match="does not say which recording"):
        look(study)
    (study / "labels.csv").unlink()
    for name in ("one.csv", "two.csv"):
        write(study / name, "subject,start,end,label\np1,0,4,a\np2,0,4,a\np3,0,4,b")
    with pytest.raises(HarError, match=r"one.csv, .*two.csv.*--labels"):
        look(study)
    assert look(study, labels="two.csv")["labels"] == {"a": 400, "b": 200}


def test_a_table_of_one_kind_of_event_leaves_the_other_recordings_null(study, tmp_path, capsys):
    for seed, person in enumerate(PEOPLE):
        write(study / f"{person}/rest_acc.csv", table(motion(seed=seed + 5)))
    rows = "".join(f"{person}/take{k},1,2\n" for k, person in enumerate(PEOPLE))
    write(study / "fall_timestamps.csv", f"filename,start_time,end_time\n{rows}")
    assert look(study, unlabelled="null")["labels"] == {"Null": 1050, "fall": 150}
    assert look(study, unlabelled="drop")["labels"] == {"fall": 150}

    run, labels = f"--workdir={tmp_path / 'run'}", f"--labels={study / 'fall_timestamps.csv'}"
    keys = ["--config.data.unlabelled=null", "--method=svm", "--no-refit"]
    assert main(["train", f"--data={study}", labels, run, *keys]) == 0
    moved = shutil.move(study, tmp_path / "moved")
    results = json.loads((tmp_path / "run/results.json").read_text())
    assert har_jax.evaluate(tmp_path / "run", moved)["folds"] == results["folds"]


def test_a_label_studio_project_without_its_cancelled_annotations(tmp_path):
    def annotation(name, **keys):
        return {"result": [{"value": {"start": 0, "end": 2, "timeserieslabels": [name]}}], **keys}

    tasks = [
        {"data": {"csv": "/data/upload/1/0a1b2c3d-a.csv"}, "annotations": [annotation("walk")]},
        {
            "data": {"csv": "/data/upload/1/99887766-b.csv"},
            "annotations": [annotation("sit", was_cancelled=True), annotation("run")],
            "predictions": [annotation("sit")],
        },
    ]
    write(tmp_path / "project-1.json", json.dumps(tasks))
    for name in "ab":
        write(tmp_path / f"{name}.csv", table(motion()))
    data = load(tmp_path)
    assert [data.description.classes[r.labels[0]] for r in data.recordings] == ["walk", "run"]
    assert look(tmp_path)["labels"] == {"Null": 200, "run": 100, "walk": 100}


def minutes(path, start, count):
    stamps = pd.date_range(start, periods=count, freq="min").astype(str)
    return write(path, table(motion(count) | {"time": list(stamps)}))


@pytest.mark.parametrize(
    "diary",
    [
        "start,end,label\n20:00,22:30,sit\n22:30,06:30,sleep\n06:30,19:00,walk",
        "date,start,end,label\n2024-05-14,20:00,22:30,sit\n2024-05-14,22:30,06:30,sleep\n"
        "2024-05-15,06:30,19:00,walk",
    ],
)
@pytest.mark.parametrize("hours", [23, 30])
def test_a_diary_crosses_midnight(diary, hours, tmp_path):
    write(tmp_path / "a_labels.csv", diary)
    found = look(minutes(tmp_path / "a.csv", "2024-05-14 20:00", 60 * hours), unlabelled="drop")
    assert found["labels"] == {"sit": 150, "sleep": 480, "walk": 750}


def test_a_diary_in_a_spreadsheets_days(tmp_path):
    write(tmp_path / "a_labels.csv", "start,end,label\n45426.41666667,45426.4375,sit")
    found = look(minutes(tmp_path / "a.csv", "2024-05-14 10:00", 60))
    assert found["labels"] == {"Null": 30, "sit": 30}


def test_a_subjects_diary_labels_each_of_their_files_by_its_dates(tmp_path):
    for day in (14, 15):
        minutes(tmp_path / f"p1/day{day}.csv", f"2024-05-{day} 10:00", 60)
    rows = "2024-05-14 10:00,2024-05-14 11:00,sit\n2024-05-15 10:00,2024-05-15 10:30,walk"
    write(tmp_path / "p1/labels.csv", f"start,end,label\n{rows}")
    assert look(tmp_path)["labels"] == {"Null": 30, "sit": 60, "walk": 30}


@pytest.mark.parametrize("hours", [3, 24, 168])
def test_intervals_that_plainly_fit_an_hour_earlier_stop_the_command(hours, tmp_path):
    minutes(tmp_path / "a.csv", "2024-05-14 08:00", 60 * hours)
    edges = pd.Timestamp("2024-05-14 09:00") + pd.to_timedelta(np.array([0, 1, hours]), "h")
    rows = f"start,end,label\n{edges[0]},{edges[1]},sit\n{edges[1]},{edges[2]},walk"
    write(tmp_path / "a_labels.csv", rows)
    with pytest.raises(HarError, match=r"fit 1 h earlier.*--time-zone.*label_shift = -3600"):
        look(tmp_path)
    write(tmp_path / "har.toml", "label_shift = -3600")
    found = look(tmp_path)
    assert found["labels"] == {"sit": 60, "walk": 60 * hours - 60}
    assert not mentions(found, "outside")
