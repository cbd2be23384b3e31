"""ONNX Runtime against JAX itself, for operations that a new method might use."""

import jax
import jax.numpy as jnp
import numpy as np
import onnx
import onnxruntime
import pytest
from flax import linen as nn

from har_jax.deployment import translation
from har_jax.deployment.translation import translate
from har_jax.errors import HarError

RNG = np.random.default_rng(0)
WINDOWS = RNG.normal(size=(5, 11, 4)).astype(np.float32)
KERNEL = RNG.normal(size=(3, 4, 6)).astype(np.float32)


def convolve(x, kernel, stride=1, padding="SAME", **options):
    layouts = ("NWC", "WIO", "NWC")
    return jax.lax.conv_general_dilated(
        x, kernel, (stride,), padding, dimension_numbers=layouts, **options
    )


def running_mean(x, reverse):
    def step(mean, sample):
        return 0.7 * mean + sample, mean * sample

    last, rows = jax.lax.scan(step, jnp.ones_like(x[:, 0]), x.swapaxes(0, 1), reverse=reverse)
    return jnp.concatenate([last[:, None], rows.swapaxes(0, 1)], axis=1)


FUNCTIONS = {
    "convolutions": lambda x: [
        convolve(x, KERNEL, 2),
        convolve(x, KERNEL, padding=[(4, 1)], rhs_dilation=(2,)),
        convolve(x, KERNEL[:, :2], feature_group_count=2),
    ],
    "pools": lambda x: [
        nn.max_pool(x, (3,), (2,), "SAME"),
        nn.avg_pool(x, (4,), (3,), "SAME"),
        nn.max_pool(x[..., None], (2, 3)),
    ],
    "products": lambda x: [
        jnp.einsum("btc,btd->bdc", x, x**3),
        jnp.einsum("kcf,btc->bftk", KERNEL, x),
        jnp.einsum("btc,btc->b", x, x),
        x @ KERNEL[0, :, 0],
    ],
    "activations": lambda x: [
        f(x) for f in (nn.gelu, nn.sigmoid, nn.silu, nn.elu, nn.softplus, nn.log_softmax)
    ],
    "arithmetic": lambda x: [
        nn.gelu(x, approximate=False),
        jnp.sign(x) * jnp.log1p(abs(x)),
        jnp.round(3 * x) + jnp.floor(x) * jnp.ceil(x),
        jax.lax.clamp(-0.5, x, 1.0) + jnp.sin(x) * jnp.cos(x),
        (1 + jnp.square(x)) ** -2 + abs(x) ** 0.3,
    ],
    "logic": lambda x: [
        jnp.where(x > 0, x > 1, x <= -1) | ~(x != x[:, :1]),
        (x > 1).any(axis=1) & (x > -2).all(axis=1),
        (x[:, 1:] * x[:, :-1] < 0).mean(axis=1),
    ],
    "order": lambda x: [
        jnp.sort(x, axis=1),
        jnp.quantile(x, np.array([0.1, 0.75]), axis=1).swapaxes(0, 1),
        x.argmax(axis=1) - 2 * x.argmin(axis=1),
        jax.lax.cumsum(x, 1, reverse=True) + x.cumsum(axis=2),
    ],
    "spectra": lambda x: [
        abs(jnp.fft.rfft(x, axis=1)[:, 1:]),
        jnp.fft.rfft(x).real + 2 * jnp.fft.rfft(x).imag,
    ],
    "indexing": lambda x: [
        x[:, 1::3, ::-1],
        x[:, -2],
        x[:, 2:5, [3, 0]],
        x[:, [1, 9], [3, 0]],
        x[:, [7, 7]],
        jnp.take_along_axis(x, x.argmax(axis=1, keepdims=True), axis=1),
        jnp.take(KERNEL[0], (3 * x).astype(int), axis=1, mode="clip").swapaxes(0, 1),
        jax.lax.dynamic_slice_in_dim(x, 9, 4, axis=1),
    ],
    "layout": lambda x: [
        jnp.pad(x, ((0, 0), (2, 1), (0, 3)), constant_values=2),
        jnp.stack(jnp.unstack(x, axis=2)[::-1], axis=1),
        jnp.tile(x, (1, 2, 1)),
        jnp.repeat(x, 2, axis=2).reshape(len(x), -1),
    ],
    "loops": lambda x: [
        running_mean(x, reverse=False),
        running_mean(x, reverse=True),
        jax.lax.fori_loop(0, 3, lambda k, y: jnp.tanh(y + k * x), x),
    ],
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_operations_match_jax_at_any_batch_size(name):
    def function(x):
        return jnp.hstack([y.reshape(len(x), -1).astype(x.dtype) for y in FUNCTIONS[name](x)])

    model = translate(function, 11, 4)
    onnx.checker.check_model(model, full_check=True)
    session = onnxruntime.InferenceSession(model.SerializeToString())
    expected = jax.jit(function)(WINDOWS)
    for batch in (1, 5):
        (found,) = session.run(None, {"windows": WINDOWS[:batch]})
        np.testing.assert_allclose(found, expected[:batch], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: jax.lax.while_loop(lambda y: y.sum() < 9, jnp.exp, x), "JAX's `while`"),
        (lambda x: jnp.take(x, x.argmax(), axis=2, fill_value=0), "a fill value"),
        (lambda x: jnp.argsort(x), "sorting one array by another"),
        (lambda x: abs(jnp.fft.rfft(x) ** 2), "`integer_pow` on complex numbers"),
        (lambda x: convolve(x, KERNEL, 1, [(0, 0)], lhs_dilation=(2,)), "transposed convolution"),
    ],
)
def test_what_cannot_be_translated_is_named(function, cause):
    with pytest.raises(HarError, match=cause):
        translate(function, 11, 4)


def test_a_model_beyond_the_formats_size_is_refused(monkeypatch):
    monkeypatch.setattr(translation, "_MOST_BYTES", KERNEL.nbytes - 1)
    with pytest.raises(HarError, match="an ONNX file holds 2 GB"):
        translate(lambda x: convolve(x, KERNEL), 11, 4)
