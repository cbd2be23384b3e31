"""Classification by distance to class prototypes (Snell et al., 2017)."""

from typing import Any

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.context import Context

IMPOSSIBLE = -1e30  # Finite, so that a zero target times this logit is zero.


def class_sums(embeddings: Any, membership: Any) -> tuple[Any, Any]:
    """Returns each class's summed embeddings and their number, given one-hot classes.

    Their quotient is the class's prototype: in an episode, in a stored head, and in enrolment.
    """
    return membership.T @ embeddings, membership.sum(axis=0)


class PrototypeHead(nn.Module):
    """Logits are minus the squared distances to the mean features of each class's examples.

    In an episode the examples are the batch's own support windows, and gradients flow through
    them. Otherwise they are those summed up in the `prototypes` collection.

    Attributes:
        num_classes: The number of logits.

    Examples:
        >>> embeddings = jnp.array([[0.0], [2.0], [3.0]])
        >>> context = har_jax.layers.Context(support=jnp.array([[1.0, 0], [0, 1], [0, 0]]))
        >>> logits, _ = PrototypeHead(2).init_with_output(key, embeddings, context)
        >>> logits[2].tolist()
        [-9.0, -1.0]
    """

    num_classes: int

    @nn.compact
    def __call__(
        self, features: Float[Array, "*time batch features"], context: Context
    ) -> Float[Array, "*time batch classes"]:
        features = features.astype(jnp.float32)
        shape = (self.num_classes, features.shape[-1])
        sums = self.variable("prototypes", "sums", jnp.zeros, shape).value
        counts = self.variable("prototypes", "counts", jnp.ones, self.num_classes).value
        if context.support is not None:
            of_windows = features if features.ndim == 2 else features[-1]
            sums, counts = map(context.total, class_sums(of_windows, context.support))
        means = sums / jnp.maximum(counts, 1)[:, None]
        distances = jnp.sum((features.reshape(-1, 1, shape[1]) - means[None]) ** 2, axis=-1)
        logits = jnp.where(counts[None] > 0, -distances, IMPOSSIBLE)
        return logits.reshape(*features.shape[:-1], -1)
