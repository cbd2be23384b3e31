import shlex
import subprocess
from pathlib import Path

import pytest

from har_jax.cli import main
from tests.labelling.pages import QUICKER, TUTORIAL_BLOCKS, saved_lines, tutorial_exercises


def labels_by_hand():
    """Yields what the reader saves from each page. tests/labelling does that in a browser."""
    exercises = tutorial_exercises()
    first = [("1/right", start + 100, start + 600, name) for start, _, name in exercises["1"]]
    yield saved_lines(*first, rate=25)
    more = [(f"{person}/right", *span) for person in "2345" for span in exercises[person]]
    yield saved_lines(*first, *more, rate=25)


@pytest.mark.slow
def test_every_step_runs_and_onnx_and_c_are_right(manual, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    labels = labels_by_hand()
    for language, code in TUTORIAL_BLOCKS:
        if language == "c":
            Path("main.c").write_text(code)
        elif language == "python":
            exec(code, {})
            by_onnx = capsys.readouterr().out
        for program, *words in map(shlex.split, code.splitlines() if language == "sh" else ()):
            if program == "har-jax":
                longer = ["--config.train.steps_per_epoch=300"] * ("--method=tiny" in words)
                assert main([*words, *(QUICKER + longer if words[0] == "train" else ())]) == 0
                if words[0] == "label":
                    Path("recordings/labels.csv").write_text(next(labels))
            else:
                by_c = subprocess.check_output([program, *words], text=True)
    assert by_c in ("ABD\n", "FEL\n")  # So brief a training may confuse these near twins.
    for name in ("PEN", "ROW", "TRAP"):
        command = ["./recognise", f"newcomer/10/{name}/right.csv"]
        assert subprocess.check_output(command, text=True) == f"{name}\n"

    lines = Path("predicted.csv").read_text().splitlines()
    assert len(lines) == len(Path("newcomer/10/ABD/right.csv").read_text().splitlines())
    _, label, confidence = lines[-1].split(",")
    printed = by_onnx.splitlines()[-1].split(",")
    assert (printed[0], float(printed[1])) == (label, pytest.approx(float(confidence), abs=3e-4))
    for form in ([], ["--windows"]):
        assert main(["export", "--workdir=runs/newcomer", "--output=enrolled.onnx", *form]) == 0
    assert main(["report", "--workdir=runs/tutorial"]) == 0
    assert "What the network learnt" in Path("runs/tutorial/report.html").read_text()
