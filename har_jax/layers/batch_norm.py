"""Batch normalisation over the real windows of all devices."""

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.context import Context

_MOMENTUM = 0.9
_EPSILON = 1e-5


class BatchNorm(nn.Module):
    """Unlike linen's batch norm, this leaves out padding, whichever device has it."""

    @nn.compact
    def __call__(
        self, x: Float[Array, "time batch channels filters"], context: Context
    ) -> Float[Array, "time batch channels filters"]:
        time, batch, channels, filters = x.shape
        scale = self.param("scale", nn.initializers.ones, (filters,))
        bias = self.param("bias", nn.initializers.zeros, (filters,))
        running = self.variable(
            "batch_stats", "moments", lambda: jnp.stack([jnp.zeros(filters), jnp.ones(filters)])
        )
        values, (mean, variance) = x.reshape(-1, filters).astype(jnp.float32), running.value
        if context.train:
            valid = jnp.ones((1, batch)) if context.valid is None else context.valid
            is_real = valid if len(valid) == time else valid[:1]
            weight = jnp.broadcast_to(is_real[:, :, None], (time, batch, channels)).ravel()
            weight = weight / context.total(weight.sum())
            mean, square = context.total(jnp.stack([weight @ values, weight @ values**2]))
            variance = jnp.maximum(square - mean**2, 0)
            if not self.is_initializing():
                running.value += (1 - _MOMENTUM) * (jnp.stack([mean, variance]) - running.value)
        gain = scale * jax.lax.rsqrt(variance + _EPSILON)
        return (values * gain[None] + (bias - mean * gain)[None]).reshape(x.shape).astype(x.dtype)
