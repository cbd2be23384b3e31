"""Programs that were written against the released README and docs still work."""

import contextlib
import json
import os
import pkgutil
import re
import shlex
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import har_jax
from har_jax.cli import main
from tests import commands
from tests.originals import write

pytestmark = pytest.mark.compatibility

LIST_INTERFACE = """
import contextlib, io, json, re, har_jax
from har_jax.cli import main
from har_jax.tables.registry import TABLES

def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(list(words))
    return text.getvalue()

names = json.loads(printed("list", "--json"))
found = [f"{kind} {name}" for kind in names for name in names[kind]]
for verb in "train evaluate predict inspect enroll export report compare reproduce list".split():
    found += [f"{verb} {flag}" for flag in re.findall(r"^  (--[a-z-]+)", printed(verb, "-h"), re.M)]
for method in names["methods"]:
    for section, keys in har_jax.default_config("watch", method).to_dict().items():
        keys = keys if isinstance(keys, dict) else {"": keys}
        found += [f"{method} {section}.{key}={value}" for key, value in keys.items()]
for table in TABLES.values():
    found += [f"{table.name} reads {cell.experiment.name}.json" for *_, cell in table.cells()]
print(json.dumps(found))
"""
QUICKER = [
    "--config.train.epochs=1",
    "--config.train.steps_per_epoch=8",
    "--config.data.stride=200",
]


@pytest.fixture(scope="module")
def manual_pages(release):
    paths = [release / "README.md", *sorted((release / "docs").glob("*.md"))]
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


@pytest.fixture
def _short_epochs(monkeypatch):
    """Spares the examples minutes of training, and passes on all else as they give it."""
    train = har_jax.train

    def briefly(config, *arguments, **options):
        if isinstance(config, dict):
            config.setdefault("train", {})
        config["train"]["steps_per_epoch"] = 2
        return train(config, *arguments, **options)

    monkeypatch.setattr(har_jax, "train", briefly)


def python_blocks(text):
    return re.findall(r"```python\n(.*?)```", text, re.S)


def test_every_name_flag_config_key_default_and_result_file_remains(release, tmp_path):
    def interface(source):
        environment = os.environ | {"PYTHONPATH": str(source)}
        command = [sys.executable, "-c", LIST_INTERFACE]
        return set(json.loads(subprocess.check_output(command, env=environment, cwd=tmp_path)))

    released = interface(release)
    assert {"predict --smooth", "attend objective.mixup=True", "methods svm"} <= released
    assert "attend_hapt reads hapt_attend_holdout-746beb.json" in released
    # Under this default, the sensor attention was a constant.
    corrected = {"continuous_attention objective.sensor_weight=0.5"}
    assert released - interface(Path(har_jax.__file__).parents[1]) == corrected


def test_every_dotted_name_and_module_remains(release, manual_pages):
    text = "\n".join(manual_pages.values())
    names = set(re.findall(r"\bhar_jax(?:\.\w+)+", text))
    for path in re.findall(r"`(?:har_jax/)?(\w+/[\w/]*?)(?:\.py)?`", text):
        module = release / "har_jax" / path
        if module.is_dir() or module.with_suffix(".py").exists():
            names.add(f"har_jax.{path.strip('/').replace('/', '.')}")
    table = manual_pages["report"].partition("| function |")[2].partition("\n\n")[0]
    for cell in re.findall(r"^\| (`.*?`) \|", table, re.M):
        names |= {f"har_jax.reporting.figures.{name}" for name in re.findall(r"\w+", cell)}
    # What extending.md offers without naming each class.
    for module in ("objectives/*.py", "data/samplers.py", "models/method.py"):
        for path in (release / "har_jax").glob(module):
            dotted = ".".join(path.relative_to(release).with_suffix("").parts)
            names |= {f"{dotted}:{n}" for n in re.findall(r"^class (\w+)", path.read_text(), re.M)}
    assert {"har_jax.interop.from_pytorch", "har_jax.layers.gated_scan"} <= names
    for name in sorted(names):
        assert pkgutil.resolve_name(name)


@pytest.mark.usefixtures("_short_epochs")
def test_every_python_example_runs(manual_pages, manual, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", manual_pages["tutorial"], re.S):
        if language == "python":
            exec(code, {})
            continue
        for _, verb, *flags in map(shlex.split, code.splitlines()):
            assert main([verb, *flags, *(QUICKER if verb == "train" else ())]) == 0

    # The other pages take these runs and variables for granted.
    assert main(["train", "--data=watch", "--method=svm", "--workdir=runs/watch"]) == 0
    assert main(["train", "--data=watch", "--method=lstm", "--workdir=runs/a", *QUICKER]) == 0
    signal = np.random.default_rng(0).normal(size=(1800, 6))
    np.save("signal.npy", signal[:200])
    given = {"har_jax": har_jax, "signal": signal, "chunks": np.split(signal, 9)}
    given |= {"labels": np.tile(np.repeat([0, 1], 300), 3), "subjects": np.repeat([1, 2, 3], 600)}
    order = ["own_data", "README", "data", "deploying", "export", "report", "runs"]
    with_examples = {name for name, text in manual_pages.items() if python_blocks(text)}
    assert with_examples == {*order, "tutorial", "extending"}
    for code in (code for name in order for code in python_blocks(manual_pages[name])):
        lacks_tensorflow = "tfds.load" in code and not find_spec("tensorflow")
        with (
            pytest.raises(har_jax.HarError, match="needs TensorFlow")
            if lacks_tensorflow
            else contextlib.nullcontext()
        ):
            exec(code, dict(given))
    assert Path("confusion.pdf").exists()


def test_a_method_and_a_data_set_added_to_the_package_train(manual_pages, manual, tmp_path):
    method, data = python_blocks(manual_pages["extending"])
    write(tmp_path, {"mean_pool.py": method})
    rows = "0 0 1 0\n" * 300 + "1 0 0 1\n" * 300
    write(manual / "steps", {f"{subject}.txt": rows for subject in "123"})
    register = (
        f"import har_jax.models.registry; har_jax.models.__path__.append({str(tmp_path)!r}); "
        "har_jax.models.registry.METHODS['mean_pool'] = 'mean_pool'"
    )
    flags = ("--data=steps", "--method=mean_pool", f"--workdir={tmp_path / 'run'}")
    done = commands.run("train", *flags, prelude=f"{data}\n{register}")
    assert "Test macro-F1 0.9" in done.stdout, done.stderr
