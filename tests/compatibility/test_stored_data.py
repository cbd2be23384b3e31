"""What the release wrote, or this commit under another Python, opens here unchanged.

`HAR_JAX_OTHER_PYTHON` names the interpreter that writes. By default it is this one.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import tensorflow_datasets as tfds

import har_jax
import har_jax.datasets
from har_jax.cli import main
from har_jax.tables.registry import TABLES
from har_jax.tables.results import read_results
from tests.compatibility import write_runs
from tests.compatibility.write_runs import CONFIGS, INTERRUPTED, WITH_REPORT

pytestmark = pytest.mark.compatibility

OTHER_PYTHON = os.environ.get("HAR_JAX_OTHER_PYTHON")
WRITERS = ["release", "checkout"] if OTHER_PYTHON else ["release"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def stored(workdir, name):
    return json.loads(Path(workdir, name).read_text())


@pytest.fixture(
    scope="module", params=[pytest.param(w, marks=pytest.mark.xdist_group(w)) for w in WRITERS]
)
def written(request, release, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    source = release if request.param == "release" else Path(har_jax.__file__).parents[1]
    subprocess.run(
        [OTHER_PYTHON or sys.executable, write_runs.__file__, folder],
        env=os.environ
        | {"PYTHONPATH": str(source), "TFDS_DATA_DIR": str(folder / "tfds")}
        | {"JAX_NUM_CPU_DEVICES": "1", "XDG_CACHE_HOME": str(tmp_path_factory.mktemp("cache"))},
        check=True,
    )
    assert Path(stored(folder, "origin.json")).is_relative_to(source)
    version = stored(folder / "svm", "run.json")["format_version"]
    assert version == {"release": 1, "checkout": 2}[request.param]
    return folder


@pytest.fixture(autouse=True)
def _nothing_is_rewritten(written, monkeypatch):
    monkeypatch.chdir(written)
    monkeypatch.setenv("TFDS_DATA_DIR", str(written / "tfds"))
    before = contents(written)
    yield
    assert contents(written) == before


@pytest.mark.parametrize("name", [*CONFIGS, "enrolled"])
def test_a_run_predicts_and_exports_as_it_did(name, tmp_path):
    expected, model = np.load("expected.npz"), har_jax.load(name)
    signal = expected["signal"]
    np.testing.assert_allclose(model.predict_proba(signal), expected[name], atol=2e-5)
    smoothed = model.predict_proba(signal, smooth=True)
    np.testing.assert_allclose(smoothed, expected[f"{name}_smoothed"], atol=2e-4)

    assert main(["export", f"--workdir={name}", f"--output={tmp_path / 'm.onnx'}"]) == 0
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    (found,) = session.run(None, {"windows": signal[None, : model.window]})
    np.testing.assert_allclose(found[0], model.predict_proba(signal[: model.window])[-1], atol=1e-4)


@pytest.mark.parametrize("name", CONFIGS)
def test_a_run_scores_as_it_did(name, capsys):
    assert main(["evaluate", f"--workdir={name}", "--json"]) == 0
    found, expected = json.loads(capsys.readouterr().out), stored(name, "results.json")
    assert found.keys() >= expected.keys()
    assert found["confusion"] == expected["confusion"]
    assert found["test"] == pytest.approx(expected["test"])


@pytest.mark.parametrize("name", INTERRUPTED)
def test_a_half_finished_run_opens_and_ends_like_an_unbroken_one(name, tmp_path):
    expected = np.load("expected.npz")
    assert not Path(f"half_{name}/results.json").exists()
    assert np.isfinite(har_jax.load(f"half_{name}").predict_proba(expected["signal"])).all()
    copy = shutil.copytree(f"half_{name}", tmp_path / "run")
    log = copy / "folds/holdout/seed_0/metrics.jsonl"
    (first_epoch,) = log.read_text().splitlines()
    har_jax.train(CONFIGS[name], copy)
    assert log.read_text().splitlines()[0] == first_epoch
    found = har_jax.load(copy).predict_proba(expected["signal"])
    np.testing.assert_allclose(found, expected[name], atol=5e-3)


@pytest.mark.parametrize("name", ["random_forest", "own_files"])
def test_a_run_that_lacks_a_model_gains_it_in_the_present_format(name, tmp_path):
    copy = shutil.copytree(name, tmp_path / "run")
    (copy / "results.json").unlink()
    shutil.rmtree(job := sorted(copy.glob("folds/*/*"))[-1])
    results = har_jax.train(CONFIGS[name], copy)
    assert (stored(copy, "run.json")["format_version"], (job / "estimator.npz").exists()) == (2, 1)
    before = stored(name, "results.json")["folds"]
    assert [fold["windows"] for fold in results["folds"]] == [fold["windows"] for fold in before]
    assert results["folds"][:-1] == before[:-1]


def test_an_enrolled_run_enrols_again(tmp_path):
    assert main(["enroll", "--workdir=enrolled", "--data=newcomer", f"--output={tmp_path}/a"]) == 0
    assert har_jax.load(tmp_path / "a").classes[-1] == "Rowing"


def test_reports_and_comparisons_are_drawn_again(tmp_path):
    for name in WITH_REPORT:
        assert main(["report", "--workdir", name, f"--output={tmp_path / 'page.html'}"]) == 0
        assert "plotly" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert main(["compare", "attend", "svm"]) == 0


@pytest.mark.parametrize(
    ("name", "options"),
    [("watch_har", {}), ("watch_har:1.0.0", {}), ("watch_har", {"allow_partial": True})],
)
def test_prepared_data_is_read_and_not_prepared_again(name, options, written):
    windows = tfds.data_source(
        name, split="test", data_dir=written / "tfds", download=False, builder_kwargs=options
    )
    assert (len(windows), windows[0]["signal"].shape) == (2129, (24, 6))


def test_table_results_open(release):
    found = read_results(release / "results", TABLES.values())
    assert found.keys() == {path.stem for path in (release / "results").glob("*.json")}
