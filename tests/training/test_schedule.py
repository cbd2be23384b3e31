import jax.numpy as jnp
import numpy as np
import optax
import pytest

from har_jax.training.optimisers import make_optimiser
from har_jax.training.options import TrainOptions
from har_jax.training.schedule import best_epochs, is_finished, next_learning_rate


def history(scores):
    return [
        {"epoch": epoch, "validation_macro_f1": score, "validation_loss": score, "loss": 1 - score}
        for epoch, score in enumerate(scores, 1)
    ]


def test_the_later_epoch_wins_a_tie():
    entries = history([0.2, 0.7, 0.7, 0.6])
    assert best_epochs(entries, TrainOptions(snapshots=3)) == [3, 2, 4]
    assert best_epochs(entries, TrainOptions(select_by="loss")) == [1]


def test_the_rate_decays_in_stairs_down_to_its_floor():
    options = TrainOptions(decay_rate=0.9, decay_epochs=10, min_learning_rate=5e-4)
    rates = [next_learning_rate(history([0] * done), options) for done in (0, 9, 10, 25, 99)]
    assert rates == pytest.approx([1e-3, 1e-3, 9e-4, 8.1e-4, 5e-4])


def test_the_rate_decays_on_each_plateau():
    options = TrainOptions(learning_rate=1, decay_rate=0.1, decay_epochs=2, decay_on_plateau=True)
    entries = history([0.1, 0.2, 0.2, 0.1, 0.3, 0.1, 0.1])
    rates = [next_learning_rate(entries[:done], options) for done in range(8)]
    assert rates == pytest.approx([1, 1, 1, 1, 0.1, 0.1, 0.1, 0.01])


@pytest.mark.parametrize(
    ("options", "last"),
    [
        ({"epochs": 5}, 5),
        ({"patience": 2}, 4),
        ({"patience": 1, "min_epochs": 5}, 6),
        ({"stop_below_loss": 0.2}, 5),
    ],
)
def test_stopping(options, last):
    entries = history([0.1, 0.5, 0.4, 0.5, 0.9, 0.1])
    assert next(n for n in range(7) if is_finished(entries[:n], TrainOptions(**options))) == last


def test_max_norm_caps_the_weights_that_leave_each_unit():
    params = {"kernel": jnp.array([[3.0, 3.0], [0.3, 0.0]]), "bias": jnp.full(2, 9.0)}
    grads = {"kernel": jnp.array([[0.0, -1.0], [0.0, -1.0]]), "bias": jnp.zeros(2)}
    optimiser = make_optimiser(TrainOptions(optimiser="sgd", max_norm=2))
    updates, _ = optimiser.update(grads, optimiser.init(params), params, learning_rate=1.0)
    moved = optax.apply_updates(params, updates)
    np.testing.assert_allclose(moved["kernel"], [[1.2, 1.6], [0.3, 1]], rtol=1e-6)
    assert moved["bias"].tolist() == [9, 9]
