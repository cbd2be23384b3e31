"""Other library versions, precisions and machines."""

import builtins
import io
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import onnxruntime
import pytest
from jax.sharding import Mesh

import har_jax
from har_jax import HarError
from har_jax.cli import main
from har_jax.config.settings import nest
from har_jax.deployment import jaxprs
from har_jax.inference import networks
from har_jax.layers.context import DEVICE_AXIS
from har_jax.layers.platform import target_platform
from har_jax.models import conversion, random_convolutions
from har_jax.training import devices, layout
from tests import commands, toy

SIGNAL = toy.signal_for(np.repeat([4, 0, 2], 40), np.random.default_rng(3)).astype("f")
SMALL = {"model.name": "recommended", "model.filters": 3, "model.trees": 3, "train.epochs": 1}
SMALL |= {"data.name": "hospital", "train.steps_per_epoch": 2}


@pytest.mark.slow
def test_trains_and_exports_in_64_bit_mode_and_predicts_without_scikit_learn(tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_ENABLE_X64", "1")
    flags = [f"--config.{key}={value}" for key, value in SMALL.items()]
    done = commands.run("train", f"--workdir={tmp_path}", *flags, devices=1)
    assert done.returncode == 0, done.stderr
    assert not list(tmp_path.rglob("*.skops"))
    blocked = "import sys; sys.modules.update(sklearn=None, skops=None)"
    output = tmp_path / "m.onnx"
    done = commands.run("export", f"--workdir={tmp_path}", f"--output={output}", prelude=blocked)
    assert done.returncode == 0, done.stderr
    found, _ = onnxruntime.InferenceSession(output).run(None, {"signal": SIGNAL.astype(np.float32)})
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, har_jax.load(tmp_path).predict_proba(SIGNAL), atol=1e-4)


def test_a_jax_with_other_internals_is_named(toy_run, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(jaxprs._CALLS, "jit", "renamed")
    assert main(["export", f"--workdir={toy_run}", f"--output={tmp_path / 'm.onnx'}"]) == 1
    assert f"cannot export with jax {jax.__version__}" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_scikit_learn_with_other_attributes_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(conversion._CONVERTERS, "SVC", lambda machine, _: machine.renamed_)
    with pytest.raises(HarError, match=r"cannot store this model with scikit-learn 1\."):
        har_jax.train(nest({"data.name": "hospital", "model.name": "svm"}), tmp_path)


@pytest.mark.skipif(not os.access("/sys/fs/cgroup", os.F_OK), reason="needs Linux")
def test_a_containers_quota_limits_the_cores(monkeypatch):
    quota, real_open, exists = "/sys/fs/cgroup/cpu.max", open, os.path.exists

    def fake_open(path, *arguments, **options):
        is_quota = str(path) == quota
        return io.StringIO("300000 100000") if is_quota else real_open(path, *arguments, **options)

    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(os.path, "exists", lambda path: str(path) == quota or exists(path))
    monkeypatch.setattr(builtins, "open", fake_open)
    assert devices.cpu_cores() == 3


def test_the_evaluation_batch_fits_the_devices_memory(monkeypatch):
    model, sizes = har_jax.models.create("attend", num_classes=12), []
    for gigabytes in (4, 16, 4000):
        monkeypatch.setattr(devices, "memory_limit", lambda limit=gigabytes << 30: limit)
        with target_platform("gpu"):
            sizes.append(layout.eval_batch_size(model, 170, 52))
    assert (sizes[1], sizes[2]) == (4 * sizes[0], 2048)
    two_layers = 2 * 4 * 160 * 52 * 64  # The bytes of a convolution's input and output.
    assert (4 << 30) / 40 < sizes[0] * two_layers < (4 << 30) / 4


def test_prediction_is_float32_in_every_thread(toy_run):
    classifier, windows = har_jax.load(toy_run).classifier, SIGNAL[None, None, :24]
    alone = Mesh(np.array(jax.devices()[:1]), (DEVICE_AXIS,))

    def lowered():
        with target_platform("gpu"), jax.default_matmul_precision("tensorfloat32"):
            network = networks._spread(networks._window_probabilities, classifier.model, alone)
            programs = (
                network.trace(classifier.snapshots[0], windows),
                random_convolutions._compiled.trace(windows[0], 8),
            )
        return [program.lower(lowering_platforms=("cuda",)).as_text() for program in programs]

    with ThreadPoolExecutor(1) as thread:
        for text in thread.submit(lowered).result():
            products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", text)
            assert products
            assert all(line.count("HIGHEST") == 2 for line in products)


def test_a_gpus_memory_is_not_claimed_in_advance_unless_asked(monkeypatch):
    from jaxlib.xla_client import generate_pjrt_gpu_plugin_options

    for given, expected in (({}, False), ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, True)):
        monkeypatch.setattr(os, "environ", given)
        devices.prepare_runtime()
        assert generate_pjrt_gpu_plugin_options()["preallocate"] is expected


def test_the_evaluation_batch_can_be_set_when_resuming(toy_run, tmp_path):
    workdir = shutil.copytree(toy_run, tmp_path / "run")
    har_jax.train(toy.config({"train.eval_batch_size": 3}), workdir)
    small, usual = har_jax.load(workdir), har_jax.load(toy_run)
    assert small.classifier._share == 3
    np.testing.assert_allclose(small.predict_proba(SIGNAL), usual.predict_proba(SIGNAL), atol=1e-5)
