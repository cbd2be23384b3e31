"""A scan whose steps XLA can vectorise on a CPU."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp


def scan_ahead(step: Callable[[Any, Any], Any], initial: Any, inputs: Any) -> tuple[Any, Any]:
    """Equals `lax.scan`, but slices out each step's inputs during the step before.

    XLA otherwise fuses that slicing into the arithmetic, which then runs one value at a time.
    """
    count = len(jax.tree.leaves(inputs)[0])

    def take(index: Any) -> Any:
        return jax.tree.map(lambda x: jax.lax.dynamic_index_in_dim(x, index, 0, False), inputs)

    def ahead(carry: Any, following: jax.Array) -> Any:
        state, outputs = step(*carry)
        return (state, take(following)), outputs

    (final, _), outputs = jax.lax.scan(ahead, (initial, take(0)), (jnp.arange(count) + 1) % count)
    return final, outputs
