"""Dropout whose masks do not depend on how a batch is spread over devices."""

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float, Int


class RowDropout(nn.Module):
    """Draws each window's mask from the `dropout` key and the window's row in the whole batch.

    Attributes:
        active: False turns the layer into the identity.
        rows: The row of each window; by default, the batch is the whole batch.
    """

    active: bool
    rows: Int[Array, " batch"] | None = None

    def __call__(self, x: Float[Array, "batch *rest"], rate: float) -> Float[Array, "batch *rest"]:
        if not self.active or rate == 0:
            return x
        key = self.make_rng("dropout")
        rows = jnp.arange(len(x)) if self.rows is None else self.rows

        def draw_mask(row: Int[Array, ""]) -> Array:
            return jax.random.bernoulli(jax.random.fold_in(key, row), 1 - rate, x.shape[1:])

        return jnp.where(jax.vmap(draw_mask)(rows), x / (1 - rate), 0)
