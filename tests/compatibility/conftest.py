import io
import subprocess
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RELEASE = "2437ab7"


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The released commit, laid out so that Python imports it from this folder."""
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    for package in ("configs", "datasets"):
        (folder / package).rename(folder / "har_jax" / package)
    return folder
