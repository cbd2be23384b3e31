import numpy as np
import pytest

import har_jax
from har_jax import HarError
from har_jax.data.options import DataOptions
from har_jax.data.protocols import make_folds
from tests.toy import numbered_data, rhythms


def fold_with(seconds):
    people = [(subject, "train") for subject in range(5)] + [(5, "validation"), (6, "test")]
    layout = [(*person, 70, label) for person in people for label in (0, 1, 2) * 3]
    data = numbered_data(layout)
    options = DataOptions("numbered", protocol="few_labels", label_seconds=seconds)
    (fold,) = make_folds(data, options)
    return data, fold, np.concatenate([np.arange(*span) for span in fold.train.spans])


def test_the_budget_is_all_that_is_learnt_from():
    data, fold, rows = fold_with(20)
    assert np.bincount(data.labels[rows]).tolist() == [200] * 3  # At 10 Hz.
    people = {recording.subject for recording in fold.train.recordings(data)}
    assert len(people) == 2
    assert not people & {"5", "6"}
    assert fold.validation.count == 0
    assert {recording.subject for recording in fold.test.recordings(data)} == {"6"}
    assert set(rows) < set(fold_with(30)[2])


def ten_seconds_each(people):
    rng = np.random.default_rng(0)
    return [
        (rhythms(np.full(250, label), rng), np.full(250, label), np.full(250, person))
        for person in range(people)
        for label in range(3)
    ]


@pytest.mark.parametrize("people", [1, 2])
def test_ten_seconds_of_each_class_train_without_validation(people, tmp_path):
    config = {"data": {"rate": 25}, "model": {"name": "feature_blend", "convolutions": 0}}
    with pytest.warns(har_jax.ProtocolWarning) as caught:
        results = har_jax.train(config, tmp_path, data=ten_seconds_each(people))
    assert any("too few to spare" in str(warning.message) for warning in caught)
    assert any("split by time" in warning for warning in results["warnings"]) == (people == 1)
    assert results["test"]["macro_f1"] > 0.9
    signal = rhythms(np.full(100, 2), np.random.default_rng(1))
    assert set(har_jax.load(tmp_path).label(signal)) == {"2"}


def test_a_method_that_chooses_its_epoch_needs_validation_data(tmp_path):
    config = {"data": {"rate": 25}, "model": {"name": "convlstm"}}
    with pytest.raises(HarError, match="too few labels to spare"):
        har_jax.train(config, tmp_path, data=ten_seconds_each(2))
