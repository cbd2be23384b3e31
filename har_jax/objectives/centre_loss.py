"""Centre loss (Wen et al., 2016): pulls features towards a running centre of their class."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from har_jax.layers.context import DEVICE_AXIS


def unit_length(features: Float[Array, "batch features"]) -> Float[Array, "batch features"]:
    """Scales each row to length one. A zero row stays zero and keeps a finite gradient."""
    squared = jnp.sum(features**2, axis=-1, keepdims=True)
    return features * jax.lax.rsqrt(jnp.maximum(squared, 1e-12))


def centre_distance(
    features: Float[Array, "batch features"],
    labels: Int[Array, " batch"],
    centres: Float[Array, "classes features"],
) -> Float[Array, " batch"]:
    """Returns the squared distance of each row from the centre of its class."""
    return jnp.sum((features - centres[labels]) ** 2, axis=-1)


def move_centres(
    centres: Float[Array, "classes features"],
    features: Float[Array, "batch features"],
    membership: Float[Array, "batch classes"],
    rate: float,
) -> Float[Array, "classes features"]:
    """Returns `c - rate * sum(c - z) / (n + 1)` over the `n` members of a class on all devices.

    A class with no member in the batch stays where it is.
    """
    counts, sums = jax.lax.psum(
        (membership.sum(axis=0)[:, None], membership.T @ features), DEVICE_AXIS
    )
    return centres - rate * (counts * centres - sums) / (counts + 1)
