"""Recurrent layers as scans.

Each takes its inputs already projected, since one large matmul over all steps beats a small one
inside every step.
"""

import jax
import jax.numpy as jnp
from flax import linen as nn
from jax.nn.initializers import Initializer
from jaxtyping import Array, Float


class GruScan(nn.Module):
    """PyTorch's GRU from a zero state, with the gates in the order reset, update, candidate."""

    kernel_init: Initializer
    bias_init: Initializer

    @nn.compact
    def __call__(
        self, projected: Float[Array, "batch steps gates"]
    ) -> Float[Array, "batch steps hidden"]:
        batch, _, gates = projected.shape
        hidden = gates // 3
        kernel = self.param("kernel", self.kernel_init, (hidden, gates))
        bias = self.param("bias", self.bias_init, (gates,))

        def step(state: Array, inputs: Array) -> tuple[Array, Array]:
            input_reset, input_update, input_candidate = jnp.split(inputs, 3, axis=-1)
            reset, update, candidate = jnp.split(state @ kernel + bias[None], 3, axis=-1)
            reset, update = nn.sigmoid(input_reset + reset), nn.sigmoid(input_update + update)
            candidate = jnp.tanh(input_candidate + reset * candidate)
            state = candidate + update * (state - candidate)
            return state, state

        initial = jnp.zeros((batch, hidden), projected.dtype)
        return jax.lax.scan(step, initial, projected.swapaxes(0, 1))[1].swapaxes(0, 1)
