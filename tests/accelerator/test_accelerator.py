"""Whole runs on whatever JAX runs on, against a process that has only the CPU.

`make test-accelerator` runs these without tests/conftest.py. Where there is no accelerator, the
CPU runs an accelerator's forms of the layers and of the loop.
"""

import contextlib
import os
import subprocess
import sys

import chex
import jax
import numpy as np
import pytest

import har_jax
from har_jax.config.settings import nest
from har_jax.layers.platform import target_platform
from har_jax.training import checkpoints, devices
from tests import toy

pytestmark = pytest.mark.accelerator

# Plain descent, since Adam would magnify the rounding of a gradient near zero.
COMMON = {"data.rate": 12, "data.window": 8, "data.test_subjects": "d", "train.epochs": 2}
COMMON |= {"train.batch_size": 8, "train.steps_per_epoch": 13, "train.optimiser": "sgd"}
COMMON |= {"train.select_by": "epoch", "train.learning_rate": 0.01}
METHODS = {
    "attend": {key: value for key, value in toy.SETTINGS.items() if key.startswith("model.")},
    "recommended": {"model.name": "recommended", "model.filters": 4, "model.trees": 3},
}
LABELS = np.tile(np.repeat([0, 1, 2], 60), 8)
DATA = (
    toy.signal_for(LABELS, np.random.default_rng(0)).astype("f"),
    LABELS,
    np.repeat([*"abcd"], len(LABELS) // 4),
)
SIGNAL = DATA[0]
# A lean installation has none of these.
ABSENT = ["tensorflow_datasets", "ml_collections", "plotly", "skops", "seglearn", "onnx"]
ELSEWHERE = f"""
import sys
sys.modules.update(dict.fromkeys({ABSENT}))
import har_jax, numpy
from tests.accelerator.test_accelerator import SIGNAL, forms, train
"""


def forms(platform="gpu"):
    devices.prepare_runtime()
    if jax.default_backend() != "cpu":
        return contextlib.nullcontext()
    jax.config.update("jax_disable_most_optimizations", True)  # Compiling is most of the wait.
    return target_platform(platform)


def train(method, workdir, changes=None):
    config = nest(METHODS[method] | COMMON | {"pipeline.mounting": False} | (changes or {}))
    har_jax.train(config, workdir, data=DATA, report=False, refit=False)


def elsewhere(code, **environment):
    command = [sys.executable, "-c", ELSEWHERE + code]
    subprocess.run(command, env=os.environ | environment, check=True, timeout=300)


def job(workdir):
    (folder,) = workdir.rglob("checkpoints")
    return folder.parent


def losses(workdir):
    return [entry["loss"] for entry in checkpoints.read_history(job(workdir))]


@pytest.fixture(autouse=True)
def _forms():
    with forms():
        yield


@pytest.fixture(scope="module", params=METHODS)
def run(request, tmp_path_factory):
    with forms():
        train(request.param, workdir := tmp_path_factory.mktemp("run"))
    return request.param, workdir


def test_training_and_prediction_equal_the_cpus(run, tmp_path):
    method, workdir = run
    elsewhere(
        f"with forms('cpu'): train({method!r}, {str(tmp_path / 'run')!r})\n"
        f"rows = har_jax.load({str(workdir)!r}).predict_proba(SIGNAL, smooth=False)\n"
        f"numpy.save({str(tmp_path / 'rows')!r}, rows)",
        JAX_PLATFORMS="cpu",
    )
    np.testing.assert_allclose(losses(workdir), losses(tmp_path / "run"), rtol=0.02)  # TF32.
    found = har_jax.load(workdir).predict_proba(SIGNAL, smooth=False)
    np.testing.assert_allclose(found, np.load(tmp_path / "rows.npy"), atol=2e-5)


def test_a_window_gets_the_same_answer_in_any_batch(run):
    classifier, starts = har_jax.load(run[1]).classifier, np.arange(600)
    few = classifier.classify(SIGNAL, starts[:5])
    np.testing.assert_allclose(classifier.classify(SIGNAL, starts)[:5], few, atol=2e-5)


def test_another_process_resumes_to_the_same_parameters(run, tmp_path, monkeypatch):
    """That process shares the accelerator with this one, and compiles for itself."""
    method, workdir = run
    toy.interrupt_after(1, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        train(method, tmp_path)
    assert len(losses(tmp_path)) == 1
    code = f"with forms(): train({method!r}, {str(tmp_path)!r})"
    elsewhere(code, JAX_ENABLE_COMPILATION_CACHE="false")
    chex.assert_trees_all_equal(
        *(checkpoints.read_variables(job(w), 2) for w in (workdir, tmp_path))
    )


def test_bfloat16_follows_float32(run, tmp_path):
    method, workdir = run
    train(method, tmp_path, {"train.precision": "bfloat16"})
    assert losses(tmp_path) != losses(workdir)
    np.testing.assert_allclose(losses(tmp_path), losses(workdir), rtol=0.1)


def test_the_export_equals_the_model(run, tmp_path):
    pytest.importorskip("onnx")
    pytest.importorskip("onnxruntime")
    assert har_jax.export(run[1], tmp_path / "model.onnx").difference < 1e-4
