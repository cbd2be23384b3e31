"""A damaged model is refused by name, and never predicts."""

import re
import shutil

import numpy as np
import pytest

import har_jax
from har_jax import files
from har_jax.errors import HarError
from tests import toy


def flip(path, position):
    contents = bytearray(path.read_bytes())
    contents[position] ^= 1
    path.write_bytes(contents)


@pytest.fixture
def run(toy_run, tmp_path):
    return shutil.copytree(toy_run, tmp_path / "run")


def test_every_file_of_a_checkpoint_is_checked(run):
    folder = run / "folds/holdout/seed_0/checkpoints"
    best = folder / str(files.read_json(run / "results.json")["folds"][0]["best_epoch"])
    for path in files.walk(best):
        flip(path, middle := path.stat().st_size // 2)
        with pytest.raises(HarError, match=re.escape(path.name)):
            har_jax.load(run)
        flip(path, middle)
    (best / "checksums.json").unlink()
    with pytest.raises(HarError, match=r"checksums\.json"):
        har_jax.load(run)


def test_training_does_not_resume_from_a_damaged_checkpoint(run):
    (run / "folds/holdout/seed_0/calibration.json").unlink()
    for path in run.glob("folds/*/*/checkpoints/*/state/_METADATA"):
        path.write_text(path.read_text() + " ")
    with pytest.raises(HarError, match="_METADATA does not have the checksum"):
        har_jax.train(toy.config(), run)


@pytest.mark.parametrize(
    ("name", "key"), [("run.json", "mean"), ("folds/holdout/seed_0/calibration.json", "priors")]
)
def test_a_changed_digit_is_noticed(run, name, key):
    path = run / name
    flip(path, re.search(rf'"{key}": \[\s*\d+\.'.encode(), path.read_bytes()).end())
    with pytest.raises(HarError, match=f"{path.name} is damaged"):
        har_jax.load(run)


def test_prototypes_are_checked(run):
    path = run / "folds/holdout/seed_0/prototypes.npz"
    flip(path, path.read_bytes().index(b"'<f") + 150)
    with pytest.raises(HarError, match=r"prototypes\.npz is missing or damaged"):
        har_jax.load(run)


def test_no_flipped_bit_changes_an_archive_of_arrays(tmp_path):
    path, weights = tmp_path / "estimator.npz", np.random.default_rng(0).normal(size=2000)
    files.write_archive(path, 1, {"weights": weights})
    refused = 0
    for position in (*range(300), *range(300, path.stat().st_size, 97)):
        flip(path, position)
        try:
            with files.reading_model(path):
                found = files.read_archive(path, 1)["weights"]
        except HarError:
            refused += 1
        else:
            np.testing.assert_array_equal(found, weights)
        flip(path, position)
    assert refused > 300
