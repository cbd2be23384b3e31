"""Attention across channels, across sensors, and over time."""

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.matmul import matmul_by_rows
from har_jax.layers.platform import unrolling


class ChannelAttention(nn.Module):
    """Residual self-attention among the channels of each time step, without scaling or biases.

    Attributes:
        gated: Scale the response by a learnt scalar that starts at zero, as the Attend and
            Discriminate code does. Otherwise pass it through a fourth matrix, as their paper does.

    It takes `[..., channels, filters]`, and returns that shape and the weights
    `[..., receiving channel, source channel]`.

    Examples:
        >>> (y, weights), _ = ChannelAttention().init_with_output(key, jnp.ones((20, 8, 6, 16)))
        >>> y.shape, weights.shape
        ((20, 8, 6, 16), (20, 8, 6, 6))
    """

    gated: bool = True

    @nn.compact
    def __call__(
        self, x: Float[Array, "*steps channels filters"]
    ) -> tuple[Float[Array, "*steps channels filters"], Float[Array, "*steps channels channels"]]:
        def matrix(name: str) -> Array:
            he_normal = nn.initializers.variance_scaling(2.0, "fan_in", "normal")
            return self.param(name, he_normal, (x.shape[-1], x.shape[-1]))

        # Multiplying the small matrices together first leaves two projections of x, not four.
        bilinear = matrix("query") @ matrix("key").T
        if self.gated:
            value = matrix("value") * self.param("gate", nn.initializers.zeros, ())
        else:
            value = matrix("value") @ matrix("output")
        weights = nn.softmax(jnp.einsum("...rf,...sf->...rs", matmul_by_rows(x, bilinear), x))
        return x + weights @ matmul_by_rows(x, value), weights


class SensorAttention(nn.Module):
    """Reweights each sample's sensors by the sample and the previous weights (Zeng et al.).

    Attributes:
        groups: The sensor of each channel, numbered from zero.

    It takes `[time, batch, channels]`, and returns that shape and the weights
    `[batch, time, sensors]`.

    Examples:
        >>> layer = SensorAttention(groups=(0, 0, 0, 1, 1, 1))
        >>> (y, weights), _ = layer.init_with_output(key, jnp.ones((24, 8, 6)))
        >>> weights.shape
        (8, 24, 2)
    """

    groups: tuple[int, ...]

    @nn.compact
    def __call__(
        self, signal: Float[Array, "time batch channels"]
    ) -> tuple[Float[Array, "time batch channels"], Float[Array, "batch time groups"]]:
        _, batch, width = signal.shape
        count, init = max(self.groups) + 1, nn.initializers.glorot_uniform()
        from_signal = self.param("from_signal", init, (width, width))
        from_previous = self.param("from_previous", init, (count, width))
        to_energy = self.param("to_energy", init, (width, count))

        def step(previous: Array, projected: Array) -> tuple[Array, Array]:
            weights = nn.softmax(jnp.tanh(previous @ from_previous + projected) @ to_energy)
            return weights, weights

        initial = jnp.zeros((batch, count), signal.dtype)
        projected = matmul_by_rows(signal, from_signal)
        _, weights = jax.lax.scan(step, initial, projected, unroll=unrolling(len(signal)))
        members = np.eye(count, dtype=signal.dtype)[:, self.groups]
        return signal * (weights @ members), weights.swapaxes(0, 1)


def attention_pool(
    scores: Float[Array, "steps batch"], states: Float[Array, "steps batch features"]
) -> tuple[Float[Array, "batch features"], Float[Array, "batch steps"]]:
    """Returns the mean of `states` under the softmax of `scores`, and those weights.

    Args:
        scores: `[steps, batch]`.
        states: `[steps, batch, features]`.

    Returns:
        The pooled states `[batch, features]`, and the weights `[batch, steps]`.

    Examples:
        >>> pooled, weights = attention_pool(jnp.zeros((2, 1)), jnp.array([[[1.0]], [[3.0]]]))
        >>> pooled.tolist(), weights.tolist()
        ([[2.0]], [[0.5, 0.5]])
    """
    weights = nn.softmax(scores, axis=0)
    return jnp.sum(weights[..., None] * states, axis=0), weights.T
