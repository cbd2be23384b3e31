"""Mixup (Zhang et al., 2018), as the Attend and Discriminate authors' code draws it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Key

from har_jax.data.batches import Batch
from har_jax.layers.context import DEVICE_AXIS


def draw_mixing(
    key: Key[Array, ""], is_real: Bool[Array, " batch"], alpha: float
) -> tuple[Int[Array, " batch"], Float[Array, " batch"]]:
    """Draws a partner and a ratio for each row.

    The partners of the real rows, which come first, are a permutation of those rows. A ratio is
    `max(r, 1 - r)` with `r ~ Beta(alpha, alpha)`, so a row's own label stays the dominant one.
    """
    partner_key, ratio_key = jax.random.split(key)
    partner = jnp.argsort(jnp.where(is_real, jax.random.uniform(partner_key, is_real.shape), 2))
    ratio = jax.random.beta(ratio_key, alpha, alpha, is_real.shape)
    return partner, jnp.maximum(ratio, 1 - ratio)


def mix(
    own: Float[Array, "batch *rest"],
    other: Float[Array, "batch *rest"],
    ratio: Float[Array, " batch"],
) -> Float[Array, "batch *rest"]:
    """Returns `ratio * own + (1 - ratio) * other`, row by row."""
    ratio = jnp.expand_dims(ratio, tuple(range(1, own.ndim)))
    return ratio * own + (1 - ratio) * other


def mixup(key: Key[Array, ""], batch: Batch, alpha: float) -> Batch:
    """Blends the signal and target of each window with those of a partner from any device."""
    whole = jax.lax.all_gather(batch, DEVICE_AXIS, tiled=True)
    partners, ratios = draw_mixing(key, whole.weight > 0, alpha)
    # Rows without a weight stay as they are: they may be an episode's supports.
    partner, ratio = partners[batch.row], jnp.where(batch.weight > 0, ratios[batch.row], 1)
    assert batch.target is not None
    return batch.replace(
        signal=mix(batch.signal, whole.signal[partner], ratio),
        target=mix(batch.target, whole.target[partner], ratio),
    )
