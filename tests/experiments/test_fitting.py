import numpy as np
import pytest

import har_jax
from har_jax.models.classical import Svm
from har_jax.training.metrics_log import read_log
from tests import toy


def test_tracking_the_test_part_decides_nothing_and_epochs_can_be_cut_short(tmp_path):
    short = {"train.steps_per_epoch": 3, "data.score_per": "window"}
    plain = har_jax.train(toy.config(short), tmp_path / "plain")
    tracked = har_jax.train(toy.config(short | {"train.track_test": True}), tmp_path / "tracked")
    assert tracked == plain
    history = read_log(tmp_path / "tracked/folds/holdout/seed_0")
    assert [entry["step"] for entry in history] == [3, 6, 9, 12]
    chosen = history[plain["folds"][0]["best_epoch"] - 1]
    assert chosen["test_accuracy"] == pytest.approx(plain["test"]["accuracy"])
    assert "test_accuracy" not in read_log(tmp_path / "plain/folds/holdout/seed_0")[0]


@pytest.mark.parametrize(("weighs", "expected"), [(False, [0.75, 0.25]), (True, [0.5, 0.5])])
def test_smoothing_divides_out_only_the_priors_that_were_learnt(weighs, expected, monkeypatch):
    monkeypatch.setattr(Svm, "WEIGHS_CLASSES", weighs)
    y = np.repeat([0, 1], [135, 45])
    X = np.random.default_rng(0).normal(y[:, None, None], size=(180, 4, 2))
    model = har_jax.WindowClassifier("svm").fit(X, y).model_
    np.testing.assert_allclose(model.hmm().priors, expected, atol=0.01)


def test_a_benchmark_can_leave_its_window_open_and_still_resume(tmp_path):
    config = {"data": {"name": "hospital", "window": 0, "stride": 0}, "model": {"name": "svm"}}
    results = har_jax.train(config, tmp_path)
    assert har_jax.load(tmp_path).window == 24  # Two seconds at 10 Hz are too few.
    assert har_jax.train(config, tmp_path) == results
