"""The forms tuned for CPUs against the plain ones, in values and gradients."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import linen as nn
from jax.test_util import check_grads

from har_jax.augmentation.beta import symmetric_beta
from har_jax.layers.batch_norm import BatchNorm, normalised_blocks
from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, max_over_time, max_pool
from har_jax.layers.dropout import row_dropout
from har_jax.layers.movement import trailing_mean
from har_jax.layers.platform import target_platform
from har_jax.layers.recurrent import GruScan, LstmScan, lstm_cell
from har_jax.layers.scanning import scan_ahead
from har_jax.models.convlstm import ConvLstm

KEY = jax.random.key(0)


def noise(*shape):
    return jnp.asarray(np.random.default_rng(0).normal(size=shape), jnp.float32)


def assert_forms_agree(layer, *inputs, **constants):
    variables = jax.jit(lambda *a: layer.init(KEY, *a, **constants | {"mutable": True}))(*inputs)

    @jax.jit
    def values_and_gradients(variables, *inputs):
        outputs, pull_back = jax.vjp(lambda *a: layer.apply(*a, **constants), variables, *inputs)
        return outputs, pull_back(jax.tree.map(jnp.sin, outputs))

    tuned = values_and_gradients.trace(variables, *inputs)
    with target_platform("tpu"):
        plain = values_and_gradients.trace(variables, *inputs)
    assert str(tuned.jaxpr) != str(plain.jaxpr)
    results = [program.lower().compile()(variables, *inputs) for program in (tuned, plain)]
    chex.assert_trees_all_equal_structs(*results)
    for actual, expected in zip(*map(jax.tree.leaves, results), strict=True):
        # A gradient sums many terms, in an order that depends on the processor and on XLA. Where
        # they cancel, a small entry carries the rounding error of the large ones.
        rounding = 2e-5 * np.abs(expected).max()
        np.testing.assert_allclose(actual, expected, rtol=1e-4, atol=1e-4 + rounding, strict=True)


@pytest.mark.parametrize(
    ("time", "inputs", "options"),
    [
        (20, 16, {"taps": 5}),  # Whole tiles.
        (11, 16, {"taps": 5, "width": 3}),  # A short last tile.
        (53, 8, {"taps": 9, "stride": 2, "width": 2}),
        (24, 1, {"taps": 5}),
        (12, 16, {"taps": 5, "stride": 2}),
        (14, 3, {"taps": 2, "stride": 3}),  # Samples that no tap reads.
        (9, 4, {"taps": 2, "width": 2}),
    ],
)
def test_convolution(time, inputs, options):
    assert_forms_agree(Convolution(6, init_scheme="pytorch", **options), noise(time, 2, 3, inputs))


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@pytest.mark.parametrize("length", [1, 4, 16])
def test_the_trailing_mean(length, platform):
    x = np.asarray(noise(11, 2, 3))
    with target_platform(platform):
        found = jax.jit(trailing_mean, static_argnums=1)(x, length)
    expected = [x[max(t + 1 - length, 0) : t + 1].mean(axis=0) for t in range(11)]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_fixed_number_of_tries_draws_what_jax_does():
    draw = jax.jit(lambda a: (symmetric_beta(KEY, a, 5000), jax.random.beta(KEY, a, a, (5000,))))
    for alpha in (0.05, 0.8, 1.0, 4.0):
        found, expected = draw(alpha)
        assert np.mean(abs(found - expected) > 1e-4) < 1e-3


class Blocks(nn.Module):
    @nn.compact
    def __call__(self, x, context):
        blocks = [(Convolution(4, 3, "pytorch"), BatchNorm()) for _ in range(2)]
        y = normalised_blocks(blocks, x, context)
        return y * context.valid[:1, :, None, None]


def test_batch_norm_in_pieces_with_padding():
    x, valid = noise(7, 29, 2, 1), jnp.broadcast_to(jnp.arange(29) < 26, (7, 29))
    context = Context(train=True, valid=valid)
    assert_forms_agree(Blocks(), x, context=context, mutable="batch_stats")


def test_the_hard_gates_gradient_equals_finite_differences():
    cell = jax.jit(lambda gates: lstm_cell(gates, noise(3, 4), hard=True))
    check_grads(cell, (3 * noise(3, 16),), 1, eps=1e-3, atol=1e-2)


def test_scanning_ahead_equals_a_scan():
    def step(total, now):
        return total + now["a"] * now["b"], total

    final, before = scan_ahead(step, 0, {"a": jnp.array([1, 2, 3]), "b": jnp.array([1, 10, 100])})
    assert (final, before.tolist()) == (321, [0, 1, 21])


def test_gru():
    assert_forms_agree(GruScan("pytorch"), noise(6, 3, 12))


@pytest.mark.parametrize("hard_gates", [False, True])
def test_lstm_with_a_carry_and_padding(hard_gates):
    valid = jnp.arange(6)[:, None] < jnp.array([[6, 2, 0]])
    assert_forms_agree(
        LstmScan("pytorch", hard_gates), 2 * noise(6, 3, 16), noise(3, 8), valid=valid
    )


@pytest.mark.parametrize("hard_gates", [False, True])
def test_an_lstm_that_projects_narrow_inputs_in_each_step(hard_gates):
    network = ConvLstm(
        3, hidden_size=4, hard_gates=hard_gates, init_scheme="pytorch", self_attention=False
    )
    assert_forms_agree(network, 9 * noise(8, 5, 2))


def test_max_pool():
    x = jnp.array([1.0, 5, 2, 3, 9, 0, 7])
    assert max_pool(x, 2).tolist() == [5, 3, 9]
    assert max_pool(x, 4, stride=2).tolist() == [5, 9]
    assert max_pool(x[:1], 2).tolist() == [1]
    grid = jnp.array([[1.0, 5, 4, 4, 8], [3, 2, 0, 1, 8]])  # A tie passes its gradient on once.
    slopes = jax.grad(lambda x: max_pool(x, 2, axis=1).sum())(grid)
    assert slopes.tolist() == [[0, 1, 1, 0, 0], [1, 0, 0, 1, 0]]


def test_the_maximum_over_time_passes_its_gradient_to_one_step():
    x = jnp.array([[1.0, 4], [3, 4], [2, 0]])
    assert max_over_time(x).tolist() == [3, 4]
    assert jax.grad(lambda x: max_over_time(x).sum())(x).tolist() == [[0, 1], [1, 0], [0, 0]]


@pytest.mark.parametrize("rate", [0.25, 0.9])
def test_dropout_keeps_the_mean_follows_the_row_and_is_uncorrelated(rate):
    def drop(rows, key=KEY):
        return np.asarray(row_dropout(key, jnp.ones((4, len(rows), 25_000)), rate, jnp.array(rows)))

    whole = drop([0, 1, 2])
    assert (whole == 0).mean() == pytest.approx(rate, abs=0.005)
    assert whole.mean() == pytest.approx(1, abs=0.02)
    np.testing.assert_array_equal(drop([2])[:, 0], whole[:, 2])
    own = whole[:, 0]
    others = [whole[:, 1], np.roll(own, 1, 0), np.roll(own, 1, 1), drop([0], jax.random.key(1))]
    assert max(abs(np.corrcoef(own.ravel(), other.ravel())[0, 1]) for other in others) < 0.015
