import csv
import io
import subprocess
import sys
import threading

import numpy as np
import pytest

import har_jax
from har_jax.cli import main
from tests import commands, toy

LABELS = np.repeat([0, 3, 5], 150)
SIGNAL = toy.signal_for(LABELS, np.random.default_rng(5)).round(3)
HEADER = "time," + ",".join(f"imu_{axis}" for axis in range(1, 7))


def table(times, signal):
    rows = (f"{t:.3f}," + ",".join(map(str, row)) for t, row in zip(times, signal, strict=True))
    return "\n".join([HEADER, *rows, ""])


@pytest.fixture
def predict(toy_run, tmp_path, capsys, monkeypatch):
    def run(text, *flags, piped=False):
        (path := tmp_path / "input.csv").write_text(text)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        source = "-" if piped else path
        assert main(["predict", f"--workdir={toy_run}", f"--input={source}", *flags]) == 0
        return list(csv.reader(io.StringIO(capsys.readouterr().out)))

    return run


@pytest.mark.parametrize("smooth", [False, True])
def test_writes_what_python_predicts(predict, toy_run, tmp_path, smooth):
    times, output = 500 + np.arange(450) / 10, tmp_path / "new/labels.csv"
    assert not predict(table(times, SIGNAL), f"--output={output}", *["--smooth"] * smooth)
    header, *rows = csv.reader(output.read_text().splitlines())
    assert header == ["time", "label", "confidence"]
    model = har_jax.load(toy_run)
    expected = model.predict_proba(SIGNAL, smooth=smooth)
    written, labels, confidence = zip(*rows, strict=True)
    np.testing.assert_allclose(np.array(written, float), times)
    assert list(labels) == [model.classes[k] for k in expected.argmax(axis=1)]
    np.testing.assert_allclose(np.array(confidence, float), expected.max(axis=1), atol=1e-4)


def test_another_rate_and_a_gap_keep_the_files_times_and_a_pipe_agrees(predict):
    times = np.arange(1125) / 25 + np.repeat([0, 60], [750, 375])
    text = table(times, SIGNAL[np.arange(1125) * 2 // 5])
    rows = predict(text, "--smooth")
    np.testing.assert_allclose([float(row[0]) for row in rows[1:]], times)
    assert [rows[i][1] for i in (1, 300, 700, 751)] == ["Lying", "Lying", "Walking", "Sitting down"]
    assert predict(text, "--smooth", piped=True) == rows

    header, *bouts = predict(text, "--bouts", "--smooth")
    assert header == ["start", "end", "label"]
    assert [label for *_, label in bouts] == ["Lying", "Walking", "Sitting down"]
    edges = np.array([bout[:2] for bout in bouts], float)
    np.testing.assert_allclose(edges, [[0, 15], [15, 29.96], [90, 104.96]], atol=1.5)
    assert edges[0, 1] == edges[1, 0]


def test_another_scale_draws_one_warning(toy_run, tmp_path, capsys):
    (path := tmp_path / "input.csv").write_text(table(np.arange(450) / 10, 9.81 * SIGNAL))
    assert main(["predict", f"--workdir={toy_run}", f"--input={path}"]) == 0
    assert len([line for line in capsys.readouterr().err.splitlines() if "scale" in line]) == 1


@pytest.mark.parametrize(
    ("rows", "output", "message"),
    [
        (20, "kept.csv", "no unbroken stretch"),
        (450, "input.csv", "is the input"),
        (450, ".", "is a folder"),
    ],
)
def test_a_failure_changes_no_file(toy_run, tmp_path, capsys, rows, output, message):
    before = {"input.csv": table(np.arange(rows) / 10, SIGNAL[:rows]), "kept.csv": "earlier"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    paths = [f"--input={tmp_path / 'input.csv'}", f"--output={tmp_path / output}"]
    assert main(["predict", f"--workdir={toy_run}", *paths, "--overwrite"]) == 1
    assert message in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_a_pipe_is_answered_before_it_ends(toy_run):
    command = [sys.executable, "-c", commands.MAIN, "predict", f"--workdir={toy_run}", "--input=-"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        watchdog = threading.Timer(200, process.kill)
        watchdog.start()
        process.stdin.write(table(np.arange(100) / 10, SIGNAL[:100]))
        process.stdin.flush()
        lines = [process.stdout.readline() for _ in range(91)]
        watchdog.cancel()
        process.communicate()
    assert lines[-1].startswith("8.9")
    assert process.returncode == 0
