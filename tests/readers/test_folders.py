"""Layouts, labels and sensors, up to the data set and its split."""

import json

import numpy as np
import pandas as pd
import pytest

from har_jax import HarError
from har_jax.data.options import IN_MEMORY
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import subjects_of
from har_jax.readers.loading import load_data
from tests.readers.files import VALUES, load, look, options, text, timed, write


def names_of(data):
    return [data.description.classes[label] for label in data.labels]


def test_three_layouts_give_one_data_set(tmp_path):
    rows = timed(200).splitlines()[1:]
    table = ["time,acc_x,acc_y,acc_z,Subject ID,Activity"]
    for subject in ("s1", "s2", "s10"):
        for activity in ("sit", "walk"):
            write(tmp_path / f"folders/{subject}/{activity}/1.csv", timed(200))
            write(tmp_path / f"intervals/{subject}/{activity}.csv", timed(200))
            write(
                tmp_path / f"intervals/{subject}/{activity}_labels.csv",
                f"start,end,label\n0,4,{activity}",
            )
            table += [f"{row},{subject},{activity}" for row in rows]
    for clutter in ("README.txt", "s1/.DS_Store", "__MACOSX/s1/a.csv", "s1/sit/photo.jpg"):
        write(tmp_path / "folders" / clutter, "?")
    write(tmp_path / "table.csv", "\n".join(table))
    for name in ("folders", "intervals", "table.csv"):
        data = load(tmp_path / name)
        assert (data.subjects, data.description.rate_hz, data.warnings) == (
            ["s1", "s2", "s10"],
            50,
            (),
        )
        assert names_of(data) == (["sit"] * 200 + ["walk"] * 200) * 3
        assert np.diff(data.offsets).tolist() == [200] * 6
        np.testing.assert_array_equal(data.signal[-200:], np.resize(VALUES, (200, 3)).astype("f"))


def test_files_are_brought_to_one_order_unit_and_rate(tmp_path):
    write(
        tmp_path / "a/sit/1.csv",
        text("t,ax (g),ay (g),az (g)", np.arange(500) / 50, *np.ones((3, 500))),
    )
    other = np.array([[3 * 9.80665], [2 * 9.80665], [1000], [5]]).repeat(400, axis=1)
    header = "Time [ms],Accel Z [m/s²],Accel Y [m/s²],Accel X [mg],Light"
    write(tmp_path / "b/walk/1.csv", text(header, np.arange(400) * 10, *other))
    data = load(tmp_path)
    assert (data.description.channel_names, len(data.recordings[1])) == (("ax", "ay", "az"), 200)
    np.testing.assert_allclose(data.recordings[1].signal, [[1, 2, 3]] * 200, rtol=1e-5)
    assert any("Light is left out" in warning for warning in data.warnings)
    assert load(tmp_path, channels=("az",), resample=25).signal.shape == (350, 1)
    write(tmp_path / "c/walk/1.csv", timed(header="t,ax,ay,gz"))
    with pytest.raises(HarError, match=r"c/walk/1.csv lacks az.*--channels"):
        load(tmp_path)


@pytest.mark.parametrize(
    "names", [("Accelerometer", "Gyroscope"), ("w_acc_12.5Hz", "w_gyro_50Hz"), ()]
)
def test_sensors_merge_on_time(names, tmp_path):
    slow, fast = 1.7e9 + 0.03 + np.arange(125) / 12.5, 1.7e9 + np.arange(600) / 50
    files = [text("time,x", slow, slow - 1.7e9), text("time,x", fast, 1.7e9 - fast)]
    for name, contents in zip(names, files, strict=False):
        write(tmp_path / f"s1/walk/{name}.csv", contents)
    if not names:  # A row for each sample of each sensor.
        rows = [
            f"{row},{s}"
            for f, s in zip(files, ("acc", "gyro"), strict=True)
            for row in f.split()[1:]
        ]
        write(tmp_path / "s1/walk/1.csv", "\n".join(["time,x,sensor", *sorted(rows)]))
    data = load(tmp_path)
    sensors = {channel.sensor: k for k, channel in enumerate(data.description.channels)}
    assert (len(data.recordings), data.description.rate_hz, len(data.labels)) == (1, 50, 502)
    np.testing.assert_allclose(
        data.signal[2:-5, sensors["acc"]], -data.signal[2:-5, sensors["gyro"]], atol=1e-4
    )
    assert "98 rows are left out" in data.warnings[-1]


REGIONS = [{"start": 1, "end": 2, "labels": ["a"]}, {"start": 2, "end": 3.5, "labels": ["b"]}]
IN_A_CELL = '"{}"'.format(json.dumps(REGIONS).replace('"', '""'))
RESULTS = [
    {"value": {"start": r["start"], "end": r["end"], "timeserieslabels": r["labels"]}}
    for r in REGIONS
]


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("w_labels.csv", "\ufefflabel,label_start,label_end\nb,2,3.5\na,1,2\n"),
        ("w_labels.csv", "Start (ms);End (ms);Activity\n1000;2000;a\n2000;3500;b\n"),
        ("w_labels.csv", "onset,duration,label\n1,1,a\n2,1.5,b\n"),
        ("w_labels.txt", "1.0\t2.0\ta\n2.0\t3.5\tb\n"),
        (
            "w_labels.csv",
            "from,to,class\n1700000001000,1700000002000,a\n1700000002000,1700000003500,b",
        ),
        (
            "w_labels.csv",
            "start,end,label\n2023-11-14T23:13:21+01:00,2023-11-14T23:13:22+01:00,a\n"
            "2023-11-14T22:13:22Z,2023-11-14T22:13:23.5Z,b",
        ),
        ("w_labels.csv", "start,end,label\n22:13:21,22:13:22,a\n22:13:22,22:13:23.5,b"),
        ("w_labels.csv", "start,end,label\n0:00:01,0:00:02,a\n0:00:02,0:00:03.5,b"),
        (
            "w_labels.csv",
            f"id,csv,label\n1,/up/1-w.csv,{IN_A_CELL}\n2,/up/x.csv,{IN_A_CELL.replace('1', '0')}",
        ),
        ("w_labels.json", json.dumps([{"annotations": [{"result": RESULTS}]}])),
    ],
)
def test_intervals_label_their_rows_and_leave_null_between(name, contents, tmp_path):
    path = write(tmp_path / "w.csv", timed(200, start=1.7e9))
    write(tmp_path / name, contents)
    data = load(path)
    assert names_of(data) == ["Null"] * 50 + ["a"] * 50 + ["b"] * 75 + ["Null"] * 25
    assert data.description.null_class == 0
    assert names_of(load(path, unlabelled="drop")) == ["a"] * 50 + ["b"] * 75


def test_intervals_follow_a_clock_that_starts_late(tmp_path):
    path = write(tmp_path / "w.csv", timed(200, start=100))
    for start in (0, 100):
        write(
            tmp_path / "w_labels.csv",
            f"start,end,label\n{start},{start + 1},a\n{start + 1},{start + 4},b",
        )
        assert look(path)["labels"] == {"a": 50, "b": 150}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1,a\n1,2,b\n0.5,3,c", "line 4: the interval overlaps .* lines 2, 3"),
        ("0,1,a\n3,2,b", "line 3: the interval ends before it starts"),
        ("0,1,a\n1,2,", "line 3: the interval has no label"),
        ("500,600,a", "no interval falls within"),
    ],
)
def test_bad_intervals(rows, message, tmp_path):
    write(tmp_path / "w_labels.csv", f"start,end,label\n{rows}")
    with pytest.raises(HarError, match=message):
        load(write(tmp_path / "w.csv", timed(200)))


def test_missing_labels(tmp_path):
    write(tmp_path / "s1/a.csv", timed())
    with pytest.raises(HarError, match="has no labels"):
        load(tmp_path)
    labels = ["a"] * 100 + [""] + ["b"] * 100
    write(
        tmp_path / "s1/b.csv",
        text("time,acc_x,acc_y,acc_z,label", np.arange(201) / 50, *np.ones((3, 201)), labels),
    )
    write(tmp_path / "s1/c_labels.csv", "start,end,label\n0,1,a")
    with pytest.raises(HarError, match=r"1 of 2 recordings have no labels.*a.csv"):
        load(tmp_path)
    data = load(tmp_path, unlabelled="drop")
    assert (data.description.classes, np.diff(data.offsets).tolist()) == (("a", "b"), [100, 100])
    assert "c_labels.csv is named for no recording" in data.warnings[0]
    assert "a.csv has no labels, and is left out" in data.warnings[1]


def test_arrays_and_frames():
    labels, columns = ["a"] * 30 + ["b"] * 30, dict(zip("xyz", VALUES.T, strict=True))
    frame = pd.DataFrame(columns | {"label": pd.Categorical(labels), "subject": 7})
    dated = frame.set_index(pd.date_range("2024-01-01", periods=60, freq="20ms", tz="UTC"))
    forms = [
        (VALUES, labels, 7),
        (frame[[*"xyz"]], frame["label"], frame["subject"]),
        (VALUES.reshape(2, 30, 3), ["a", "b"], [7, 7]),
        [(VALUES[:30], "a", 7), (VALUES[30:], "b", 7)],
        columns | {"label": labels, "subject": 7},
        frame,
        dated,
    ]
    for form in forms:
        data = load_data(options(IN_MEMORY, rate=0 if form is dated else 50), form)
        np.testing.assert_array_equal(data.signal, VALUES.astype("f"))
        assert (names_of(data), data.subjects, data.description.rate_hz) == (labels, ["7"], 50)
    for bad, message in [
        ((VALUES, labels[1:]), "59 rows"),
        (VALUES[0], "time, channels"),
        ([], "empty"),
    ]:
        with pytest.raises(HarError, match=message):
            load_data(options(IN_MEMORY, rate=50), bad)


def split(recordings, **keys):
    """Splits (subject, labels) recordings, and returns the data, the fold and its parts' rows."""
    chosen = options(IN_MEMORY, rate=25, **keys)
    data = load_data(chosen, [(np.ones((len(y), 1)), y, subject) for subject, y in recordings])
    (fold,) = make_folds(data, chosen)
    rows = [
        np.concatenate([np.arange(*span) for span in part.spans]) for part in fold.splits.values()
    ]
    assert sorted(np.concatenate(rows)) == list(range(len(data.labels)))
    assert all(set(part.labels(data)) == {0, 1} for part in fold.splits.values())
    return data, fold, rows


ONCE_EACH = np.repeat([0, 1], 1000)


@pytest.mark.parametrize(("subjects", "sizes"), [(3, [1, 1, 1]), (10, [7, 1, 2])])
def test_own_data_is_split_by_subject(subjects, sizes):
    data, fold, _ = split([(subject, ONCE_EACH) for subject in range(subjects)])
    assert [len(subjects_of(part.recordings(data))) for part in fold.splits.values()] == sizes
    assert (fold.warnings, fold.train.windowing.window, fold.train.windowing.stride) == ((), 50, 25)


def test_few_subjects_are_split_by_recording_and_then_by_time():
    data, fold, _ = split([(k % 2, np.full(200, k // 5)) for k in range(10)])
    assert [len(part.recordings(data)) for part in fold.splits.values()] == [6, 2, 2]
    assert "split by recording" in fold.warnings[0]
    _, fold, _ = split([(1, np.tile(np.repeat([0, 1], 100), 10))])
    assert [part.spans.tolist() for part in fold.splits.values()] == [
        [[0, 1300]],
        [[1300, 1600]],
        [[1600, 2000]],
    ]
    _, fold, _ = split([(1, ONCE_EACH)])
    assert fold.test.spans.tolist() == [[800, 1000], [1800, 2000]]
    assert "split by time" in fold.warnings[0]


def test_one_of_two_subjects_can_be_tested():
    _, fold, rows = split([(1, ONCE_EACH), (2, ONCE_EACH)], test_subjects=("2",))
    assert (rows[2].tolist(), fold.warnings) == (list(range(2000, 4000)), ())


def test_the_window_fits_short_gestures():
    _, fold, _ = split([(k % 3, np.full(40, k // 3)) for k in range(6)])
    assert fold.train.windowing.window == 40
