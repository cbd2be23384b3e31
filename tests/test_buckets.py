"""URIs, against an in-memory file system that stands in for Cloud Storage."""

import json

import fsspec
import numpy as np
import pytest
import tensorflow_datasets as tfds
from fsspec.implementations.memory import MemoryFileSystem

import har_jax
from har_jax import HarError, files
from har_jax.cli import main
from har_jax.data.tfds.benchmarks import load_benchmark
from har_jax.training import checkpoints
from tests import toy
from tests.cli.test_enroll import LEVELS, examples

SIGNAL = toy.signal_for(np.repeat([4, 0, 2], 40), np.random.default_rng(3))


class Buckets(MemoryFileSystem):
    protocol = ("gs", "gcs")

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(str(path).removeprefix("gs://"))

    def glob(self, path, **options):
        return [name.lstrip("/") for name in super().glob(path, **options)]


@pytest.fixture(autouse=True)
def bucket(tmp_path, monkeypatch):
    for protocol in Buckets.protocol:
        fsspec.register_implementation(protocol, Buckets, clobber=True)
    monkeypatch.chdir(tmp_path)
    yield files.as_path("gs://bucket")
    assert not (tmp_path / "gs:").exists()
    Buckets.store.clear()
    Buckets.pseudo_dirs[:] = [""]


@pytest.mark.slow
def test_a_run_resumes_and_serves_every_command(bucket, toy_run, tmp_path, monkeypatch, pages):
    workdir, config = "gs://bucket/runs/a", toy.config({"train.tensorboard": True})
    with monkeypatch.context() as patch:
        toy.interrupt_after(2, patch)
        with pytest.raises(KeyboardInterrupt):
            har_jax.train(config, workdir)
    job = bucket / "runs/a/folds/holdout/seed_0"
    files.write_text(job / "checkpoints/3/state/half", "an upload that was cut short")
    assert checkpoints.saved_epochs(job)[-1] == 2
    assert har_jax.train(config, workdir) == json.loads((toy_run / "results.json").read_text())
    np.testing.assert_array_equal(
        har_jax.load(workdir).predict_proba(SIGNAL), har_jax.load(toy_run).predict_proba(SIGNAL)
    )
    (events,) = (job / "tensorboard").iterdir()
    assert events.read_bytes().count(b"validation_macro_f1") == 4

    new = examples(tmp_path / "new", {"Rowing": -LEVELS[0]})
    for command in (
        ["evaluate"],
        ["export", "--output=gs://bucket/m.onnx"],
        ["enroll", f"--data={new}", "--output=gs://bucket/runs/b"],
        ["predict", f"--input={new / 'someone/Rowing/take.csv'}"],
    ):
        assert main([*command, f"--workdir={workdir}"]) == 0
    assert har_jax.load("gs://bucket/runs/b").classes[-1] == "Rowing"
    assert min(files.size(bucket / "m.onnx"), files.size(bucket / "runs/a/report.html")) > 1000


def test_data_is_found_prepared_and_read_there(bucket, toy_data_dir, monkeypatch):
    expected = load_benchmark("hospital")
    files.copy(toy_data_dir / "downloads/manual", bucket / "tfds/downloads/manual")
    windows = tfds.data_source("hospital_har", data_dir="gs://bucket/tfds")
    assert {name: len(split) for name, split in windows.items()}["train"] == 261
    monkeypatch.setenv("TFDS_DATA_DIR", "gs://bucket/tfds")
    assert load_benchmark("hospital").fingerprint == expected.fingerprint
    assert (bucket / "tfds/hospital_har/recordings/1.0.0/dataset_info.json").exists()
    assert main(["train", "--data=hospital", "--method=svm", "--workdir=gs://bucket/svm"]) == 0
    assert har_jax.load("gs://bucket/svm").predict(SIGNAL)[[30, 70, 110]].tolist() == [4, 0, 2]


def test_other_uris_are_explained():
    with pytest.raises(HarError, match="Pass a local path, or a gs://"):
        har_jax.load("ftp://127.0.0.1/run")
    with pytest.raises(HarError, match="must be on a local disk"):
        har_jax.default_config("gs://bucket/recordings")
