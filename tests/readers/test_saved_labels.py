"""The table that the labelling page saves."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from har_jax import HarError
from tests.labelling.pages import HEADER, saved_lines
from tests.readers.files import load, look, mentions, motion, table, write


def rows_by_label(data):
    """Takes acc_x for the number of the row."""
    names = np.array(data.description.classes)[data.labels]
    rows = data.signal[:, 0].round().astype(int)
    return {name: rows[names == name].tolist() for name in data.description.classes}


def numbered(**columns):
    return table(motion() | {"acc_x": np.arange(200)} | columns)


@pytest.fixture
def study(tmp_path):
    for seed, person in enumerate(("p1", "p2", "p3")):
        write(tmp_path / f"data/{person}/a.csv", table(motion(seed=seed)))
    marks = ("p1/a", 0, 50, "sit"), ("p1/a", 50, 80, "Null"), ("p2/a", 100, 140, "walk")
    write(tmp_path / "data/labels.csv", saved_lines(*marks))
    return tmp_path / "data"


@pytest.mark.parametrize("unlabelled", ["auto", "null"])
def test_what_nobody_looked_at_is_left_out_and_never_null(study, unlabelled):
    data = load(study, unlabelled=unlabelled)
    assert (data.description.classes, data.description.null_class) == (("Null", "sit", "walk"), 0)
    assert (np.bincount(data.labels).tolist(), data.subjects) == ([30, 50, 40], ["p1", "p2"])
    assert data.warnings == ()


def test_it_labels_a_part_of_its_folder_and_may_lie_elsewhere(study):
    assert look(study / "p2", window=8)["labels"] == {"walk": 40}
    assert look(study / "p2/a.csv", window=8)["labels"] == {"walk": 40}
    assert look(study / "p3/a.csv")["labels"] == {}
    assert len(load(study, pattern="p1/{recording}.csv").labels) == 80
    moved = shutil.move(study / "labels.csv", study.parent / "download.csv")
    assert len(load(study, labels=str(moved)).labels) == 120
    assert len(load(study / "p2/a.csv", labels=str(moved)).labels) == 40


CLOCKS = {  # The stamps, and the seconds that have passed at each.
    "gap": (np.r_[0:100, 5000:5100] / 50,) * 2,
    "restart": (np.r_[0:100, 0:100] / 50, np.arange(200) / 50),
    "coarse": (np.arange(200) // 10 / 5, np.arange(200) * 3.8 / 199),
    "summer time ends": (
        (
            pd.Timestamp("2024-10-27 01:59:58")
            + pd.to_timedelta(20 * np.r_[0:100, -179900:-179800], "ms")
        ).astype(str),
        np.arange(200) / 50,
    ),
}


@pytest.mark.parametrize("clock", CLOCKS)
@settings(max_examples=4)
@given(
    edges=st.sets(st.integers(0, 200), min_size=3, max_size=3).map(sorted), row=st.integers(0, 199)
)
def test_every_row_gets_its_label_whatever_the_clock_does(clock, edges, row, tmp_path_factory):
    (stamps, seconds), (a, b, c), folder = CLOCKS[clock], edges, tmp_path_factory.mktemp("clock")
    write(folder / "r.csv", numbered(time=list(stamps)))
    lines = [
        f"r,{seconds[a]},{seconds[b - 1] + 0.02},one,{a},{b}",
        f"r,{seconds[b]},{seconds[c - 1] + 0.02},two,{b},{c}",
        f"r,{seconds[row]},{seconds[row]},fall,{row},{row}",
    ]
    write(folder / "labels.csv", "\n".join([HEADER, *lines]))
    expected = {
        "one": sorted({*range(a, b)} - {row}),
        "two": sorted({*range(b, c)} - {row}),
        "fall": [row],
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "har_jax.readers.checks.check_labels", lambda *_: None
        )  # A span may be one row.
        found = rows_by_label(load(folder, channels=("acc",)))
    assert found == {name: rows for name, rows in expected.items() if rows}


def test_it_corrects_other_labels_and_leaves_those_of_other_recordings(tmp_path):
    for name in "abc":
        write(tmp_path / f"{name}.csv", table(motion() | {"label": "old"}))
    write(tmp_path / "labels.csv", saved_lines(("a", 0, 50, "new"), ("b", 0, 200, "")))
    assert look(tmp_path)["labels"] == {"new": 50, "old": 200}


def test_another_choice_of_sensors_goes_by_the_seconds(tmp_path):
    write(tmp_path / "r_acc.csv", numbered(time=1 + np.arange(200) / 50))
    gyro = motion(500, rate=100, names=("gyro_x", "gyro_y", "gyro_z"))
    write(tmp_path / "r_gyro.csv", table(gyro))
    write(tmp_path / "labels.csv", saved_lines(("r", 200, 300, "walk"), rate=100))
    assert len(load(tmp_path).labels) == 100
    assert rows_by_label(load(tmp_path, channels=("acc",))) == {"walk": [*range(50, 100)]}


def test_a_spreadsheet_may_save_it_with_a_line_added(tmp_path):
    write(tmp_path / "=r.csv", numbered())
    lines = [HEADER.replace(",", ";"), "'=r;0,1;0,3;'+up;5;15", "'=r;1;1,2;Gehen ü;;"]
    write(tmp_path / "labels.csv", "\r\n".join(lines).encode("cp1252"))
    found = rows_by_label(load(tmp_path, channels=("acc",)))
    assert found == {"+up": [*range(5, 15)], "Gehen ü": [*range(50, 60)]}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("p3/a,1,2,sit,0,100", r"line 5: row 0 of .*a.csv is not at 1 s.*empty its start_row"),
        ("p3/a,0,8,sit,0,400", "line 5: row 400 of"),
        ("p4/a,0,2,sit,0,100", "line 5: .* has no recording p4/a"),
        ("p1/a,0,1,walk,0,50", "overlaps another label's"),
        ("p3/a,,2,sit,0,100", "line 5: the recording, start or end is empty"),
    ],
)
def test_a_line_that_does_not_fit_is_named(line, message, study):
    write(study / "labels.csv", (study / "labels.csv").read_text() + line)
    with pytest.raises(HarError, match=message):
        load(study)


def test_an_older_download_is_not_taken_in_silence(study):
    shutil.copy(study / "labels.csv", study / "labels (1).csv")
    with pytest.raises(HarError, match=r"labels \(1\).csv and .*labels.csv both label"):
        load(study)
    assert len(load(study, labels="labels (1).csv").labels) == 120


def test_an_instant_with_no_label_around_it_is_pointed_out(tmp_path):
    write(tmp_path / "a.csv", table(motion()))
    write(tmp_path / "labels.csv", saved_lines(("a", 0, 150, "sit"), ("a", 180, 180, "fall")))
    assert mentions(look(tmp_path, window=8), "nothing is labelled around 1 of the instants")


@pytest.mark.parametrize("recording", ["001", "2024-05-14", "a b;1|2", "#1", "NA", "walk_acc"])
@pytest.mark.parametrize("label", ["7", "1;2|3", "10:30", "label"])
def test_no_name_disturbs_the_table(recording, label, tmp_path):
    path = write(tmp_path / f"{recording}.csv", table(motion()))
    write(tmp_path / "labels.csv", "\ufeff" + saved_lines((f'"{recording}"', 0, 150, f'"{label}"')))
    for source in (tmp_path, path):
        data = load(source)
        assert (data.description.classes, len(data.labels)) == ((label,), 150)
