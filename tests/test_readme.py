"""The README's commands and `make quickstart`, as they stand, but with brief training."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from har_jax.cli import main

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
# What makes the checkout and the environment that these tests already run in.
SETTING_UP = re.compile(r"cd |python3? -m venv |(\.|source) \S+/activate$")
IN_ONE_WORKER = pytest.mark.xdist_group("readme")  # Both compile the default method.


def commands_in(script):
    for line in script.replace("\\\n", " ").splitlines():
        for command in line.split("&&"):
            if words := shlex.split(command, comments=True):
                yield words


def recipe(*targets):
    """Returns what make would run in an environment that is ready."""
    command = ["make", "--dry-run", "--silent", "--assume-old=.venv/.demo", "VENV=.venv", *targets]
    return subprocess.check_output(command, cwd=ROOT, text=True)


@pytest.fixture
def run(brief_training, pages, tmp_path, monkeypatch):
    """Returns a function that runs a shell script in an empty folder, Python in this process."""
    monkeypatch.chdir(tmp_path)

    def run_script(script):
        for words in commands_in(script):
            program, arguments = Path(words[0]).name, words[1:]
            if SETTING_UP.match(" ".join(words)) or program in ("make", "pip"):
                continue  # The first test checks the last two.
            if program == "har-jax":
                assert main(arguments) == 0, words
            elif program == "python" and arguments[0].endswith(".py"):
                monkeypatch.setattr(sys, "argv", arguments)
                runpy.run_path(str(ROOT / arguments[0]), run_name="__main__")
            else:
                print(subprocess.check_output(words, text=True), end="")

    return run_script


def test_its_make_targets_and_extras_exist():
    targets = re.findall(r"(?:^|`)make ([\w-]+)", README, re.M)
    assert {"quickstart", "test"} <= set(targets)
    assert recipe(*targets)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for extras in re.findall(r"pip install .*?\.\[(.*?)\]", README):
        assert set(extras.split(",")) <= project["optional-dependencies"].keys()


@pytest.mark.slow
@IN_ONE_WORKER
def test_its_shell_and_python_blocks_run(run, capsys):
    run("python examples/watch_as_csv.py my_recordings")
    shutil.copy("my_recordings/10/ABD/right.csv", "walk.csv")
    for person in range(5, 11):
        shutil.rmtree(f"my_recordings/{person}")

    variables = {}
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", README, re.S):
        if language == "python":
            exec(code, variables)
        else:
            run(code)
    assert "Test macro-F1" in capsys.readouterr().out
    assert "har_jax" in variables
    assert all(Path(output).exists() for output in re.findall(r"--output=([^\s`]+)", README))


@pytest.mark.slow
@IN_ONE_WORKER
def test_the_quick_start_trains_labels_names_the_report_and_repeats(run, capsys):
    run(recipe("quickstart"))
    printed = capsys.readouterr().out
    assert re.search(r"^recommended on .*^10 .*^start,end,label\n0\.0,", printed, re.M | re.S)
    assert Path(printed.split()[-1]).read_text(encoding="utf-8").startswith("<!")
    assert [path.name for path in Path().iterdir()] == ["runs"]
    run(recipe("quickstart"))
    assert capsys.readouterr().out == printed
