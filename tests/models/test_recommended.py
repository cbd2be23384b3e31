from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special
from scipy.spatial.transform import Rotation
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import har_jax
from har_jax.augmentation import scale
from har_jax.augmentation.movement import rotate_by
from har_jax.data.folds import Split
from har_jax.data.windows import Windowing
from har_jax.inference.estimators import BlendedClassifier
from har_jax.models.discriminant import Discriminant
from har_jax.models.recommended import FeatureBlend
from har_jax.training.estimators import fit_estimator
from tests import toy


def test_sensors_of_three_axes_turn_together_and_others_stay():
    rng = np.random.default_rng(0)
    windows, turns = rng.normal(size=(4, 5, 7)).astype("f"), rng.normal(size=(4, 3)).astype("f")
    turns[0] = 0
    turned = np.asarray(rotate_by(jnp.array(windows), jnp.array(turns), (0, 0, 0, 1, 2, 2, 2)))
    for window, found, turn in zip(windows, turned, turns, strict=True):
        for axes in (slice(0, 3), slice(4, 7)):
            expected = Rotation.from_rotvec(turn).apply(window[:, axes])
            np.testing.assert_allclose(found[:, axes], expected, atol=1e-5)
    np.testing.assert_array_equal(turned[..., 3], windows[..., 3])


def test_amplifying_leaves_gravity():
    windows = jnp.array([[[9.0], [11.0]]])
    low, high = scale(jax.random.key(0), windows, 0.5).ravel().tolist()
    assert (low + high) / 2 == pytest.approx(10)
    assert high - low != pytest.approx(2)


def test_the_discriminant_is_fishers_with_equal_priors():
    rng = np.random.default_rng(0)
    labels = np.repeat([2, 5, 6], [300, 100, 50])
    features = rng.normal(size=(450, 4)) @ rng.normal(size=(4, 4)) + np.eye(7, 4, -2)[labels]
    ours = Discriminant(shrinkage=0).fit(features, labels)
    squashed = np.tanh((features - ours.centre_) / ours.scale_)
    theirs = LinearDiscriminantAnalysis(solver="lsqr").fit(squashed, labels)
    logits = theirs.decision_function(squashed) - np.log(theirs.priors_)[None]
    expected = scipy.special.softmax(logits / 4, axis=1)
    np.testing.assert_allclose(ours.predict_proba(features), expected, atol=1e-4)


def test_thinning_spares_a_rare_class(monkeypatch):
    class Recorder:
        def fit(self, features, labels):
            self.counts = np.bincount(labels).tolist()

    monkeypatch.setattr(FeatureBlend, "MOST_WINDOWS", 45)
    monkeypatch.setattr(FeatureBlend, "estimator", lambda *_: Recorder())
    data = toy.numbered_data([(1, "", 4000, 0), (1, "", 20, 1), (1, "", 400, 2)])
    split = Split.of_all(data, Windowing(4, 4))
    assert fit_estimator(FeatureBlend(3, (0,)), data, split, 0)[0].counts == [20, 5, 20]


@pytest.mark.parametrize("window", [1, 5, 33, 500])
def test_the_network_sees_the_last_sample_of_any_window(window):
    model = har_jax.models.create("recommended", num_classes=3, filters=6)
    signal = np.random.default_rng(0).normal(size=(1, window, 2)).astype("f")
    # Without the centred inputs, through which every sample reaches every step.
    model = model.clone(movement=False)
    variables = jax.jit(model.init)(jax.random.key(0), signal)
    gradient = jax.jit(jax.grad(lambda x: model.apply(variables, x).features.sum()))(signal)
    assert np.any(gradient[0, -1])


def test_a_blend_leaves_an_enrolled_class_to_the_network():
    companion = SimpleNamespace(classes=np.array([0, 1]))
    blend = BlendedClassifier(SimpleNamespace(window=4), companion).blend
    network = np.array([[0.6, 0.4, 0], [0.1, 0.1, 0.8]])
    rows = blend(network, np.array([[0.2, 0.8, 0], [1, 0, 0]]))
    np.testing.assert_allclose(rows, [[0.4, 0.6, 0], [0.15, 0.05, 0.8]])


def test_a_blend_of_nothing_is_refused():
    with pytest.raises(har_jax.HarError, match="Nothing is left to fit"):
        FeatureBlend(3, trees=0, discriminant=False)
