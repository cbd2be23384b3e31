"""A plain checkout runs, and every way of installing gives the whole package and nothing else."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from uv import find_uv_bin

pytestmark = [pytest.mark.packaging, pytest.mark.xdist_group("packaging")]

ROOT = Path(__file__).parents[1]
INSTALLED_AS = {"har_jax": "har_jax", "configs": "har_jax/configs", "datasets": "har_jax/datasets"}
QUICKER = [
    f"--config.{key}" for key in ("train.epochs=1", "data.stride=200", "model.hidden_size=8")
]
PRINT_IMPORTABLE = """
from importlib.util import find_spec
print(*filter(find_spec, ["har_jax", "configs", "datasets", "launch", "tests"]))
"""


def run(*command, cwd):
    """Runs a command as a user would, without the tests' settings for Python and JAX."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PYTHONPATH", "JAX_", "XLA_", "GIT_DIR", "GIT_INDEX"))
    }
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path.as_posix() for path in paths if "__pycache__" not in path.parts}


@pytest.fixture
def checkout(tmp_path):
    """A copy of the working tree, without what git ignores."""
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in filter(lambda name: (ROOT / name).is_file(), listed.split("\0")):
        (tmp_path / "checkout" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / "checkout" / name)
    return tmp_path / "checkout"


@pytest.fixture
def package_files(checkout):
    """Every file that an install must hold, whether code or data."""
    return {f"{to}/{name}" for top, to in INSTALLED_AS.items() for name in files_in(checkout / top)}


class Environment:
    """A virtual environment that has the dependencies, but not har-jax."""

    def __init__(self, folder):
        venv.create(folder / "venv", symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": folder / "venv", "platbase": folder / "venv"})
        self.folder, self.site, self.bin = folder, Path(paths["purelib"]), Path(paths["scripts"])
        # Python skips the .pth files of a folder added so, and with them our editable install.
        (self.site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
        assert not self.importable()

    def importable(self):
        return self.run("python", "-c", PRINT_IMPORTABLE).split()

    def run(self, program, *arguments):
        return run(self.bin / program, *arguments, cwd=self.folder)

    def install(self, *what):
        python = shutil.which("python", path=self.bin)
        run(find_uv_bin(), "pip", "install", "--no-deps", "-p", python, *what, cwd=self.folder)
        assert self.importable() == ["har_jax"]
        names = json.loads(self.run("har-jax", "list", "--json"))
        assert "watch_attend" in names["configs"]
        assert "watch_har" in names["datasets"]

    def package_files(self):
        return {f"har_jax/{name}" for name in files_in(self.site / "har_jax")}


@pytest.fixture
def environment(tmp_path):
    return Environment(tmp_path)


def test_a_plain_checkout_trains(checkout, environment):
    command = ("launch/train.py", "--config=configs/watch_attend.py", *QUICKER)
    assert "Test macro-F1" in run(environment.bin / "python", *command, cwd=checkout)
    assert list(checkout.glob("runs/*/report.html"))


def test_the_wheel_is_whole_and_trains_outside_the_checkout(
    checkout, package_files, environment, tmp_path
):
    run(sys.executable, "-m", "compileall", "-q", "har_jax/layers", cwd=checkout)
    run(find_uv_bin(), "build", "-p", sys.executable, cwd=checkout)  # By way of the sdist.
    (wheel,) = checkout.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if "dist-info" not in name} == package_files
    assert {".jinja", ".html", ".js", ".css", ".typed"} <= {Path(n).suffix for n in package_files}

    environment.install(wheel)
    assert "Test macro-F1" in environment.run("har-jax", "train", "--config=watch_attend", *QUICKER)
    assert list(tmp_path.glob("runs/*/report.html"))


def test_a_git_url_installs_the_whole_package(checkout, package_files, environment):
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "--message=Test"]):
        run("git", *words, cwd=checkout)
    environment.install(f"har-jax @ git+{checkout.as_uri()}")
    assert environment.package_files() == package_files


def test_an_editable_install_follows_the_checkout(checkout, environment):
    environment.install("--editable", checkout)
    shutil.copy(checkout / "configs/watch_attend.py", checkout / "configs/added_later.py")
    assert "added_later" in environment.run("har-jax", "list")
