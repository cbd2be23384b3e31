import jax
import numpy as np
import pytest
from scipy.special import softmax

from har_jax import models
from har_jax.objectives.continuity import Continuity
from tests.models import equations

WINDOWS = np.random.default_rng(1).normal(size=(3, 7, 5)).astype(np.float32)
LABELS = np.array([0, 3, 1])
GROUPS = [0, 1, 1, 2, 2]


def transcription(window, params, temporal, sensor):
    """Equations 7 to 13 of Zeng et al., and the variations of 15 and 16."""
    variation_t = variation_s = 0
    if sensor:
        w, betas = params["sensors"], [np.zeros(3)]
        for x in window:
            hidden = np.tanh(w["from_previous"].T @ betas[-1] + w["from_signal"].T @ x)
            betas.append(softmax(w["to_energy"].T @ hidden))
        window = np.array(betas[1:])[:, GROUPS] * window
        variation_s = sum(np.abs(betas[t] - betas[t - 1]).sum() for t in range(2, len(betas)))
    h = equations.lstm(window, params, "lstm")
    summary = h[-1]
    if temporal:
        alpha = softmax([h[-1] @ params["bilinear"]["kernel"] @ h_t for h_t in h])
        summary = alpha @ h
        variation_t = sum(abs(alpha[t] - alpha[t - 1]) for t in range(1, len(alpha)))
    return equations.affine(summary, params["classifier"]), variation_t, variation_s


@pytest.mark.parametrize(
    ("temporal", "sensor", "lambda_1", "lambda_2"),
    [
        pytest.param(False, False, 0.0, 0.0, id="plain"),
        pytest.param(True, False, 0.0, 0.0, id="temporal"),
        pytest.param(False, True, 0.0, 0.0, id="sensor"),
        pytest.param(True, False, 0.1, 0.0, id="continuous temporal"),
        pytest.param(False, True, 0.0, 0.5, id="continuous sensor"),
        pytest.param(True, True, 0.1, 0.5, id="both continuous"),
    ],
)
def test_variant_follows_the_equations(temporal, sensor, lambda_1, lambda_2):
    model = models.create(
        "continuous_attention",
        num_classes=4,
        hidden_size=6,
        temporal_attention=temporal,
        sensor_attention=sensor,
        sensor_groups=["heart", "acc", "acc", "gyro", "gyro"],
    )
    variables = equations.randomised(model, WINDOWS)
    rows = [transcription(window, variables["params"], temporal, sensor) for window in WINDOWS]
    logits, variation_t, variation_s = map(np.array, zip(*rows, strict=True))
    np.testing.assert_allclose(jax.jit(model.apply)(variables, WINDOWS).logits, logits, atol=1e-5)

    objective = Continuity(model, temporal_weight=lambda_1, sensor_weight=lambda_2)
    penalty = np.mean(lambda_1 * variation_t + lambda_2 * variation_s)
    loss = equations.losses_of(objective, variables, WINDOWS, LABELS)["loss"]
    assert loss == pytest.approx(equations.cross_entropy(logits, LABELS) + penalty, abs=1e-5)


def test_parameter_count_on_daphnet():
    groups = {"sensor_groups": [0, 0, 0, 1, 1, 1, 2, 2, 2], "num_classes": 2}
    plain = 4 * 128 * (9 + 128 + 1) + 129 * 2
    assert equations.count_parameters(models.create("lstm", **groups), 32, 9) == plain
    for attend_to, count in (("sensor", 3), ("channel", 9)):
        model = models.create("continuous_attention", attend_to=attend_to, **groups)
        assert equations.count_parameters(model, 32, 9) == plain + 128**2 + 9 * 9 + 2 * 9 * count
