import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special
import scipy.stats

from har_jax.augmentation.mixing import draw_mixing
from har_jax.data.batches import Batch
from har_jax.layers.context import DEVICE_AXIS, Output
from har_jax.layers.network import Network
from har_jax.objectives.discriminative import Discriminative
from har_jax.objectives.losses import unit_length

KEY = jax.random.key(0)
# Three real rows of classes 0, 0 and 1, and one of padding.
FEATURES = jnp.array([[3.0, 4.0], [0.0, 2.0], [1.0, 0.0], [9.0, 9.0]])
BATCH = Batch(
    FEATURES[:, None], jnp.array([0, 0, 1, 2]), jnp.array([1, 1, 1, 0]) / 3, jnp.arange(4)
)
CENTRES = {"centres": jnp.array([[0.0, 0.0], [1.0, 2.0], [5.0, 5.0]])}


class Identity(Network):
    num_classes: int = 3

    def __call__(self, signal, *, train, context):
        return Output(jnp.pad(signal[:, 0], ((0, 0), (0, 1))), signal[:, 0], {}, {})


def on_one_device(function):
    result = jax.vmap(function, axis_name=DEVICE_AXIS, axis_size=1)()
    return jax.tree.map(lambda leaf: np.asarray(leaf[0]), result)


def test_the_codes_centre_loss_and_update_by_hand():
    objective = Discriminative(Identity(), mixup=False, centre_weight=0.5, centre_rate=0.3)
    batch, variables = objective.augment(KEY, BATCH), {"centres": CENTRES}
    losses, output = objective.apply(variables, batch)
    log_probabilities = scipy.special.log_softmax([[3, 4, 0], [0, 2, 0], [1, 0, 0]], axis=1)
    entropy = -log_probabilities[[0, 1, 2], [0, 0, 1]].mean()
    # The unit features (.6, .8), (0, 1) and (1, 0) lie 1, 1 and 4 from their centres, squared.
    assert losses == pytest.approx(
        {"cross_entropy": entropy, "centre_loss": 6 / (3 * 2), "loss": entropy + 0.5}
    )
    moved = on_one_device(
        lambda: objective.apply(variables, batch, output, method="update", mutable="centres")[1]
    )
    expected = [[0.06, 0.18], [1, 1.7], [5, 5]]
    np.testing.assert_allclose(moved["centres"]["centres"], expected, rtol=1e-6)


def test_the_papers_centre_loss_is_a_half_sum_with_learnt_centres():
    objective = Discriminative(Identity(), mixup=False, centre_form="paper")
    batch = objective.augment(KEY, BATCH)
    value, grads = jax.value_and_grad(
        lambda params: objective.apply({"params": params}, batch)[0]["centre_loss"]
    )(CENTRES)
    assert value == pytest.approx((25 + 4 + 4) / 2)
    assert grads["centres"].tolist() == [[-3, -6], [0, 2], [0, 0]]


def test_without_centre_loss_there_are_no_centres():
    objective = Discriminative(Identity(), mixup=False, centre_loss=False)
    (losses, _), variables = objective.init_with_output(KEY, objective.augment(KEY, BATCH))
    assert (list(losses), variables) == (["loss"], {})


def test_a_zero_feature_has_a_finite_gradient():
    assert np.isfinite(jax.grad(lambda x: unit_length(x).sum())(jnp.zeros((1, 3)))).all()


def test_partners_are_real_rows_and_ratios_are_folded_beta():
    partner, ratio = draw_mixing(KEY, jnp.arange(5000) < 4000, 0.8)
    assert sorted(partner[:4000].tolist()) == list(range(4000))
    assert (partner[:4000] == np.arange(4000)).mean() < 0.01
    assert scipy.stats.kstest(ratio, lambda r: 2 * scipy.stats.beta.cdf(r, 0.8, 0.8) - 1)[1] > 0.01


def test_mixup_blends_signal_and_target_alike_and_keeps_the_dominant_label():
    labels = jnp.arange(12) % 3
    batch = Batch(jax.nn.one_hot(labels, 3)[:, None], labels, jnp.ones(12) / 12, jnp.arange(12))
    mixed = on_one_device(lambda: Discriminative(Identity()).augment(KEY, batch))
    np.testing.assert_allclose(mixed.signal[:, 0], mixed.target, atol=1e-6)
    np.testing.assert_array_equal(mixed.target.argmax(axis=1), mixed.label)
    assert mixed.target.max(axis=1).min() < 0.9
