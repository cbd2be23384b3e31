import dataclasses
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import har_jax
from har_jax import files
from har_jax.cli import main
from har_jax.config.settings import nest
from har_jax.data.recordings import DataSet, Recording
from har_jax.experiments.enrolling import enroll
from har_jax.runs.directory import RunDirectory
from har_jax.training.metrics_log import read_log
from tests import toy

DOCS = Path(__file__).parents[2] / "docs"
SIGNAL = toy.signal_for(np.repeat([4, 0, 2], 40), np.random.default_rng(3))


def export(workdir, output, *flags):
    return main(["export", f"--workdir={workdir}", f"--output={output}", *flags])


def last_rows(path, windows):
    return onnxruntime.InferenceSession(path).run(None, {"windows": windows.astype("f")})[0]


def test_the_documented_example_gives_what_load_gives(toy_run, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert export(toy_run, "model.onnx") == 0
    assert "[batch, 24, 6]" in capsys.readouterr().out
    onnx.checker.check_model("model.onnx", full_check=True)

    np.save("signal.npy", SIGNAL)
    example, *_ = re.findall(r"```python\n(.*?)```", (DOCS / "export.md").read_text(), re.S)
    exec(example, names := {})
    model = har_jax.load(toy_run)
    np.testing.assert_allclose(names["probabilities"], model.predict_proba(SIGNAL)[23:], atol=1e-4)
    assert capsys.readouterr().out == f"{model.classes[2]}\n"

    metadata = names["metadata"]
    assert json.loads(metadata["channels"]) == model.channels
    assert len(json.loads(metadata["units"])) == toy.CHANNELS
    assert (float(metadata["rate_hz"]), metadata["method"]) == (model.rate_hz, "attend")
    assert not [key for key in metadata if f"`{key}`" not in (DOCS / "export.md").read_text()]


def test_the_stored_temperature_is_inside(toy_run, tmp_path):
    run = shutil.copytree(toy_run, tmp_path / "run")
    path = run / "folds/holdout/seed_0/calibration.json"
    rows = []
    for temperature in (1.0, 4.0):
        files.write_json(path, files.seal(files.read_json(path) | {"temperature": temperature}))
        assert export(run, tmp_path / "m.onnx") == 0
        rows.append(last_rows(tmp_path / "m.onnx", SIGNAL[None, :24]))
    np.testing.assert_allclose(rows[1], rows[0] ** 0.25 / np.sum(rows[0] ** 0.25), atol=1e-5)


def test_an_enrolled_run_has_its_new_class(toy_run, tmp_path):
    source, signal = RunDirectory(toy_run), 100 - SIGNAL[:40]
    classes = (*source.description.classes, "Tanzen ü")
    description = dataclasses.replace(source.description, classes=classes)
    examples = DataSet.join("new", description, [Recording("1", "1", signal, np.full(40, 7))])
    enroll(toy_run, examples, tmp_path / "run")
    assert export(tmp_path / "run", tmp_path / "m.onnx") == 0

    windows = np.stack([signal[:24], SIGNAL[30:54]])
    expected = [har_jax.load(tmp_path / "run").predict_proba(window)[-1] for window in windows]
    found = last_rows(tmp_path / "m.onnx", windows)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    metadata = {entry.key: entry.value for entry in onnx.load(tmp_path / "m.onnx").metadata_props}
    assert json.loads(metadata["classes"])[found[0].argmax()] == "Tanzen ü"


def test_a_per_sample_method_asks_before_it_exports_lone_windows(tmp_path, capsys):
    config = {"data.name": "hospital", "model.name": "lstm_s", "model.hidden_size": 4}
    har_jax.train(nest(config | {"train.epochs": 1}), tmp_path / "run")
    assert export(tmp_path / "run", tmp_path / "m.onnx") == 1
    assert "Pass --windows" in capsys.readouterr().err
    assert export(tmp_path / "run", tmp_path / "m.onnx", "--windows") == 0
    expected = har_jax.load(tmp_path / "run").predict_proba(SIGNAL[:24])[-1:]
    found = last_rows(tmp_path / "m.onnx", SIGNAL[None, :24])
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("output", "flags", "message"),
    [
        ("run.json", [], "ends in .onnx"),
        ("folder.onnx", [], "ends in .onnx"),
        ("file/m.onnx", [], "Check the path"),
        ("m.onnx", ["--fold=holdot"], "Did you mean 'holdout'?"),
        ("m.onnx", ["--seed=9"], "Unknown seed '9'"),
        ("m.onnx", ["--format=c"], "Pass a folder"),
        ("file", ["--format=c"], "Pass a folder"),
        ("model", ["--format=c", "--sequence"], "has no sequence form"),
        ("model", ["--format=c", "--prefix=2 b"], "cannot begin a name in C"),
        ("m.onnx", ["--prefix=wrist"], "only for --format=c"),
        ("m.onnx", ["--sequence", "--windows"], "Pass one of them"),
        ("m.onnx", ["--smooth"], "Only the sequence form"),
    ],
)
def test_bad_flags_are_explained(output, flags, message, toy_run, tmp_path, capsys):
    (tmp_path / "folder.onnx").mkdir()
    (tmp_path / "file").touch()
    assert export(toy_run, tmp_path / output, *flags) == 1
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "folder.onnx"]


@pytest.mark.parametrize("package", ["onnx", "onnxruntime"])
def test_a_missing_extra_has_a_remedy(package, toy_run, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, package, None)
    assert export(toy_run, tmp_path / "m.onnx") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith("pip install 'har-jax[export]'")


def test_int8_shrinks_the_file_and_keeps_the_answers(toy_run, tmp_path, capsys):
    assert (
        export(toy_run, tmp_path / "a.onnx") == export(toy_run, tmp_path / "b.onnx", "--int8") == 0
    )
    scores = re.search(r"macro-F1: (\S+) in float32, and (\S+) in 8", capsys.readouterr().out)
    history = read_log(toy_run / "folds/holdout/seed_0")
    best = max(entry["validation_macro_f1"] for entry in history)
    assert [*map(float, scores.groups())] == [round(best, 3), pytest.approx(best, abs=0.02)]
    plain, small = (onnx.load(tmp_path / name) for name in ("a.onnx", "b.onnx"))
    onnx.checker.check_model(small, full_check=True)
    assert small.metadata_props == plain.metadata_props
    assert not [node for node in small.graph.node if node.op_type == "Conv" or node.domain]
    windows = np.stack([SIGNAL[start : start + 24] for start in (0, 45, 90)])
    assert last_rows(tmp_path / "b.onnx", windows).argmax(axis=1).tolist() == [4, 0, 2]


@pytest.mark.slow
def test_c_without_a_compiler_says_so_and_keeps_an_edited_sketch(
    toy_run, tmp_path, monkeypatch, capsys
):
    (folder := tmp_path / "board").mkdir()
    (folder / "board.ino").write_text("edited")
    monkeypatch.setenv("CC", "no-such-compiler")
    assert export(toy_run, folder, "--format=c") == 1
    assert "Set CC to a C99 compiler" in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["board.ino"]

    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", "")
    assert export(toy_run, folder, "--format=c", "--prefix=wrist") == 0
    printed = capsys.readouterr()
    assert ("not checked" in printed.err, "matches" in printed.out) == (True, False)
    assert re.search(r"Flash: .* RAM: .* multiply-adds", printed.out)
    assert "int wrist_push(wrist_state *state" in (folder / "wrist_model.h").read_text()
    assert (folder / "board.ino").read_text() == "edited"


@pytest.mark.parametrize(
    ("output", "flag", "message"),
    [("model", "--format=c", "only networks export to C"), ("m.onnx", "--int8", "no network")],
)
def test_a_model_without_a_network_says_why_not(output, flag, message, tmp_path, capsys):
    har_jax.train(nest({"data.name": "hospital", "model.name": "svm"}), tmp_path / "run")
    assert export(tmp_path / "run", tmp_path / output, flag) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / output).exists()
