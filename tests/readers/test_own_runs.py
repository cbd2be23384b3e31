"""From a folder to a run, and from the run to new files."""

import io
import json
import shutil

import numpy as np
import pytest

import har_jax
from har_jax.cli import main
from har_jax.config.settings import OWN_DATA_METHOD
from har_jax.readers import assembling
from har_jax.readers.read.sampling_rate import settable_rate
from har_jax.runs.directory import RunDirectory
from tests.readers.files import text, write

HEADER = "acc_x (g),acc_y (g),gyro_x (rad/s)"
FOREST = {"model": {"name": "random_forest"}}


def signal(level, seconds):
    return level + 0.1 * np.sin(seconds[:, None] * [3, 5, 7])


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """A run, and its data, which has no times and has moved since."""
    root = tmp_path_factory.mktemp("own")
    for phase, subject in enumerate("abc"):
        for level, activity in enumerate(("sit", "walk")):
            columns = signal(level, phase / 7 + np.arange(300) / 25).T
            write(root / f"before/{subject}/{activity}/1.csv", text(HEADER, *columns))
    command = ["train", "--method=random_forest", "--rate=25", f"--workdir={root / 'run'}"]
    assert main([*command, f"--data={root / 'before'}"]) == 0
    return root / "run", (root / "before").rename(root / "after"), command


def test_a_run_outlives_the_place_of_its_data(moved, capsys):
    run, data, command = moved
    stored, results = (
        json.loads((run / f"{name}.json").read_text()) for name in ("config", "results")
    )
    assert [stored["data"][key] for key in ("rate", "window", "stride")] == [25, 50, 25]
    assert (results["test"]["accuracy"], results["warnings"]) == (1, [])
    assert har_jax.load(run).predict(signal(1, np.arange(60) / 25)).tolist() == [1] * 60
    assert main(["evaluate", f"--workdir={run}"]) == 1
    assert "no longer there" in capsys.readouterr().err
    assert main(["evaluate", f"--workdir={run}", f"--data={data}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["folds"] == results["folds"]
    assert main([*command, f"--data={data}"]) == 0


def test_evaluate_scores_all_of_other_data(moved, tmp_path, capsys):
    run, data, _ = moved
    for folder in ("WALK", "sit"):  # The first is mislabelled on purpose.
        columns = signal(0.001 * len(folder), np.arange(300) / 25 + 0.013).T
        write(tmp_path / folder / "1.csv", text(HEADER, *columns))
    arguments = ["evaluate", f"--workdir={run}", f"--data={tmp_path}", "--json"]
    assert main(arguments) == 0
    assert json.loads(capsys.readouterr().out)["confusion"] == [[300, 0], [300, 0]]
    shutil.copytree(data / "a/sit", tmp_path / "jump")
    assert main(arguments) == 1
    assert "lacks: jump" in capsys.readouterr().err


class Trickle(io.BytesIO):
    def read1(self, _):
        return super().read1(23)


def test_files_and_pipes_reach_the_model_alike_from_another_device(moved, tmp_path):
    reader, seconds = RunDirectory(moved[0]).reader(), np.arange(600) / 100
    kept = np.delete(np.arange(600), [200, 201, *range(400, 500)])
    x, y, gyro = signal(1, seconds)[kept].T
    header = "millis,Gyroscope X [deg/s],Light,accY (m/s^2),accX (m/s^2)"
    contents = text(header, kept * 10, np.degrees(gyro), kept, y * 9.80665, x * 9.80665)
    pipe = Trickle(contents.encode())
    followed = reader.stretches(pipe)
    first = next(followed)
    assert pipe.tell() < len(contents) / 4
    sides = [list(reader.stretches(write(tmp_path / "a.csv", contents))), [first, *followed]]
    whole, piped = ([np.concatenate([s[k] for s in side]) for k in range(3)] for side in sides)
    for one, other in zip(whole, piped, strict=True):
        np.testing.assert_array_equal(one, other)
    assert (len(whole[0]), whole[1].tolist()) == (125, (kept * 10).tolist())
    assert [sum(stretch.is_last for stretch in side) for side in sides] == [2, 2]
    np.testing.assert_allclose(whole[0][5:95], signal(1, seconds[:400:4])[5:95], atol=1e-3)


def test_a_sensor_file_brings_its_siblings_and_no_sensor_passes_for_another(moved, tmp_path):
    reader, seconds = RunDirectory(moved[0]).reader(), np.arange(60) / 25
    path = write(tmp_path / "walk_Gyroscope.csv", text("t,x,y", seconds, [3] * 60, [4] * 60))
    with pytest.raises(har_jax.HarError, match="lacks acc_x, acc_y, which the model has"):
        list(reader.stretches(path))
    write(tmp_path / "walk_Accelerometer.csv", text("t,x,y", seconds, [1] * 60, [2] * 60))
    assert next(reader.stretches(path)).signal.tolist() == [[1, 2, 3]] * 60


def test_python_data_trains_and_its_split_is_warned_of(tmp_path):
    labels = np.repeat([0, 1], 600)
    arrays = signal(labels[:, None], np.arange(1200) / 25), labels
    results = har_jax.train(FOREST | {"data": {"rate": 25}}, tmp_path, data=arrays, report=False)
    assert "split by time" in results["warnings"][0]
    assert (results["folds"][0]["scored"], results["test"]["accuracy"]) == (240, 1)
    assert har_jax.load(tmp_path).classes == ["0", "1"]


def test_inspect_and_the_defaults(moved, capsys, monkeypatch):
    _, data, _ = moved
    monkeypatch.chdir(data.parent)
    assert main(["inspect", "after", "--rate=25", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["recordings"], found["rows"], found["subjects"]) == (6, 1800, ["a", "b", "c"])
    assert found["folds"][0]["windows"] == {"train": 22, "validation": 22, "test": 22}
    assert main(["inspect", "after/a/sit/1.csv", "--rate=25"]) == 0
    assert "300 rows at 25 Hz" in capsys.readouterr().out
    assert har_jax.default_config(data).model.name == OWN_DATA_METHOD
    for arguments, message in [
        (["afte/a"], "does not exist"),
        (["after"], "Pass --rate=HZ"),
        (["hospital", "--rate=5"], "is for your own files"),
    ]:
        assert main(["inspect", *arguments]) == 1
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("measured", "settable"),
    [
        (49.56, 50),
        (47.9, 50),
        (51.7, 52),
        (103.1, 104),
        (12.6, 12.5),
        (51.2, 51.2),
        (45, 45),
        (1, 1),
    ],
)
def test_a_rate_near_a_sensors_setting_becomes_that(measured, settable):
    assert settable_rate(measured) == settable


def test_a_slow_clock_trains_at_its_setting_and_a_run_keeps_its_own_rate(tmp_path, monkeypatch):
    for phase, subject in enumerate("abc"):
        for level, activity in enumerate(("sit", "walk")):
            times = np.arange(400) / 49.56
            columns = signal(level, phase / 7 + times).T
            path = tmp_path / f"data/{subject}/{activity}/1.csv"
            write(path, text(f"time,{HEADER}", times, *columns))
    assert har_jax.load_dataset(tmp_path / "data").description.rate_hz == 50
    config = FOREST | {"data": {"name": str(tmp_path / "data")}}
    config["pipeline"] = {"mounting": False, "unknown": False}
    with monkeypatch.context() as earlier:
        earlier.setattr(assembling, "settable_rate", float)
        results = har_jax.train(config, tmp_path / "run", report=False, refit=False)
    assert har_jax.load(tmp_path / "run").rate_hz == 49.56
    assert har_jax.evaluate(tmp_path / "run") == results
    assert har_jax.train(config, tmp_path / "run", report=False, refit=False) == results
