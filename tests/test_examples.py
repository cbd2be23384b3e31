"""The scripts in `examples/`, on real smartwatch recordings of 7 classes."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.toy import subject_mean

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[1] / "examples"
CHANCE = 1 / 7


def run(script, folder, *flags):
    command = [sys.executable, EXAMPLES / script, *flags]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def number_after(words, output):
    return float(re.search(rf"{words} ([-+\d.]*\d)", output)[1])


def test_cross_validation_learns_and_writes_no_file(tmp_path):
    output = run("cross_validation.py", tmp_path, "--method=convlstm", "--epochs=2")
    assert number_after("per window:", output) > 2 * CHANCE
    assert not list(tmp_path.iterdir())


def test_own_model_is_compared_with_a_papers_method(tmp_path):
    output = run("own_model.py", tmp_path, "--against=convlstm_self_attention", "--epochs=2")
    own = number_after("small_cnn: test macro-F1", output)
    papers = number_after("convlstm_self_attention: test macro-F1", output)
    assert min(own, papers) > 2 * CHANCE
    means = [subject_mean(run) for run in sorted((tmp_path / "runs/own_model").iterdir())]
    difference = number_after("minus convlstm_self_attention:", output)
    assert difference == pytest.approx(means[1] - means[0], abs=1e-3)
    assert (tmp_path / "runs/own_model/small_cnn/report.html").exists()


def test_own_training_loop_learns(tmp_path):
    output = run("own_training_loop.py", tmp_path, "--epochs=4")
    assert number_after("Epoch 2: loss", output) < number_after("Epoch 1: loss", output)
    assert number_after("unseen people:", output) > 2 * CHANCE
