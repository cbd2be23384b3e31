"""Mixup (Zhang et al., 2018), as the Attend and Discriminate authors' code draws it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from har_jax.augmentation.beta import symmetric_beta


def mixup(
    key: PRNGKeyArray,
    x: Float[ArrayLike, "batch *signal"],
    y: Float[ArrayLike, "batch *targets"],
    alpha: float | Float[Array, ""] = 0.8,
    *,
    where: Bool[ArrayLike, " batch"] | None = None,
    axis_name: str | None = None,
) -> tuple[Float[Array, "batch *signal"], Float[Array, "batch *targets"]]:
    """Blends each window and its target with those of a random partner in the batch.

    A window keeps the share `max(r, 1 - r)` with `r ~ Beta(alpha, alpha)`, so its own label stays
    the dominant one.

    Args:
        key: A random key.
        x: Windows, `[batch, time, channels]`.
        y: One-hot or soft targets, `[batch, classes]` or `[batch, time, classes]`.
        alpha: The larger it is, the more even the blends.
        where: Which windows take part, `[batch]`. The others stay as they are.
        axis_name: A mapped axis that splits the batch. Partners then come from all its devices.

    Returns:
        The mixed windows and the mixed targets.

    Examples:
        >>> x, y = jnp.ones((4, 24, 3)), jax.nn.one_hot(jnp.array([0, 1, 1, 0]), 2)
        >>> mixed_x, mixed_y = mixup(jax.random.key(0), x, y, alpha=0.8)
        >>> mixed_y.argmax(axis=1).tolist()
        [0, 1, 1, 0]
    """
    x, y = jnp.asarray(x), jnp.asarray(y)
    takes_part = jnp.ones(len(x), bool) if where is None else jnp.asarray(where)
    rows, (all_x, all_y, all_taking_part) = jnp.arange(len(x)), (x, y, takes_part)
    if axis_name:
        rows += jax.lax.axis_index(axis_name) * len(x)
        all_x, all_y, all_taking_part = jax.lax.all_gather(
            (x, y, takes_part), axis_name, tiled=True
        )
    partners, ratios = draw_mixing(key, all_taking_part, alpha)
    partner, ratio = partners[rows], jnp.where(takes_part, ratios[rows], 1)
    return blend(x, all_x[partner], ratio), blend(y, all_y[partner], ratio)


def draw_mixing(
    key: PRNGKeyArray, takes_part: Bool[Array, " batch"], alpha: float | Float[Array, ""]
) -> tuple[Int[Array, " batch"], Float[Array, " batch"]]:
    """Draws a ratio for each row, and partners that permute the rows that take part."""
    partner_key, ratio_key = jax.random.split(key)
    order = jnp.argsort(jnp.where(takes_part, jax.random.uniform(partner_key, takes_part.shape), 2))
    ratio = symmetric_beta(ratio_key, alpha, len(takes_part))
    return order[jnp.cumsum(takes_part) - 1], jnp.maximum(ratio, 1 - ratio)


def blend(first: Array, second: Array, ratio: Float[Array, " batch"]) -> Array:
    """Returns `ratio` of each row of `first`, plus the rest of that of `second`."""
    ratio = jnp.expand_dims(ratio, tuple(range(1, first.ndim))).astype(first.dtype)
    return ratio * first + (1 - ratio) * second
