"""The public names: their docstrings, and their use under bare `jax.jit`."""

import doctest
import functools
import inspect
import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.stats
from flax import linen as nn
from sklearn import metrics as reference

import har_jax
from har_jax import augmentation, metrics, objectives
from har_jax.experiments import reporting
from har_jax.models import registry
from har_jax.training import Batch, create_state, train_step
from tests.own_methods import SmallNet

KEY = jax.random.key(0)
WINDOWS = jax.random.normal(KEY, (8, 24, 6))
LABELS = jnp.arange(8) % 3


def public_names():
    for name in har_jax.__all__:
        value = getattr(har_jax, name)
        if not inspect.ismodule(value):
            yield f"har_jax.{name}", value
            continue
        yield from ((f"har_jax.{name}.{n}", getattr(value, n)) for n in value.__all__)


PUBLIC = dict(public_names())


@pytest.fixture(scope="module")
def watch_run(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("watch")
    har_jax.train({"data": {"name": "watch", "stride": 200}, "model": {"name": "svm"}}, workdir)
    return workdir


def test_every_public_name_is_listed_and_documented():
    assert {"load_dataset", "evaluate", "compare", "enroll", "export"} <= set(dir(har_jax))
    reference_page = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    for name, value in PUBLIC.items():
        assert re.search(rf"^::: ({name}|{name.rpartition('.')[0]})$", reference_page, re.M), name
        assert ">>>" in value.__doc__ or har_jax.HarWarning in value.__bases__, name
        arguments = inspect.signature(value).parameters if inspect.isfunction(value) else ()
        assert not [a for a in arguments if not re.search(rf"^ +\**{a}:", value.__doc__, re.M)], (
            name
        )


@pytest.mark.slow
@pytest.mark.xdist_group("docstrings")
@pytest.mark.parametrize("name", [*(n for n in PUBLIC if ">>>" in PUBLIC[n].__doc__), "read_runs"])
def test_a_docstrings_example_runs(name, watch_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    value = PUBLIC.get(name, reporting.read_runs)
    given = {"har_jax": har_jax, "jax": jax, "jnp": jnp, "np": np, "nn": nn, "optax": optax}
    given |= {"key": KEY, "windows": WINDOWS, "labels": LABELS, "run": watch_run}
    given |= {"signal": np.random.default_rng(0).normal(size=(100, 6))}
    module = inspect.getmodule(value)
    test = doctest.DocTestParser().get_doctest(value.__doc__, vars(module) | given, name, None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("optimiser", [optax.adam(0.03), optax.lion(0.01)], ids=["adam", "lion"])
def test_the_train_step_runs_under_bare_jit_with_any_optimiser(optimiser):
    objective = objectives.Discriminative(har_jax.layers.as_network(SmallNet(3)))
    x, step = WINDOWS + LABELS[:, None, None], jax.jit(train_step)
    state = jax.jit(create_state, static_argnums=(1, 2))(KEY, objective, optimiser, x)
    for _ in range(60):
        state, losses = step(state, (x, LABELS))
    assert state.apply(x).logits.argmax(axis=1).tolist() == LABELS.tolist()
    assert (int(state.step), losses.keys()) == (60, {"loss", "cross_entropy", "centre_loss"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "method"),
    [
        ("Continuity", "continuous_attention"),
        ("PerSample", "lstm_s"),
        ("Classification", "convlstm"),
    ],
)
def test_augmentations_combine_with_any_objective(objective, method):
    network = har_jax.models.create(method, num_classes=3, sensor_groups="aaabbb", hidden_size=4)
    off = {"rotation": 0.0, "scaling": 0.0, "label_smoothing": 0.0}
    make, batch = (
        functools.partial(getattr(objectives, objective), network),
        Batch.of(WINDOWS, LABELS),
    )
    assert (make(**off).augment(KEY, batch).signal == WINDOWS).all()
    for change in ({"mixup": True}, {"rotation": 20.0}, {"scaling": 0.3}):
        augmented = jax.jit(make(**off | change).augment)(KEY, batch)
        assert not np.allclose(augmented.signal, WINDOWS, atol=0.01)
        assert (augmented.target.max(axis=-1).min() < 1) == ("mixup" in change)
    everything = make(mixup=True, rotation=20.0, scaling=0.3)

    @jax.jit
    def loss():
        return train_step(create_state(KEY, everything, optax.sgd(0.1), WINDOWS), batch)[1]["loss"]

    assert np.isfinite(loss())


def test_mixup_blends_windows_and_targets_alike_and_spares_masked_rows():
    y, where = jnp.eye(8), jnp.array([0, 1, 1, 0, 1, 1, 1, 1], bool)
    mixed_x, mixed_y = jax.jit(augmentation.mixup)(KEY, WINDOWS, y, 0.8, where=where)
    np.testing.assert_allclose(mixed_x, np.einsum("ab,btc->atc", mixed_y, WINDOWS), atol=1e-6)
    np.testing.assert_array_equal(mixed_y[:, ~where], y[:, ~where])
    assert 0.5 <= np.diag(mixed_y).min() < 1


def test_the_strength_of_each_augmentation_is_its_standard_deviation():
    ramps = jnp.tile(jnp.arange(300.0)[None, :, None], (2000, 1, 1))
    scaled = jax.jit(augmentation.scale)(KEY, ramps, 0.2)
    warped = jax.jit(augmentation.time_warp, static_argnums=2)(KEY, ramps, 100, 0.2)
    for windows, samples in ((scaled, 300), (warped, 100)):
        factors = np.ptp(windows[..., 0], axis=1) / (samples - 1)
        assert scipy.stats.kstest(np.log(factors) / 0.2, "norm").statistic < 0.04
    assert (warped[:, -1] == 299).all()
    down = jnp.tile(jnp.array([0.0, 0, 1]), (2000, 1, 1))
    tilt = np.degrees(np.arcsin(jax.jit(augmentation.rotate)(KEY, down, 5.0)[:, 0, 0]))
    assert tilt.std() == pytest.approx(5, rel=0.06)


def test_metrics_run_under_jit():
    truth, predicted = np.random.default_rng(0).integers(4, size=(2, 50))

    @jax.jit
    def scores(truth, predicted):
        confusion = metrics.confusion_matrix(truth, predicted, 5)
        return [f(confusion) for f in (metrics.macro_f1, metrics.weighted_f1, metrics.accuracy)]

    expected = [
        reference.f1_score(truth, predicted, average=a) for a in ("macro", "weighted", "micro")
    ]
    np.testing.assert_allclose(scores(truth, predicted), expected, rtol=1e-6)
    np.testing.assert_allclose(scores(np.r_[truth, 0, -1], np.r_[predicted, 5, 2]), expected, 1e-6)


@pytest.mark.parametrize("pair", [(0, 3), (1, -1), (3, 0), (-1, 4)])
@pytest.mark.parametrize("xp", [np, jnp])
def test_a_class_out_of_range_is_refused(pair, xp):
    with pytest.raises(har_jax.HarError, match=r"Pair 1 has .* from 0 to 2"):
        metrics.confusion_matrix(xp.array([0, pair[0]]), xp.array([0, pair[1]]), 3)
