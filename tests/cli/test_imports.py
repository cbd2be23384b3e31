"""Each command imports only what it uses, since imports are most of the wait on a short file."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tests import toy

HEAVY = {"jax", "flax", "matplotlib", "pyarrow", "scipy", "sklearn", "tensorflow_datasets"}


def loaded(code, folder):
    report = "import json, sys; print(json.dumps([name.partition('.')[0] for name in sys.modules]))"
    command = [sys.executable, "-c", f"import har_jax, har_jax.cli\n{code}\n{report}"]
    output = subprocess.check_output(command, cwd=folder, text=True)
    return HEAVY & set(json.loads(output.splitlines()[-1]))


@pytest.fixture
def folder(tmp_path):
    labels = np.repeat([0, 1] * 6, 50)
    rows = np.column_stack([np.arange(600) / 10, toy.signal_for(labels, np.random.default_rng(0))])
    header = "time,imu_1,imu_2,imu_3,imu_4,imu_5,imu_6,label"
    np.savetxt(tmp_path / "walk.csv", np.c_[rows, labels], "%g", ",", header=header, comments="")
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("assert not har_jax.cli.main(['inspect', 'walk.csv'])", {"pyarrow"}),
        ("har_jax.load_dataset('walk.csv')", {"pyarrow"}),
        ("har_jax.load(RUN)", {"jax", "flax"}),
        (
            "assert not har_jax.cli.main(['predict', '--input=walk.csv', '--workdir', RUN])",
            {"jax", "flax", "pyarrow"},
        ),
    ],
)
def test_no_more_is_imported_than_the_work_needs(code, expected, folder, toy_run):
    assert loaded(code.replace("RUN", repr(str(toy_run))), folder) == expected
