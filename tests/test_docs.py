import contextlib
import pkgutil
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import har_jax
from har_jax.config.settings import flatten, resolve
from har_jax.data.tfds.benchmarks import builders
from har_jax.models.registry import METHODS
from tests import commands
from tests.originals import write
from tests.toy import subject_mean

DOCS = Path(__file__).parents[1] / "docs"
RUN_AS_A_WHOLE = ("extending", "python", "tutorial")


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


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


def snippets():
    for page in sorted(DOCS.glob("*.md")):
        for index, code in enumerate(() if page.stem in RUN_AS_A_WHOLE else python_blocks(page)):
            marks = [pytest.mark.tensorflow] if "tfds.load" in code else []
            yield pytest.param(code, id=f"{page.stem}-{index}", marks=marks)


@pytest.mark.slow
@pytest.mark.usefixtures("brief_training")
@pytest.mark.parametrize("code", list(snippets()))
def test_a_snippet_of_another_page_runs(code, toy_run, tmp_path, monkeypatch):
    # The pages take these runs, files and variables for granted.
    monkeypatch.chdir(tmp_path)
    for run in () if "har_jax.train(" in code else set(re.findall(r'"(runs/\w+)"', code)):
        shutil.copytree(toy_run, run)
    if "model.onnx" in code:
        har_jax.export(toy_run, "model.onnx")
    signal = np.random.default_rng(0).normal(size=(1800, 6))
    np.save("signal.npy", signal[:200])
    given = {"har_jax": har_jax, "signal": signal, "chunks": np.split(signal, 9)}
    given |= {"labels": np.tile(np.repeat([0, 1], 300), 3), "subjects": np.repeat([1, 2, 3], 600)}

    lacks_tensorflow = "tfds.load" in code and not find_spec("tensorflow")
    with (
        pytest.raises(har_jax.HarError, match="needs TensorFlow")
        if lacks_tensorflow
        else contextlib.nullcontext()
    ):
        exec(code, given)
    assert all(Path(name).exists() for name in re.findall(r'"(\w+\.pdf)"', code))


def test_every_dotted_name_module_and_figure_in_the_docs_exists():
    pages = [DOCS.parent / "README.md", *DOCS.glob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    names = set(re.findall(r"\bhar_jax(?:\.\w+)+", text))
    for package, module in re.findall(r"`(?:har_jax/)?(\w+)/([\w/]+)\.py`", text):
        if (DOCS.parent / "har_jax" / package).is_dir():
            names.add(f"har_jax.{package}.{module.replace('/', '.')}")
    table = text.partition("| function |")[2].partition("\n\n")[0]
    for cell in re.findall(r"^\| (`.*?`) \|", table, re.M):
        names |= {f"har_jax.reporting.figures.{name}" for name in re.findall(r"\w+", cell)}
    assert {"har_jax.train", "har_jax.interop.from_pytorch"} <= names
    for name in sorted(names):
        pkgutil.resolve_name(name)


def test_every_name_and_general_key_is_documented():
    assert not [name for name in METHODS if f"`{name}`" not in (DOCS / "methods.md").read_text()]
    assert not [name for name in builders() if f"`{name}`" not in (DOCS / "data.md").read_text()]
    keys = flatten(resolve({"data": {"name": "watch"}}).to_dict())
    general = [key.split(".")[1] for key in keys if key.startswith(("data.", "train."))]
    assert not [key for key in general if f".{key}`" not in (DOCS / "runs.md").read_text()]
