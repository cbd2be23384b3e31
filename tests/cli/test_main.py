import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

from har_jax.cli import main
from har_jax.cli.flags import split_overrides
from tests import commands, toy


def test_train_prints_scores_and_a_default_directory_per_config(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["train", *toy.flags({"train.epochs": 1})]) == 0
    (workdir,) = Path("runs").iterdir()
    printed = capsys.readouterr().out
    score = json.loads((workdir / "results.json").read_text())["test"]["macro_f1"]
    assert f"macro-F1 {score:.4f}" in printed
    assert printed.endswith(f"The run is in {workdir}\n")
    assert main(["evaluate", f"--workdir={workdir}"]) == 0
    assert printed.startswith(capsys.readouterr().out)
    assert main(["train", *toy.flags({"train.epochs": 1, "seed": 1})]) == 0
    assert len(list(Path("runs").iterdir())) == 2


def test_launch_scripts_are_the_same_command():
    script = Path(__file__).parents[2] / "launch/list.py"
    names = json.loads(subprocess.check_output([sys.executable, script, "--json"]))
    assert names.keys() == {"datasets", "methods", "configs", "tables"}
    assert "opportunity_har" in names["datasets"]
    assert "attend" in names["methods"]
    assert "watch_attend" in names["configs"]


def test_inspect_counts_a_data_set():
    script = Path(__file__).parents[2] / "launch/inspect.py"
    found = json.loads(subprocess.check_output([sys.executable, script, "hospital", "--json"]))
    assert (found["recordings"], found["rows"], found["labels"]["Lying"]) == (3, 5250, 750)
    assert (len(found["classes"]), len(found["channels"]), found["subjects"]) == (7, 6, ["unknown"])
    assert found["folds"][0]["windows"] == {"train": 261, "validation": 86, "test": 86}


def test_help_loads_nothing_heavy():
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    done = commands.run("train", "--help", prelude=report)
    assert "--config.KEY=VALUE" in done.stdout
    assert "har_jax.cli" in done.stderr.split()
    assert not {"jax", "tensorflow", "matplotlib"} & set(done.stderr.split())


def test_override_spellings():
    words = ["--config.a=-1", "--config.b", "--config.c", "x=y", "--json"]
    assert split_overrides(words) == ({"a": "-1", "b": "true", "c": "x=y"}, ["--json"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train"], "Say what to train"),
        (["train", "--config=watch_atend"], "Did you mean 'watch_attend'"),
        (["train", "--data=hospital", "--config.data.window=8"], "at least 17 samples"),
        (["train", "--data=hospital", "--config.data.window=2000"], "no window of 2000"),
        (["evaluate", "--workdir=nowhere"], "nowhere is not a run directory"),
    ],
)
def test_bad_input_gets_one_line_and_makes_no_run(
    arguments, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 1
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.splitlines()[-1].startswith("error: ")
    assert message in printed.err.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_a_name_outside_the_terminals_code_page_is_escaped(tmp_path, monkeypatch):
    rows = "".join(f"{k / 50},{k % 7},{'走る' if k < 300 else 'sit'}\n" for k in range(600))
    (tmp_path / "a.csv").write_text(f"time,x,label\n{rows}", encoding="utf-8")
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["inspect", str(tmp_path / "a.csv")]) == 0
    terminal.flush()
    assert rb"\u8d70\u308b" in terminal.buffer.getvalue()
