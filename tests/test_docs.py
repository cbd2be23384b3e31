import re
from pathlib import Path

from har_jax.config.settings import flatten, resolve
from har_jax.data.benchmarks import builders
from har_jax.models.registry import METHODS
from tests import commands
from tests.originals import write

DOCS = Path(__file__).parents[1] / "docs"


def test_the_examples_of_extending_train_together(manual, tmp_path):
    method, data = re.findall(r"```python\n(.*?)```", (DOCS / "extending.md").read_text(), re.S)
    write(tmp_path, {"mean_pool.py": method})
    rows = "0 0 1 0\n" * 300 + "1 0 0 1\n" * 300
    write(manual / "steps", {f"{subject}.txt": rows for subject in "123"})
    register = (
        f"import har_jax.models; har_jax.models.__path__.append({str(tmp_path)!r}); "
        "har_jax.models.registry.METHODS['mean_pool'] = 'mean_pool'"
    )
    flags = ("--data=steps", "--method=mean_pool", f"--workdir={tmp_path / 'run'}")
    done = commands.run("train", *flags, prelude=f"{data}\n{register}")
    assert "Test macro-F1 0.9" in done.stdout, done.stderr


def test_every_name_and_general_key_is_documented():
    assert not [name for name in METHODS if f"`{name}`" not in (DOCS / "methods.md").read_text()]
    assert not [name for name in builders() if f"`{name}`" not in (DOCS / "data.md").read_text()]
    keys = flatten(resolve({"data": {"name": "watch"}}).to_dict())
    general = [key.split(".")[1] for key in keys if key.startswith(("data.", "train."))]
    assert not [key for key in general if f".{key}`" not in (DOCS / "runs.md").read_text()]
