"""The papers' losses, as functions that return one value per window."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int


def unit_length(embeddings: Float[ArrayLike, "batch features"]) -> Float[Array, "batch features"]:
    """Scales each row to length one. A zero row stays zero and keeps a finite gradient.

    Args:
        embeddings: `[batch, features]`.

    Examples:
        >>> unit_length(jnp.array([[0.0, 4.0]])).tolist()
        [[0.0, 1.0]]
    """
    squared = jnp.sum(jnp.square(embeddings), axis=-1, keepdims=True)
    return jnp.asarray(embeddings) * jax.lax.rsqrt(jnp.maximum(squared, 1e-12))


def centre_loss(
    embeddings: Float[ArrayLike, "batch features"],
    labels: Int[ArrayLike, " batch"],
    centres: Float[ArrayLike, "classes features"],
) -> Float[Array, " batch"]:
    """Returns each embedding's squared distance from its class's centre (Wen et al., 2016).

    Args:
        embeddings: `[batch, features]`.
        labels: Class indices, `[batch]`.
        centres: `[classes, features]`. Learn them, or move them with `update_centres`.

    Examples:
        >>> centre_loss(jnp.array([[3.0, 4.0]]), jnp.array([1]), jnp.zeros((2, 2))).tolist()
        [25.0]
    """
    return jnp.sum((embeddings - jnp.asarray(centres)[labels]) ** 2, axis=-1)


def update_centres(
    centres: Float[ArrayLike, "classes features"],
    embeddings: Float[ArrayLike, "batch features"],
    labels: Int[ArrayLike, " batch"],
    rate: float | Float[Array, ""],
    *,
    axis_name: str | None = None,
) -> Float[Array, "classes features"]:
    """Moves each centre `c` to `c - rate * sum(c - z) / (n + 1)`, over its `n` embeddings `z`.

    Args:
        centres: `[classes, features]`.
        embeddings: `[batch, features]`.
        labels: Class indices, `[batch]`. A row labelled -1 is left out.
        rate: The step size, from 0 to 1.
        axis_name: A mapped axis that splits the batch, over which the sums are taken.

    Examples:
        >>> update_centres(jnp.zeros((2, 1)), jnp.array([[4.0]]), jnp.array([1]), 0.5).tolist()
        [[0.0], [1.0]]
    """
    centres = jnp.asarray(centres)
    membership = jax.nn.one_hot(labels, len(centres))
    counts, sums = membership.sum(axis=0)[:, None], membership.T @ embeddings
    if axis_name:
        counts, sums = jax.lax.psum((counts, sums), axis_name)
    return centres - rate * (counts * centres - sums) / (counts + 1)


def total_variation(weights: Float[ArrayLike, "batch time *groups"]) -> Float[Array, " batch"]:
    """Returns the sum of `|w[t] - w[t - 1]|`: the continuity penalty of Zeng et al. (2018).

    Args:
        weights: Attention weights, `[batch, time]` or `[batch, time, sensors]`.

    Examples:
        >>> total_variation(jnp.array([[0.25, 0.75, 0.0]])).tolist()
        [1.25]
    """
    changes = jnp.abs(jnp.diff(weights, axis=1))
    return changes.sum(axis=tuple(range(1, changes.ndim)))
