import pickle

import numpy as np
import onnxruntime
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

import har_jax
from har_jax import HarError, WindowClassifier
from har_jax.experiments import fitting
from tests import toy
from tests.own_methods import SmallNet, nearest_neighbours

NAMES = np.array(["sit", "walk", "run"])
LABELS, GROUPS = np.tile([0, 1, 2], 40), np.tile(np.repeat(list("dcbafe"), 4), 5)
X = toy.signal_for(LABELS.repeat(12), np.random.default_rng(0)).reshape(120, 12, 6)
QUICK = {"train.epochs": 3, "train.batch_size": 16, "train.learning_rate": 0.03}
FOREST = WindowClassifier("random_forest", {"model.trees": 10}, random_state=0)


@pytest.fixture(scope="module")
def network():
    return WindowClassifier(SmallNet, QUICK, random_state=0).fit(X, NAMES[LABELS], GROUPS)


@pytest.mark.slow
@parametrize_with_checks([FOREST])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("names", [NAMES, np.array([-5, 70, 3]), NAMES.astype(object)])
def test_returns_the_labels_that_it_was_given(names):
    fitted = clone(FOREST).fit(X, names[LABELS])
    assert fitted.classes_.tolist() == sorted(names.tolist())
    assert fitted.predict(X).tolist() == names[LABELS].tolist()


def test_whole_groups_validate_and_no_window_is_cut_again(monkeypatch):
    seen, fit = [], fitting.fit_estimator

    def spy(model, data, split, seed):
        seen.append(data.signal[split.windows[:, None] + np.arange(12)])
        return fit(model, data, split, seed)

    monkeypatch.setattr(fitting, "fit_estimator", spy)
    is_held = clone(FOREST).set_params(refit=True).fit(X, LABELS, GROUPS).validation_mask_
    assert (len(set(GROUPS[is_held])), is_held.sum()) == (1, 20)
    for found, expected in zip(seen, (X[~is_held], X), strict=True):
        assert sorted(map(bytes, found)) == sorted(map(bytes, expected.astype("f")))


def test_a_network_learns_pickles_and_exports(network, tmp_path):
    assert (network.score(X, NAMES[LABELS]), len(network.history_)) == (1, 3)
    rows = network.predict_proba(X)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(network)).predict_proba(X), rows)
    har_jax.export(network.model_, tmp_path / "m.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    np.testing.assert_allclose(session.run(None, {"windows": X.astype("f")})[0], rows, atol=1e-4)


def test_a_seed_repeats_and_nothing_is_written(network, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(har_jax.files, "replacing", None)
    again = clone(network).fit(X, NAMES[LABELS], GROUPS)
    np.testing.assert_array_equal(again.predict_proba(X), network.predict_proba(X))
    other = clone(network).set_params(random_state=1).fit(X, NAMES[LABELS], GROUPS)
    assert not np.allclose(other.predict_proba(X), network.predict_proba(X))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["recommended", "dharer", "lstm_s"])
def test_each_kind_of_sampler_takes_cut_windows(method):
    small = {"model.hidden_size": 8} if method == "lstm_s" else {"model.filters": 6}
    config = QUICK | small | {"train.steps_per_epoch": 12, "train.batch_size": 8}
    fitted = WindowClassifier(method, config, random_state=0).fit(X, LABELS, GROUPS)
    assert pickle.loads(pickle.dumps(fitted)).score(X, LABELS) > 0.95


def test_pipelines_cross_validation_and_grid_search():
    pipeline = make_pipeline(FunctionTransformer(lambda x: x[:, ::2]), FOREST)
    assert cross_val_score(pipeline, X, LABELS, groups=GROUPS, cv=GroupKFold(3)).min() == 1
    key = "model.kneighborsclassifier__n_neighbors"
    grid = {"config": [{key: 50}, {key: 1}]}
    search = GridSearchCV(
        WindowClassifier(nearest_neighbours()), grid, scoring="neg_brier_score", cv=2
    )
    assert search.fit(X, LABELS).best_params_ == {"config": {key: 1}}


def test_the_rate_and_channel_names_reach_the_model():
    names = ["acc_x", "acc_y", "acc_z", "gyro_x", "gyro_y", "pulse"]
    model = clone(FOREST).set_params(channels=names, rate_hz=12.5).fit(X, LABELS).model_
    assert (model.channels, model.rate_hz, model.window) == (names, 12.5, 12)
    assert model.classifier.model.sensor_groups == (0, 0, 0, 1, 1, 2)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda c: c.set_params(channels=["a"]).fit(X, LABELS), "1 names, but X has 6"),
        (lambda c: c.set_params(config={"data.window": 5}).fit(X, LABELS), "key data.window"),
        (lambda c: c.set_params(config={"model.tree": 5}).fit(X, LABELS), "mean 'model.trees'"),
        (lambda c: c.fit(X, LABELS, GROUPS[1:]), "one for each of the 120"),
        (lambda c: c.fit(X[..., None], LABELS), r"\[n, time, channels\]"),
        (lambda c: c.fit(X, LABELS).predict(X[..., :5]), "5 channels"),
    ],
)
def test_mistakes_are_explained(action, message):
    with pytest.raises(HarError, match=message):
        action(clone(FOREST))
