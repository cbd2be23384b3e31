"""The draws of `jax.random.beta`, in a fixed number of tries.

JAX repeats until a draw is accepted, and a GPU waits for the host to decide each repetition.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from har_jax.layers.platform import unrolling

_TRIES = 6  # Each fails at most one time in twenty. If all do, the first is taken.


def symmetric_beta(
    key: PRNGKeyArray, alpha: float | Float[Array, ""], count: int
) -> Float[Array, " count"]:
    """Draws from Beta(alpha, alpha), as one gamma variable's share of two."""
    keys = jax.vmap(lambda half: jax.random.split(half, count))(jax.random.split(key))
    logarithms = jax.vmap(jax.vmap(lambda key: _log_gamma(key, alpha)))(keys)
    return jax.nn.sigmoid(logarithms[0] - logarithms[1])


def _log_gamma(key: PRNGKeyArray, alpha: float | Float[Array, ""]) -> Float[Array, ""]:
    """Marsaglia and Tsang's method (2000), which draws for `alpha + 1` if `alpha` is below one."""
    key, shrinking_key = jax.random.split(key)
    centre = alpha + (alpha < 1) - 1 / 3

    def propose(key: PRNGKeyArray, _: None) -> tuple[PRNGKeyArray, tuple[Array, Array]]:
        key, normal_key, uniform_key = jax.random.split(key, 3)
        spare_key, normal_key = jax.random.split(normal_key)
        normals = jax.vmap(jax.random.normal)(
            jnp.stack([normal_key, jax.random.split(spare_key)[1]])
        )
        normal = jnp.where(normals[0] > -3 * centre**0.5, normals[0], normals[1])
        cube = jnp.maximum(1 + normal / (3 * centre**0.5), 1e-9) ** 3
        bound = normal**2 / 2 + centre * (1 - cube + jnp.log(cube))
        return key, (cube, jnp.log(jax.random.uniform(uniform_key)) < bound)

    cubes, is_accepted = jax.lax.scan(propose, key, length=_TRIES, unroll=unrolling(_TRIES))[1]
    cube = cubes[is_accepted.argmax()]
    return jnp.log(centre * cube) - (alpha < 1) * jax.random.exponential(shrinking_key) / alpha
