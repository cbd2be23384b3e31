"""Attention across sensor channels, and attention pooling over time."""

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float


class ChannelAttention(nn.Module):
    """Residual self-attention among the channels of each time step, without scaling or biases.

    Attributes:
        gated: Scale the response by a learnt scalar that starts at zero, as the Attend and
            Discriminate code does. Otherwise pass it through a fourth matrix, as their paper does.
    """

    gated: bool = True

    @nn.compact
    def __call__(
        self, x: Float[Array, "*steps channels filters"]
    ) -> tuple[Float[Array, "*steps channels filters"], Float[Array, "*steps channels channels"]]:
        def project(name: str, value: Array) -> Array:
            he_normal = nn.initializers.variance_scaling(2.0, "fan_in", "normal")
            return nn.Dense(x.shape[-1], use_bias=False, kernel_init=he_normal, name=name)(value)

        scores = jnp.einsum("...rf,...sf->...rs", project("query", x), project("key", x))
        weights = nn.softmax(scores)
        response = weights @ project("value", x)
        if self.gated:
            return x + self.param("gate", nn.initializers.zeros, ()) * response, weights
        return x + project("output", response), weights


def attention_pool(
    scores: Float[Array, "batch steps"], states: Float[Array, "batch steps features"]
) -> tuple[Float[Array, "batch features"], Float[Array, "batch steps"]]:
    """Returns the mean of `states` under the softmax of `scores`, and those weights."""
    weights = nn.softmax(scores)
    return jnp.sum(weights[..., None] * states, axis=1), weights
