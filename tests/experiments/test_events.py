"""From recordings and a table of falls to alarms."""

import csv
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import f1_score

import har_jax
from har_jax import HarError
from har_jax.cli import main
from har_jax.data.events import with_events
from har_jax.data.folds import Split
from har_jax.data.options import DataOptions
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet, Description, Recording, sensor
from har_jax.data.samplers import SplicedSequences
from har_jax.data.windows import Windowing
from har_jax.deployment.c.running import run_c
from har_jax.experiments.event_rules import EventTrack, choose_rules
from har_jax.experiments.export_data import FoldData
from har_jax.runs.directory import RunDirectory
from tests.deployment.test_c import ARDUINO, build
from tests.originals import table_text, write

RATE = 25
FALLS = (20, 50, 80)  # Seconds into each recording.
TRAIN = ["train", "--method=feature_blend", "--config.data.test_subjects=p4,p5"]
TRAIN += ["--config.model.convolutions=0", "--config.model.trees=20"]
TRAIN += ["--config.pipeline.mounting=false", "--config.pipeline.unknown=false"]


def signal(seed, impacts=FALLS):
    values = np.random.default_rng(seed).normal([0, 0, 9.8], 0.3, (100 * RATE, 3))
    for second in impacts:
        values[second * RATE - 4 : second * RATE + 4] += 15 * np.sin(np.arange(8))[:, None]
    return values


def as_csv(values, start=0):
    return "time,acc_x,acc_y,acc_z\n" + table_text(
        np.c_[start + np.arange(len(values)) / RATE, values], ","
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The last person's second fall has no impact, and they knock the device at 65 s."""
    folder = tmp_path_factory.mktemp("falls")
    for person in range(6):
        impacts = (20, 65, 80) if person == 5 else FALLS
        labels = np.where(np.isin(np.arange(100 * RATE) / RATE, FALLS), "fall", "Null")
        lines = as_csv(signal(person, impacts)).splitlines()
        cells = ["subject,label", *(f"p{person},{label}" for label in labels)]
        write(
            folder, {f"day{person}.csv": "\n".join(map(",".join, zip(lines, cells, strict=True)))}
        )
    return folder


@pytest.fixture(scope="module")
def run(folder, tmp_path_factory):
    workdir = tmp_path_factory.mktemp("run")
    assert main([*TRAIN, f"--data={folder}", f"--workdir={workdir}", "--events=fall"]) == 0
    return workdir


def test_the_results_count_the_planted_miss_and_false_alarm(run, folder):
    results = json.loads((run / "results.json").read_text())
    fall = results["events"]["fall"]
    assert (fall["events"], fall["caught"], fall["false_alarms"]) == (6, 5, 1)
    assert fall["sensitivity"] == fall["precision"] == pytest.approx(5 / 6)
    assert fall["false_alarms_per_hour"] == pytest.approx(3600 / 200)
    assert 1 < fall["median_delay_s"] < 5
    assert [each["seconds"] for each in fall["missed_at"]] == [49]
    assert [each["seconds"] for each in fall["false_alarms_at"]] == [pytest.approx(64, abs=1)]
    assert any("too short to show" in warning for warning in results["warnings"])
    assert har_jax.evaluate(run, folder)["events"] == results["events"]


def test_the_report_links_each_error_without_naming_its_file(run, tmp_path):
    assert main(["report", f"--workdir={run}", f"--output={tmp_path / 'page.html'}"]) == 0
    page = (tmp_path / "page.html").read_text()
    assert page.count('<a href="#timeline" data-recording="recording-') == 2
    assert "fall: 5 of 6 caught; 1 false alarm in" in page
    assert "events caught (%)" in page
    assert "day5" not in page


def test_a_file_a_pipe_and_python_give_the_same_events(run, tmp_path, monkeypatch, capsys):
    values = signal(9, (10, 33))
    events = har_jax.load(run).events(values)
    assert [e.start < s * RATE < e.end for e, s in zip(events, (10, 33), strict=True)] == [True] * 2
    write(tmp_path, {"new.csv": as_csv(values, start=1000)})
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(as_csv(values, 1000).encode())))
    for source in (tmp_path / "new.csv", "-"):
        assert main(["predict", f"--workdir={run}", f"--input={source}", "--events"]) == 0
        header, *rows = csv.reader(capsys.readouterr().out.splitlines())
        assert header == ["start", "end", "label", "confidence"]
        assert [row.pop(2) for row in rows] == ["fall", "fall"]
        expected = [(1000 + e.start / RATE, 1000 + e.end / RATE, e.confidence) for e in events]
        np.testing.assert_allclose(np.array(rows, float), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("rows", "status", "output"), [(999, 0, "start,end,label,confidence\n"), (9, 1, "")]
)
def test_no_events_are_a_header_but_too_little_signal_is_an_error(
    run, rows, status, output, tmp_path, capsys
):
    write(tmp_path, {"calm.csv": as_csv(signal(9, ())[:rows])})
    assert (
        main(["predict", f"--workdir={run}", f"--input={tmp_path / 'calm.csv'}", "--events"])
        == status
    )
    assert capsys.readouterr().out == output


def test_another_rate_needs_no_training(run, folder, tmp_path, capsys):
    shutil.copytree(run, tmp_path / "run")
    flags = [f"--data={folder}", f"--workdir={tmp_path / 'run'}", "--events=fall"]
    assert main([*TRAIN, *flags, "--false-alarms-per-hour=500"]) == 0
    assert "too short" not in capsys.readouterr().out
    config = json.loads((tmp_path / "run/config.json").read_text())
    assert config["pipeline"]["false_alarms_per_hour"] == 500


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "pass --events='fall'"),
        (["--events=Fall"], "Did you mean 'fall'"),
        (["--events=Null"], "Null cannot be an event"),
        (["--events=fall", "--config.data.protocol=snow"], "scored per window"),
        (["--events=fall", "--false-alarms-per-hour=0"], "must be above 0"),
    ],
)
def test_a_mistake_is_explained(folder, flags, message, tmp_path, capsys):
    assert main([*TRAIN, f"--data={folder}", f"--workdir={tmp_path}", *flags]) == 1
    assert message in capsys.readouterr().err


def test_export_finds_the_events_in_data_that_has_moved(run, folder):
    moved, stored = (FoldData.read(RunDirectory(run), "holdout", data) for data in (folder, None))
    assert moved.data.events == (1,)
    np.testing.assert_array_equal(moved.fold.validation.spans, stored.fold.validation.spans)


def test_a_model_without_events_says_so(toy_run):
    with pytest.raises(HarError, match="--events"):
        har_jax.load(toy_run).events(np.zeros((100, 6)))


def marked(starts_by_subject, length=3000, width=50):
    recordings = []
    for subject, starts in enumerate(starts_by_subject):
        labels = np.zeros(length, int)
        labels[np.add.outer(starts, range(width)).astype(int)] = 1
        recordings.append(Recording(str(subject), str(subject), np.zeros((length, 1)), labels))
    description = Description(RATE, sensor("s", axes="x"), ("Null", "fall"), 0)
    return with_events(DataSet.join("/falls", description, recordings), ["fall"])


def everything(data):
    return Split.of_all(data, Windowing(1, 1))


def test_an_instant_grows_by_a_second_but_not_into_the_next_recording():
    data = marked([[100, 2990], []], width=1)
    assert np.flatnonzero(data.labels).tolist() == [*range(75, 126), *range(2965, 3000)]
    assert data.recordings[0].labels.sum() == data.labels.sum()


def test_every_split_has_people_with_events_and_people_without():
    data = marked([[100]] * 7 + [[]] * 8)
    options = DataOptions("/falls", protocol="subject_kfold", folds=5, events=("fall",))
    for fold in [*make_folds(data, options), *make_folds(data, DataOptions("/falls"))]:
        for split in fold.splits.values():
            assert {bool(r.labels.any()) for r in split.recordings(data)} == {True, False}


def test_rare_events_are_in_every_batch():
    data = marked([[5000]], length=200_000)
    plan = SplicedSequences(320, 64, steps=20).plan(np.zeros(2, np.uint32), data, everything(data))
    assert data.labels[plan.rows].any(axis=(1, 2)).all()


@pytest.mark.parametrize(("per_hour", "caught", "false"), [(1, 2, 0), (30, 3, 1)])
def test_the_rule_catches_what_the_rate_allows(per_hour, caught, false):
    data, probabilities = marked([[100, 500, 900]]), np.zeros(3000, np.float32)
    for start, height in {100: 0.99, 500: 0.99, 900: 0.5, 2000: 0.7}.items():
        probabilities[start : start + 50] = height
    track = EventTrack(data, everything(data), 1, probabilities)
    (rule,) = choose_rules(track, 1, [per_hour])
    _, matches = track.apply(rule)
    assert (np.sum(matches.detections >= 0), len(matches.false_alarms)) == (caught, false)
    # It keeps its distance from both the events and the nearest false alarm.
    assert 0.8 < rule.threshold < 0.97 if per_hour == 1 else 0.1 < rule.threshold < 0.35
    assert 5 < rule.shortest < 40


def test_no_detection_reaches_from_one_recording_into_the_next():
    data, probabilities = marked([[2950], []]), np.zeros(6000, np.float32)
    probabilities[2950:3050] = 1
    track = EventTrack(data, everything(data), 1, probabilities)
    _, matches = track.apply(*choose_rules(track, 1, [99]))
    assert track.rows(matches.false_alarms).tolist() == [3000]


@pytest.mark.slow
def test_c_has_the_defaults_network_with_a_rule_and_a_score_of_its_own(folder, tmp_path, capsys):
    keys = ["model.filters=8", "train.epochs=1", "train.steps_per_epoch=60", "train.batch_size=8"]
    command = [word for word in TRAIN if "method" not in word] + [f"--config.{k}" for k in keys]
    workdir = f"--workdir={tmp_path / 'run'}"
    assert main([*command, f"--data={folder}", workdir, "--events=fall", "--no-refit"]) == 0
    assert main(["export", workdir, "--format=c", f"--output={tmp_path / 'c'}"]) == 0
    printed = capsys.readouterr().out
    assert "the network alone" in printed
    assert "chosen again, on the validation data" in printed

    data = with_events(har_jax.load_dataset(folder), ("fall",))
    tested = [each for each in data.recordings if each.subject in ("p4", "p5")]
    answers = run_c(tmp_path / "c", [each.signal for each in tested])
    truth, labels = (np.concatenate([x.labels for x in side]) for side in (tested, answers))
    assert f"test macro-F1 is {f1_score(truth, labels, average='macro'):.3f}" in printed
    alarms = [[round(event.alarm / RATE / 5) * 5 for event in each.events] for each in answers]
    assert alarms == [[20, 50, 80], [20, 65, 80]]
    assert "Of 6 test events of fall, it catches 5, with 1 false alarms" in printed


@pytest.mark.slow
def test_the_page_leads_to_a_sketch_that_raises_alarms(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/events.md").read_text()
    (table,) = re.findall(r"```text\n(.*?)```", page, re.S)
    names = [f"p{person}/{day}" for person in range(1, 5) for day in ("monday", "friday")]
    rows = [f"{name},{second},{second},fall\n" for name in names for second in FALLS]
    write(tmp_path, {f"recordings/{n}.csv": as_csv(signal(k)) for k, n in enumerate(names)})
    write(tmp_path, {"recordings/p1/sunday.csv": as_csv(signal(20, ()))})
    write(tmp_path, {"falls.csv": table.splitlines(True)[0] + "".join(rows)})
    write(tmp_path, {"today.csv": as_csv(today := signal(21, (30, 60)))})
    quicker = ["--config.train.epochs=2", "--config.train.steps_per_epoch=25", "--no-refit"]
    quicker += ["--config.train.batch_size=16"]
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
        _, *words = shlex.split(line)
        assert main([*words, *(quicker if words[0] == "train" else ())]) == 0
        printed = capsys.readouterr().out
        assert words[0] != "train" or "fall: 6 of 6 caught; 0 false alarms" in printed
        assert words[0] != "predict" or printed.count(",fall,") == 2

    folder = tmp_path / "fall_detector"
    (folder / "board.cpp").write_text(ARDUINO.replace("model.ino", "fall_detector.ino"))
    build(folder, "c++", "-O0", "board.cpp", "har_model.c", "-o", "board")
    printed = subprocess.check_output(folder / "board", input=table_text(today, ","), text=True)
    assert printed.count("ALARM: fall") == 2
