import json
import shutil

import numpy as np
import pytest
from scipy.special import softmax

import har_jax
from har_jax import HarError, files
from har_jax.data.protocols import make_folds
from har_jax.experiments.calibrating import calibrate
from har_jax.inference.scoring import smoothed_scores
from har_jax.metrics import temper
from har_jax.readers.loading import load_data
from har_jax.runs.directory import RunDirectory
from har_jax.runs.job_files import write_calibration
from har_jax.runs.models import read_model
from har_jax.training.calibration import fit_temperature
from tests import toy

SIGNAL = toy.signal_for(np.repeat([0, 3, 5], 100), np.random.default_rng(5))
FILE = "folds/holdout/seed_0/calibration.json"


@pytest.fixture
def run(toy_run, tmp_path):
    return RunDirectory(shutil.copytree(toy_run, tmp_path / "run"))


@pytest.mark.parametrize("temperature", [0.4, 1, 3])
def test_finds_the_temperature_that_the_labels_were_drawn_at(temperature):
    rng = np.random.default_rng(0)
    logits = 2 * rng.normal(size=(20_000, 4))
    truth = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    found = fit_temperature(softmax(logits * temperature, axis=1), truth)
    assert found == pytest.approx(temperature, rel=0.04)


def test_zeros_and_a_few_faultless_rows_give_a_moderate_temperature():
    rows = np.array([[0.8, 0.2, 0], [0.1, 0.9, 0], [1, 0, 0]])
    assert 0.5 < fit_temperature(rows, np.array([0, 1, 2])) < 1
    np.testing.assert_allclose(temper(rows, 2)[0], [2 / 3, 1 / 3, 0])


def test_a_loaded_model_applies_the_stored_temperature(run):
    stored = json.loads((run.path / FILE).read_text())
    files.write_json(run.path / FILE, files.seal(stored | {"temperature": 2.5}))
    raw = read_model(run, "holdout", 0).classifier.slide(SIGNAL.astype(np.float32))
    rows = har_jax.load(run.path).predict_proba(SIGNAL)
    np.testing.assert_allclose(rows[23:], softmax(np.log(raw) / 2.5, axis=1), atol=1e-5)


def test_calibration_never_reads_the_test_part(run):
    data = load_data(run.settings.data)
    folds, before = make_folds(data, run.settings.data), (run.path / FILE).read_text()
    for start, stop in folds[0].test.spans:
        data.signal[start:stop], data.labels[start:stop] = np.nan, 0
    (run.path / FILE).unlink()
    write_calibration(
        (run.path / FILE).parent, calibrate(read_model(run, "holdout", 0), data, folds[0])
    )
    assert (run.path / FILE).read_text() == before


def test_smoothed_scores_are_those_of_smoothed_prediction(run):
    data = load_data(run.settings.data)
    (fold,) = make_folds(data, run.settings.data)
    ((start, stop),) = fold.test.spans
    predicted = har_jax.load(run.path).predict(data.signal[start:stop], smooth=True)
    accuracy = np.mean(predicted == data.labels[start:stop])
    assert smoothed_scores(har_jax.load(run.path), data, fold.test, "sample")[
        "accuracy"
    ] == pytest.approx(accuracy)


def test_a_run_without_calibration_predicts_and_says_what_it_lacks(run):
    expected = har_jax.load(run.path).predict(SIGNAL)
    (run.path / FILE).unlink()
    with pytest.warns(har_jax.HarWarning, match="has no calibration"):
        predictor = har_jax.load(run.path)
    assert (predictor.predict(SIGNAL) == expected).all()
    with pytest.raises(HarError, match=r"no transitions.*Repeat its train command"):
        predictor.predict(SIGNAL, smooth=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99"),
        ({"temperature": 0}, "is damaged"),
        ({"transitions": [[1]]}, "is damaged"),
        ({"magnitudes": None}, "is damaged"),
    ],
)
def test_an_unreadable_calibration_is_explained(run, change, message):
    files.write_json(run.path / FILE, files.seal(files.read_json(run.path / FILE) | change))
    with pytest.raises(HarError, match=f"calibration.json.* {message}"):
        har_jax.load(run.path)
