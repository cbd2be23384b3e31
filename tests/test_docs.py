import re
import subprocess
import sys
from pathlib import Path

import pytest

from har_jax.config.settings import flatten, resolve
from har_jax.data.tfds.benchmarks import builders
from har_jax.models.registry import METHODS
from tests import commands
from tests.originals import write
from tests.toy import subject_mean

DOCS = Path(__file__).parents[1] / "docs"


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(), re.S)


def run_as_script(blocks, folder):
    write(folder, {"script.py": "\n".join(blocks)})
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_python_page_runs(tmp_path):
    # One epoch and two folds run the same code as five of each.
    blocks = [
        re.sub(r"(epochs\"?:? =?\s?)5", r"\g<1>1", block).replace("KFold(5)", "KFold(2)")
        for block in python_blocks(DOCS / "python.md")
    ]
    check = "print(X.shape[1:], scores.shape, probabilities.shape, logits.shape)"
    assert run_as_script([*blocks, check], tmp_path) == "(50, 6) (2,) (50, 7) (8, 7)\n"


@pytest.mark.slow
def test_the_methods_of_extending_train_and_compare(tmp_path):
    output = run_as_script(python_blocks(DOCS / "extending.md")[:-1], tmp_path)
    network, neighbours = (subject_mean(tmp_path / "runs" / name) for name in ("small_cnn", "knn"))
    assert float(output) == pytest.approx(network - neighbours)


@pytest.mark.slow
def test_the_network_and_benchmark_of_extending_train_together(manual, tmp_path):
    *_, network, benchmark = python_blocks(DOCS / "extending.md")
    rows = "0 0 1 0\n" * 300 + "1 0 0 1\n" * 300
    write(manual / "steps", {f"{subject}.txt": rows for subject in "123"})
    flags = ("--data=steps", "--method=mean_pool", f"--workdir={tmp_path / 'run'}")
    prelude = f"from flax import linen as nn\nimport har_jax\n{network}\n{benchmark}"
    done = commands.run("train", *flags, prelude=prelude)
    assert "Test macro-F1 0.9" in done.stdout, done.stderr


def test_every_name_and_general_key_is_documented():
    assert not [name for name in METHODS if f"`{name}`" not in (DOCS / "methods.md").read_text()]
    assert not [name for name in builders() if f"`{name}`" not in (DOCS / "data.md").read_text()]
    keys = flatten(resolve({"data": {"name": "watch"}}).to_dict())
    general = [key.split(".")[1] for key in keys if key.startswith(("data.", "train."))]
    assert not [key for key in general if f".{key}`" not in (DOCS / "runs.md").read_text()]
