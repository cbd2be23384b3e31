"""What every shipped method promises, on a task that needs time."""

import json

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier

import har_jax
from har_jax.config.settings import nest, resolve
from har_jax.experiments.evaluating import evaluate
from har_jax.models.registry import METHODS
from har_jax.training import checkpoints
from tests import toy

SMALL = {"filters": 8, "hidden_size": 16, "conv_layers": 2, "blocks": 2, "glimpses": 3, "trees": 9}
# More steps, or fewer snapshots, for the methods whose defaults do not suit four short epochs.
QUICKER = {
    "dense_labeling": {"train.sequence_length": 24, "train.batch_size": 8},
    "lstm_learner": {"train.batch_size": 8, "train.epochs": 10},
    "ensemble_lstm": {"train.batch_size": 8, "train.epochs": 10, "train.snapshots": 2},
    "multi_agent": {"train.batch_size": 8, "train.epochs": 30, "train.learning_rate": 0.001},
    "lstm_s with prototypes": {"train.batch_size": 8},
    "lstm_s": {"train.batch_size": 8},
    "blstm_s": {"train.batch_size": 8},
}
CASES = {name: {"model.name": name} for name in METHODS} | {
    "attend with prototypes": {"model.name": "attend", "model.head": "prototypes"},
    "lstm_s with prototypes": {"model.name": "lstm_s", "model.head": "prototypes"},
}
MINOR = ("lstm", "convlstm", "attention_conv_lstm", "blstm_s", "ensemble_lstm", "dense_labeling")
MINOR += ("mc_cnn", "multi_agent", "chen_xue_cnn", "tinyhar", "lstm_s with prototypes")
MARKS = dict.fromkeys(CASES, pytest.mark.slow) | dict.fromkeys(MINOR, pytest.mark.minor)
MARKS |= dict.fromkeys(("lstm_s", "svm", "random_forest"), ())
SIGNAL = toy.rhythms(np.repeat([1, 0, 2], 100), np.random.default_rng(3))


@pytest.fixture(scope="module", autouse=True)
def _rhythms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rhythms")
    toy.write_hospital(folder / "downloads/manual/hospital", signal=toy.rhythms, classes=3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFDS_DATA_DIR", str(folder))
        yield


def test_one_sample_does_not_tell_the_class():
    rng = np.random.default_rng(0)
    labels = np.repeat(np.tile([0, 1, 2], 20), 100)
    samples = toy.rhythms(labels, rng)
    forest = ExtraTreesClassifier(30, random_state=0).fit(samples[:3000], labels[:3000])
    assert forest.score(samples[3000:], labels[3000:]) < 0.42  # Chance is a third.


def small_config(case):
    values = {"data.name": "hospital", "data.stride": 4}
    settings = resolve(nest(values | CASES[case]))
    values |= {f"model.{key}": value for key, value in SMALL.items() if key in settings.model}
    values |= {f"model.{key}": 0.1 for key in settings.model if "dropout" in key}
    if settings.method.is_network:
        values |= {"train.epochs": 4, "train.batch_size": 16}
        values["train.learning_rate"] = max(settings.train.learning_rate, 0.01)
        values["train.steps_per_epoch"] = min(settings.train.steps_per_epoch, 40)
    return nest(values | QUICKER.get(case, {}) | CASES[case])


@pytest.mark.parametrize("case", [pytest.param(case, marks=MARKS[case]) for case in CASES])
def test_trains_learns_resumes_restores_and_predicts(case, tmp_path, monkeypatch):
    config, unbroken, broken = small_config(case), tmp_path / "unbroken", tmp_path / "broken"
    results = har_jax.train(config, unbroken)
    assert results["test"]["macro_f1"] > 0.75
    assert evaluate(unbroken) == json.loads((unbroken / "results.json").read_text())

    if resolve(config).method.is_network:
        with monkeypatch.context() as patch:
            toy.interrupt_after(2, patch)
            with pytest.raises(KeyboardInterrupt):
                har_jax.train(config, broken)
        assert checkpoints.saved_epochs(broken / "folds/holdout/seed_0")[-1] == 2
    assert har_jax.train(config, broken) == results

    predictor = har_jax.load(broken)
    rows = predictor.predict_proba(SIGNAL)
    np.testing.assert_allclose(rows, har_jax.load(unbroken).predict_proba(SIGNAL), atol=1e-12)
    np.testing.assert_allclose(rows.sum(axis=1), 1, rtol=1e-5)
    stream = predictor.stream()
    pushed = [*map(stream.push, np.split(SIGNAL, [5, 30, 31, 280])), stream.flush()]
    np.testing.assert_allclose(np.concatenate(pushed), rows, atol=1e-4)

    classifier = predictor.calibrated
    among = [classifier.classify(SIGNAL, np.array(starts)) for starts in ([90], [0, 250, 90, 7])]
    np.testing.assert_allclose(among[0][0], among[1][2], atol=1e-5)
    if not classifier.per_sample:  # Sharing work between windows changes nothing.
        np.testing.assert_allclose(rows[90 + 23], among[0][0], atol=1e-4)
