import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.packaging
def test_the_wheel_is_whole_and_trains_outside_the_checkout(tmp_path):
    clutter = shutil.ignore_patterns(".*", "build", "site", "*.egg-info")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=clutter)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, source], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"har_jax"}
    assert {str(path.relative_to(ROOT)) for path in ROOT.glob("har_jax/**/*.py")} <= names

    site = tmp_path / "site"
    subprocess.run([*pip, "install", "--no-deps", "--target", site, wheel], check=True)
    done = subprocess.run(
        [site / "bin/har-jax", "train", "--config=watch_attend", "--config.train.epochs=1"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "Test macro-F1" in done.stdout
    assert (site / "har_jax/datasets/watch.py").exists()
    assert (site / "har_jax/configs/watch_attend.py").exists()
