import re
import shlex
import subprocess
from pathlib import Path

import pytest

from har_jax.cli import main

TUTORIAL = (Path(__file__).parents[1] / "docs/tutorial.md").read_text()
QUICKER = ["--config.train.epochs=1", "--config.data.stride=200", "--no-refit"]


@pytest.mark.slow
def test_every_step_runs_and_onnx_and_c_are_right(manual, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"```(sh|python|c)\n(.*?)```", TUTORIAL, re.S):
        if language == "c":
            Path("main.c").write_text(code)
        elif language == "python":
            exec(code, {})
            by_onnx = capsys.readouterr().out
        for program, *words in map(shlex.split, code.splitlines() if language == "sh" else ()):
            if program == "har-jax":
                assert main([*words, *(QUICKER if words[0] == "train" else ())]) == 0
            else:
                by_c = subprocess.check_output([program, *words], text=True)
    assert by_c == "ABD\n"

    lines = Path("labels.csv").read_text().splitlines()
    assert len(lines) == len(Path("newcomer/10/ABD/right.csv").read_text().splitlines())
    _, label, confidence = lines[-1].split(",")
    printed = by_onnx.splitlines()[-1].split(",")
    assert (printed[0], float(printed[1])) == (label, pytest.approx(float(confidence), abs=3e-4))
    for form in ([], ["--windows"]):
        assert main(["export", "--workdir=runs/newcomer", "--output=enrolled.onnx", *form]) == 0
    assert main(["report", "--workdir=runs/tutorial"]) == 0
    assert "What the network learnt" in Path("runs/tutorial/report.html").read_text()
