import dataclasses
import gc
import os
import socket
import subprocess
from pathlib import Path

import jax
import pytest
from hypothesis import settings

import har_jax
from har_jax.experiments import fitting, reporting, training
from har_jax.models.recommended import FeatureBlend
from har_jax.training import mounting
from tests import commands, toy

# The tests' models are tiny, so compiling costs more than running. Subprocesses inherit this.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"
if jax.__version_info__ < (0, 11):  # Later ones lack XLA's older, twice as quick code generator.
    os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false"
# Workers inherit these too. There is one on each core, where idle BLAS threads would spin.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["EPATH_USE_TF"] = "false"  # TensorFlow would bypass the stand-in for buckets.
os.environ["no_proxy"] = "127.0.0.1"
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_numpy_rank_promotion", "raise")
gc.set_threshold(200_000)
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    """Has all workers, subprocesses and later sessions share what any of them has compiled."""
    shared = {
        "jax_compilation_cache_dir": str(config.rootpath / ".pytest_cache/compilations"),
        "jax_persistent_cache_min_compile_time_secs": 0,
    }
    for name, value in shared.items():
        jax.config.update(name, value)
        os.environ[name.upper()] = str(value)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keeps the tests on real benchmarks on one worker, so that each is unpacked only once."""
    for item in items:
        if "real_files" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("real_files"))


def pytest_collection_finish():
    gc.freeze()  # Or every full collection of garbage walks through all that was imported.


@pytest.fixture(autouse=True)
def _loopback_only(monkeypatch):
    """Fails any test that looks up another host, such as TFDS's cloud bucket."""
    resolve, strangers = socket.getaddrinfo, []

    def guarded(host, *args, **kwargs):
        if host != "127.0.0.1":
            strangers.append(host)
            raise OSError(f"tests may not reach {host}")
        return resolve(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    yield
    assert not strangers


@pytest.fixture(scope="session", autouse=True)
def toy_data_dir(tmp_path_factory):
    """The default TFDS folder of all tests, with a learnable stand-in for Hospital."""
    folder = tmp_path_factory.mktemp("tfds")
    toy.write_hospital(folder / "downloads/manual/hospital")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFDS_DATA_DIR", str(folder))
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield folder


@pytest.fixture(scope="session", autouse=True)
def _no_pages():
    """Spares every training the seconds that its page takes, in this process and in others."""
    stub = "import har_jax.experiments.training as r; r.write_run_report = lambda *_, **__: 0"
    trains = "'train' in sys.argv and '--help' not in sys.argv"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "write_run_report", lambda *_, **__: None, raising=False)
        patch.setattr(commands, "MAIN", f"import sys\nif {trains}: {stub}\n{commands.MAIN}")
        yield


@pytest.fixture(scope="session", autouse=True)
def _brief_mounting_networks():
    """Spares every training on a user's data some seconds. Such a network finds no mounting."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mounting, "STEPS", 1)
        patch.setattr(mounting, "_BLOCKS", 512)
        yield


@pytest.fixture
def pages(monkeypatch):
    """Lets training in this process leave its page after all."""
    monkeypatch.setattr(training, "write_run_report", reporting.write_run_report)


@pytest.fixture
def brief_training(monkeypatch):
    """Cuts every training in this process to two steps, and passes on all else as it is given."""
    make_trainer = fitting.make_trainer

    def shortened(settings, *arguments):
        train = dataclasses.replace(settings.train, epochs=1, steps_per_epoch=2)
        return make_trainer(dataclasses.replace(settings, train=train), *arguments)

    monkeypatch.setattr(fitting, "make_trainer", shortened)
    monkeypatch.setattr(FeatureBlend, "MOST_WINDOWS", 300)


@pytest.fixture
def manual(tmp_path, monkeypatch):
    """The manual download folder of an empty TFDS folder."""
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "tfds"))
    return tmp_path / "tfds/downloads/manual"


@pytest.fixture(scope="session")
def toy_run(tmp_path_factory, toy_data_dir, _no_pages):
    """A finished run. Copy it before changing it."""
    workdir = tmp_path_factory.mktemp("run")
    har_jax.train(toy.config(), workdir)
    return workdir


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("HAR_JAX_SHARED", "../shared")).resolve()
    assert folder.is_dir(), "Point HAR_JAX_SHARED at the real data and reference values."
    return folder


@pytest.fixture
def real_files(shared, tmp_path_factory, monkeypatch):
    """Returns a function that lays a real benchmark out for its builder."""
    folder = tmp_path_factory.getbasetemp() / "real"
    monkeypatch.setenv("TFDS_DATA_DIR", str(folder))

    def unpack(name):
        subprocess.run(["bash", shared / "data/unpack", folder, name], check=True)
        return folder / "downloads/manual" / name

    return unpack
