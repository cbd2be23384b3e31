import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special
from scipy.spatial.transform import Rotation
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import har_jax
from har_jax.augmentation import scale
from har_jax.augmentation.movement import rotate_by, triples
from har_jax.config.settings import nest, resolve
from har_jax.data.folds import Split
from har_jax.data.tfds.benchmarks import find_variant
from har_jax.data.windows import Windowing
from har_jax.experiments.fitting import make_trainer
from har_jax.models import Method, registry
from har_jax.models.classical import RandomForest
from har_jax.models.discriminant import Discriminant
from har_jax.models.random_convolutions import responses
from har_jax.models.recommended import FeatureBlend
from har_jax.objectives import Classification
from har_jax.readers.naming import vector_axes
from har_jax.training import Batch
from har_jax.training.estimator_fitting import fit_estimator
from tests import toy


def test_sensors_of_three_axes_turn_together_and_others_stay():
    rng = np.random.default_rng(0)
    windows, turns = rng.normal(size=(4, 5, 7)).astype("f"), rng.normal(size=(4, 3)).astype("f")
    turns[0] = 0
    turned = np.asarray(
        rotate_by(jnp.array(windows), jnp.array(turns)[:, None], [triples((0, 0, 0, 1, 2, 2, 2))])
    )
    for window, found, turn in zip(windows, turned, turns, strict=True):
        for axes in (slice(0, 3), slice(4, 7)):
            expected = Rotation.from_rotvec(turn).apply(window[:, axes])
            np.testing.assert_allclose(found[:, axes], expected, atol=1e-5)
    np.testing.assert_array_equal(turned[..., 3], windows[..., 3])


@pytest.mark.parametrize("apart", [True, False])
def test_each_device_turns_by_its_own_angle_and_its_sensors_together(apart):
    sensors = ("wrist_acc", "wrist_gyro", "ankle_acc", "ankle_gyro")
    names = [f"{sensor}_{axis}" for sensor in sensors for axis in "xyz"]
    columns = dict(zip(names, np.random.default_rng(0).normal(size=(12, 99)), strict=True))
    data = har_jax.load_dataset(columns | {"label": np.arange(99) // 50}, rate=10)
    keys = {"data.name": "watch", "model.name": "recommended", "objective.scaling": 0}
    settings = resolve(nest(keys | {"objective.rotate_apart": apart}))
    trainer = make_trainer(settings, settings.build(data.description), data, window=10)
    # Every sensor reads the three unit vectors in turn, and so shows its rotation.
    batch = Batch.of(np.tile(np.eye(3, dtype="f"), (400, 1, 4)), np.zeros(400, int))
    rotated = trainer.initial_state(0).objective.augment(jax.random.key(0), batch).signal
    turns = [Rotation.from_matrix(each).as_rotvec(degrees=True) for each in np.split(rotated, 4, 2)]
    np.testing.assert_allclose(turns[::2], turns[1::2], atol=1e-3)
    np.testing.assert_allclose(np.std(turns, axis=(1, 2)), 10, rtol=0.1)
    correlation = np.corrcoef(turns[0].ravel(), turns[2].ravel())[0, 1]
    assert correlation == pytest.approx(0 if apart else 1, abs=0.1)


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


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("acc_z acc_x acc_y gyro_x gyro_y gyro_z", ((1, 2, 0), (3, 4, 5))),
        ("channel_0 channel_1 channel_2", ()),
        ("heart_rate temperature pressure", ()),
        ("euler_x euler_y euler_z acc_x acc_y", ()),
    ],
)
def test_only_named_vectors_are_rotated(names, expected):
    names = names.split()
    columns = dict(zip(names, np.random.default_rng(0).normal(size=(len(names), 99)), strict=True))
    data = har_jax.load_dataset(columns | {"label": np.arange(99) // 50}, rate=10)
    found = vector_axes(data.description.channels)
    by_name = [[data.description.channel_names[k] for k in axes] for axes in found]
    assert by_name == [[names[k] for k in axes] for axes in expected]


@pytest.mark.parametrize(("mean", "origin"), [([0, 0, 9.8], 0), ([2000, 2100, 2300], None)])
def test_gravity_rotates_about_zero_and_unsigned_counts_about_their_mean(mean, origin):
    mean, std = np.tile(np.float32(mean), (4, 1)), np.full((4, 3), 3, np.float32)
    standard = np.random.default_rng(0).normal(size=(4, 5, 3)).astype("f")
    batch = Batch.of(standard, np.zeros(4, int)).replace(normalisation=(mean, std))
    network = har_jax.models.create("recommended", num_classes=2)
    objective = Classification(network, rotation=30.0, vectors=((0, 1, 2),))
    rotated = objective.augment(jax.random.key(0), batch).signal
    shift = mean[:, None] if origin == 0 else 0
    lengths = [np.linalg.norm(3 * x + shift, axis=2) for x in (standard, rotated)]
    np.testing.assert_allclose(*lengths, rtol=1e-4)
    assert np.abs(rotated - standard).max() > 0.3


def test_random_convolutions_ignore_offset_and_scale_and_never_change():
    time = np.arange(40)[None, :, None]
    windows = np.sin(time / np.array([1.0, 2, 3])[None, None] / np.array([1, 3])[:, None, None])
    found = responses(windows, (0, 0, 0), 8)
    np.testing.assert_allclose(responses(7 * windows + 3, (0, 0, 0), 8), found, atol=2e-3)
    assert np.abs(found[0] - found[1]).max() > 0.5
    # Stored runs hold weights for these very features.
    np.testing.assert_allclose(found[0, ::4], [1.805, 1.471, 1.828, 0.559], atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "is_sequence"),
    [
        ({}, True),
        ({"data.score_per": "window"}, False),
        ({"model.network": "window"}, False),
        ({"model.head": "prototypes"}, False),
        ({"data.score_per": "window", "model.network": "sequence"}, True),
    ],
)
def test_the_network_follows_the_unit_of_scoring(changes, is_sequence):
    settings = resolve(nest({"data.name": "watch", "model.name": "recommended"} | changes))
    assert settings.build(find_variant("watch").description).PER_SAMPLE is is_sequence


def test_a_field_named_rate_hz_stays_an_option_of_a_users_model():
    @dataclasses.dataclass(frozen=True)
    class Mine(RandomForest):
        rate_hz: float = 7.0

    assert registry.build(Method(Mine), 2, [0], {"rate_hz": 9}, rate_hz=50).rate_hz == 9


def test_a_blend_of_nothing_is_refused():
    with pytest.raises(har_jax.HarError, match="Nothing is left to fit"):
        FeatureBlend(3, trees=0, discriminant=False)
