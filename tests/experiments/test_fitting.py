import pytest

import har_jax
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
