import jax
import numpy as np
import pytest
from scipy.special import softmax

from har_jax import models
from har_jax.objectives.classification import Classification
from tests.models import equations

# Large enough to saturate some of the hard gates.
WINDOWS = 5 * np.random.default_rng(1).normal(size=(3, 9, 4)).astype(np.float32)
LABELS = np.array([2, 0, 1])


def transcription(window, params):
    mixed = equations.affine(window, params["convolution"])
    h = equations.lstm(mixed, params, "lstm", gate=lambda x: np.clip(0.2 * x + 0.5, 0, 1))
    summary = h[-1]
    if "attention_keys" in params:
        u, v = params["attention_keys"]["kernel"].T, params["attention_hops"]["kernel"].T
        summary = (softmax(v @ np.tanh(u @ h.T), axis=1) @ h).ravel()
    return equations.affine(summary, params["classifier"])


@pytest.mark.parametrize(
    ("name", "count"), [("convlstm_self_attention", 7_890), ("convlstm", 4_818)]
)
def test_follows_the_equations_and_has_the_authors_size(name, count):
    assert equations.count_parameters(models.create(name, num_classes=6), 100, 3) == count
    model = models.create(name, num_classes=3, classifier_dropout=0)
    variables = equations.randomised(model, WINDOWS)
    logits = [transcription(window, variables["params"]) for window in WINDOWS]
    np.testing.assert_allclose(jax.jit(model.apply)(variables, WINDOWS).logits, logits, atol=2e-5)
    loss = equations.losses_of(Classification(model), variables, WINDOWS, LABELS)["loss"]
    assert loss == pytest.approx(equations.cross_entropy(logits, LABELS), abs=1e-5)


@pytest.mark.parametrize(("as_convolution", "fan_out"), [(False, 200), (True, 4 * 200)])
def test_the_first_weights_have_glorots_range_for_their_kind_of_layer(as_convolution, fan_out):
    model = models.create(
        "convlstm", num_classes=3, filters=200, init_as_convolution=as_convolution
    )
    kernel = jax.jit(model.init)(jax.random.key(0), WINDOWS)["params"]["convolution"]["kernel"]
    assert kernel.shape == (4, 200)
    assert abs(kernel).max() == pytest.approx(np.sqrt(6 / (4 + fan_out)), rel=0.01)
