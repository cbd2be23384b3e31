import jax
import jax.numpy as jnp
import numpy as np
import pytest

from har_jax import HarError, models
from har_jax.data.tfds.benchmarks import builders
from har_jax.layers.context import Context
from har_jax.layers.network import Network
from har_jax.models import features, registry
from har_jax.models.mc_cnn import local_response_norm
from har_jax.models.multi_agent import cut_patches
from har_jax.models.registry import METHODS, find_method
from har_jax.objectives.per_sample import PerSample
from har_jax.objectives.policy_gradient import PolicyGradient
from tests.models import equations

NETWORKS = [name for name in METHODS if issubclass(find_method(name).model, Network)]
WINDOWS = np.random.default_rng(1).normal(size=(2, 24, 3)).astype(np.float32)


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS)
def test_fits_the_windows_of_every_benchmark(name):
    variants = [variant for builder in builders().values() for variant in builder.VIEWS.values()]
    shapes = sorted(
        {(variant.windowing.window, len(variant.description.channels)) for variant in variants}
    )
    model = models.create(name, num_classes=5)
    # One case of each window length and of the extreme channel counts, since tracing is slow.
    for shape in {*dict(shapes).items(), (20, 1), (20, 23)}:
        windows = jax.ShapeDtypeStruct((2, *shape), np.float32)
        output, _ = jax.eval_shape(model.init_with_output, jax.random.key(0), windows)
        assert output.logits.shape == (2, 5)


@pytest.mark.parametrize(
    ("name", "needed"), [("mc_cnn", 20), ("chen_xue_cnn", 18), ("tinyhar", 17)]
)
def test_says_what_window_it_needs(name, needed):
    model = models.create(name, num_classes=2)
    assert equations.count_parameters(model, needed, 3)
    with pytest.raises(HarError, match=f"at least {needed} samples"):
        equations.count_parameters(model, needed - 1, 3)


@pytest.mark.parametrize(
    ("name", "window", "expected"),
    [
        ("deep_conv_lstm", 24, 384 + 3 * 20_544 + 512 * (192 + 129) + 512 * 257 + 129 * 2),
        ("lstm_s", 24, 4 * 64 + 256 * 129 + 65 * 2),
        ("blstm_s", 24, 4 * 64 + 2 * 256 * 129 + 129 * 2),
        ("lstm_learner", 24, 1024 * (3 + 257) + 1024 * 513 + 257 * 2),
        ("dense_labeling", 24, 320 + 5 * 9_248 + 97 * 2),
        ("mc_cnn", 30, 300 + 10_040 + 2_420 + 61 * 400 + 401 * 2),
        ("chen_xue_cnn", 87, 450 + 8_460 + 10_392 + (2 * 24 + 1) * 2),
    ],
)
def test_sizes_worked_out_from_the_layers(name, window, expected):
    assert equations.count_parameters(models.create(name, num_classes=2), window, 3) == expected


def test_a_classical_method_has_no_module():
    with pytest.raises(HarError, match="scikit-learn method"):
        models.create("svm", num_classes=2)


@pytest.mark.parametrize("name", ["blstm_s", "dense_labeling"])
def test_padding_does_not_reach_a_model_that_looks_ahead(name):
    model = models.create(name, num_classes=2)
    variables = equations.randomised(model, WINDOWS)
    context = Context(valid=jnp.tile(jnp.arange(24)[:, None] < 10, (1, 2)))
    padded = jax.jit(model.apply)(variables, WINDOWS, context=context).extras["sample_logits"]
    short = jax.jit(model.apply)(variables, WINDOWS[:, :10]).extras["sample_logits"]
    np.testing.assert_allclose(padded[:, :10], short, rtol=1e-4, atol=1e-5)


def test_the_per_sample_loss_covers_each_valid_sample_once():
    model = models.create("lstm_s", num_classes=2, hidden_size=4)
    variables = equations.randomised(model, WINDOWS)
    params, labels = variables["params"], np.arange(48).reshape(2, 24) // 5 % 2
    valid = np.arange(24) < np.array([[24], [6]])
    states = [
        equations.lstm(equations.affine(w, params["embedding"]), params, "forward") for w in WINDOWS
    ]
    logits = equations.affine(np.array(states), params["classifier"])
    losses = equations.losses_of(
        PerSample(model),
        variables,
        WINDOWS,
        labels[:, -1],
        np.array([0.8, 0.2]),
        labels=labels,
        valid=valid,
    )
    assert losses["loss"] == pytest.approx(
        equations.cross_entropy(logits[valid], labels[valid]), abs=1e-5
    )


def test_the_policy_learns_from_its_own_loss_alone():
    model = models.create("multi_agent", num_classes=2, glimpses=2, hidden_size=4)
    variables = jax.jit(model.init)(jax.random.key(0), WINDOWS)
    batch = equations.make_batch(WINDOWS, np.array([0, 1]), target=np.eye(2))

    def losses(params):
        nested, rngs = {"params": {"model": params}}, {"dropout": jax.random.key(0)}
        return PolicyGradient(model).apply(nested, batch, rngs=rngs)[0]

    grads = jax.jit(jax.jacrev(losses))(variables["params"])
    moves = {name: bool(g["glimpse"]["policy"]["bias"].any()) for name, g in grads.items()}
    assert moves == {
        "loss": True,
        "policy_loss": True,
        "cross_entropy": False,
        "baseline_loss": False,
    }


def test_patches_are_centred_and_filled_outside_the_window():
    window = jnp.arange(15.0).reshape(1, 5, 3)
    patches = cut_patches(
        window, -jnp.ones(1), jnp.array([[0.0, 1.0]]), jnp.full((1, 2, 3, 1), -9.0)
    )
    assert patches[0, ..., 0].tolist() == [[-9, 1, 4], [-9, 2, 5]]


def test_local_response_norm():
    x = 100 * np.arange(1.0, 8)
    expected = [
        v / (1 + 2e-5 * np.sum(x[max(k - 2, 0) : k + 3] ** 2)) ** 0.75 for k, v in enumerate(x)
    ]
    np.testing.assert_allclose(local_response_norm(jnp.asarray(x)), expected, rtol=1e-5)


def test_features_by_hand():
    window = np.array([[[0.0, 0], [3, 4], [6, 8]]])
    spread = np.sqrt([6, 32 / 3])
    np.testing.assert_allclose(
        features.basic_statistics(window)[0], [3, 4, *spread, 0, 0, 6, 8, 3, 4]
    )
    np.testing.assert_allclose(
        features.kwapisz_features(window)[0], [3, 4, 3, 4, *spread, 2, 8 / 3, 5]
    )
    rich = features.rich_features(window, (0, 0))[0]
    assert [*rich[:3], rich[-1]] == pytest.approx([3, 4, 5, 1])  # Means, magnitude, correlation.
    assert np.isfinite(features.rich_features(np.ones((1, 1, 2)), (0, 1))).all()


@pytest.mark.parametrize("name", ["blstm_s", "dense_labeling", "unet"])
def test_a_network_that_looks_ahead_answers_for_a_lone_window_with_all_its_samples(name):
    windows = np.random.default_rng(0).normal(size=(2, 24, 3)).astype(np.float32)
    for unit, samples in (("window", slice(None)), ("sample", slice(-1, None))):
        model = registry.build(name, 4, (0, 0, 0), {}, unit=unit)
        output, _ = jax.jit(model.init_with_output)(jax.random.key(0), windows)
        expected = output.extras["sample_logits"][:, samples].mean(axis=1)
        np.testing.assert_allclose(output.logits, expected, atol=1e-6)
