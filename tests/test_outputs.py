"""What a command may replace, and what it leaves behind."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import har_jax
from har_jax import files
from har_jax.cli import main
from har_jax.errors import HarError
from har_jax.outputs import Output
from har_jax.reporting import figures


def recording(seed):
    labels = np.repeat([0, 1], 400)
    values = np.random.default_rng(seed).normal(labels[:, None], 0.1, (800, 2))
    frame = pd.DataFrame(values, columns=["a", "b"]).assign(time=np.arange(800) / 20)
    return frame.assign(label=np.array(["sit", "walk"])[labels], subject=str(seed))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    config = {"data": {"window": 10}, "model": {"name": "random_forest", "trees": 2}}
    workdir = tmp_path_factory.mktemp("run")
    har_jax.train(config, workdir, data=[*map(recording, range(3))], refit=False)
    return workdir


@pytest.fixture
def predict(run, tmp_path, monkeypatch, capsys):
    """Returns a function that runs the command, and returns its error if it fails."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    recording(9).drop(columns=["label", "subject"]).to_csv("in/walk.csv", index=False)

    def command(output, *flags, source="in/walk.csv"):
        code = main(
            ["predict", f"--workdir={run}", f"--input={source}", f"--output={output}", *flags]
        )
        return capsys.readouterr().err if code else None

    return command


def test_only_an_unchanged_output_is_replaced_and_it_keeps_its_mode(predict, tmp_path):
    path = tmp_path / "labels.csv"
    assert not predict(path, "--bouts")
    path.chmod(0o600)
    assert not predict("labels.csv", "--bouts")
    assert path.stat().st_mode & 0o777 == 0o600
    assert "not known as an earlier prediction" in predict(shutil.copy(path, "mine.csv"))
    path.write_text(corrected := path.read_text().replace("sit", "lie"))
    assert "has been changed" in predict(path)
    assert path.read_text() == corrected
    assert not predict(path, "--overwrite")
    assert path.read_text().startswith("time,label,confidence\n")
    assert sorted(p.name for p in tmp_path.iterdir()) == ["in", "labels.csv", "mine.csv"]


def test_overwrite_spares_inputs_protected_files_and_runs(predict, run, tmp_path, monkeypatch):
    source, protected = tmp_path / "in/walk.csv", tmp_path / "protected.csv"
    before = source.read_bytes()
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    with source.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        for output in (source, "soft.csv", "hard.csv"):
            for given in (source, "in", "-"):
                assert "is the input" in predict(output, "--overwrite", source=given)
    assert source.read_bytes() == before
    protected.write_text("mine")
    protected.chmod(0o444)
    assert "write-protected" in predict(protected, "--overwrite")
    (tmp_path / "link.csv").symlink_to(run / "run.json")
    for output in (run / "run.json", run / "folds/holdout/seed_0/estimator.npz", "link.csv"):
        assert "one of the files of the run" in predict(output, "--overwrite")
    assert not predict(run / "labels.csv")


@pytest.mark.parametrize(
    ("flag", "times"), [("--every=20", ["0.0", "20.0"]), ("--summary=hour", ["0.0"])]
)
def test_plain_seconds_are_written_as_numbers(predict, tmp_path, flag, times):
    assert not predict("out.csv", flag)
    assert pd.read_csv("out.csv", dtype=str).iloc[:, 0].tolist() == times


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["export", "--workdir=none", "--output=m.onnx"], "m.onnx"),
        (["export", "--workdir=none", "--output=.", "--format=c"], "har_model.h"),
        (["report", "--workdir=none", "--output=page.html"], "page.html"),
        (["report", "--workdir", "none", "other"], "comparison.html"),
        (["reproduce", "--workdir=.", "--table=streams"], "streams.md"),
    ],
)
def test_every_command_refuses_before_its_work(words, name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("mine")
    assert main(words) == 1
    assert f"{name} exists, and is not known" in capsys.readouterr().err
    assert (tmp_path / name).read_text() == "mine"


def test_another_kind_of_output_stays(tmp_path):
    Output(path := tmp_path / "a.svg", "table").write_text("table")
    with pytest.raises(HarError, match="not known as an earlier figure"):
        figures.save(Figure(), path)
    figures.save(Figure(), path, overwrite=True)
    figures.save(Figure(), path)


def test_a_file_that_appears_during_the_work_stays(tmp_path):
    output = Output(path := tmp_path / "a.csv", "table")
    path.write_text("mine")
    with pytest.raises(HarError, match="not known"):
        output.write_text("ours")
    assert [p.read_text() for p in tmp_path.iterdir()] == ["mine"]


def test_temporary_files_are_cleared_once_their_process_is_dead(tmp_path):
    script = (
        "import sys, pathlib; from har_jax import files\n"
        "with files.replacing(pathlib.Path(sys.argv[1])) as scratch:\n"
        "    scratch.write_text('half'); print(scratch, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path / "a"], **pipes) as process:
        scratch = files.as_path(process.stdout.readline().strip())
        files.write_text(tmp_path / "b", "")
        assert scratch.read_text() == "half"
        os.kill(process.pid, signal.SIGKILL)
    files.write_text(tmp_path / "b", "")
    assert [path.name for path in tmp_path.iterdir()] == ["b"]


def test_enrolment_replaces_only_an_enrolled_run(toy_run, tmp_path):
    examples = (np.random.default_rng(0).normal(50, 10, (100, 6)), "new")

    def enrol(output, **options):
        return har_jax.enroll(toy_run, examples, output, rate=10, **options)

    enrol(output := tmp_path / "enrolled")
    output.chmod(0o700)
    with pytest.raises(HarError, match="or --overwrite"):
        enrol(output)
    enrol(output, overwrite=True)
    assert output.stat().st_mode & 0o777 == 0o700
    assert har_jax.load(output).classes[-1] == "new"
    (output / "notes.txt").write_text("mine")
    for other in (output, shutil.copytree(toy_run, tmp_path / "trained")):
        with pytest.raises(HarError, match="holds more than an enrolled run"):
            enrol(other, overwrite=True)
