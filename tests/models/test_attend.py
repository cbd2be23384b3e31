import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special

from har_jax import HarError, models
from har_jax.layers.attention import ChannelAttention
from tests.models.equations import count_parameters

KEY = jax.random.key(0)
SMALL = {"num_classes": 3, "filters": 4, "hidden_size": 8}
WINDOWS = np.random.default_rng(0).normal(size=(2, 24, 5)).astype(np.float32)


@pytest.mark.parametrize(
    ("channels", "classes", "expected"),
    [(79, 18, 2_167_252), (52, 12, 1_502_926), (60, 11, 1_699_405), (6, 7, 371_785)],
)
def test_parameter_count_equals_the_authors(channels, classes, expected):
    assert count_parameters(models.create("attend", num_classes=classes), 24, channels) == expected


@pytest.mark.parametrize(
    ("options", "attention"),
    [
        ({}, {"channel": (2, 8, 5, 5), "temporal": (2, 8)}),
        ({"channel_attention": False}, {"temporal": (2, 8)}),
        ({"temporal_attention": False}, {"channel": (2, 8, 5, 5)}),
    ],
)
def test_parts_switch_off(options, attention):
    model = models.create("attend", **SMALL, **options)
    output, variables = jax.jit(model.init_with_output)(KEY, WINDOWS)
    assert {kind: weights.shape for kind, weights in output.attention.items()} == attention
    for weights in output.attention.values():
        np.testing.assert_allclose(weights.sum(axis=-1), 1, rtol=1e-5)
    assert ("cross_channel" in variables["params"]) == ("channel" in attention)
    assert ("temporal_score" in variables["params"]) == ("temporal" in attention)


def test_the_papers_attention_follows_its_equations_1_to_3():
    x = jnp.asarray(WINDOWS[0].T[:, :4])
    (refined, _), variables = ChannelAttention(gated=False).init_with_output(KEY, x)
    f, g, h, v = (
        np.asarray(variables["params"][name]).T for name in ("query", "key", "value", "output")
    )
    x = np.asarray(x)
    for d, own in enumerate(x):
        a = scipy.special.softmax([(f @ own) @ (g @ other) for other in x])
        expected = v @ sum(weight * h @ other for weight, other in zip(a, x, strict=True)) + own
        np.testing.assert_allclose(refined[d], expected, atol=1e-5)


@pytest.mark.slow
def test_initialisation_schemes():
    def params(scheme):
        model = models.create("attend", num_classes=3, hidden_size=16, init_scheme=scheme)
        return jax.device_get(jax.jit(model.init)(KEY, WINDOWS)["params"])

    orthogonal, pytorch = params("orthogonal"), params("pytorch")
    stacked = orthogonal["gru_0"]["kernel"]
    np.testing.assert_allclose(stacked @ stacked.T, np.eye(16), atol=1e-5)
    conv = orthogonal["conv_1"]["kernel"].reshape(320, 64)
    np.testing.assert_allclose(conv.T @ conv, np.eye(64), atol=1e-5)
    bounds = [pytorch["conv_1"]["kernel"].max(), pytorch["gru_0_input"]["kernel"].max()]
    assert bounds == pytest.approx([320**-0.5, 16**-0.5], rel=0.01)
    assert pytorch["cross_channel"]["key"].std() == pytest.approx(32**-0.5, rel=0.05)


def test_a_short_window_is_explained():
    with pytest.raises(HarError, match="at least 17 samples, not 16"):
        models.create("attend", **SMALL).init(KEY, WINDOWS[:, :16])
