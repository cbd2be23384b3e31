"""What a network is given beside its windows, and what it returns."""

from typing import NamedTuple

import jax
from flax import struct
from jaxtyping import Array, Bool, Float, Int

DEVICE_AXIS = "devices"  # The named axis over which the trainer spreads a batch.


class Context(struct.PyTreeNode):
    """What a layer may need to know about its batch. The default suits plain prediction.

    Attributes:
        train: Whether dropout is on, and batch norm uses the batch's statistics.
        rows: Each window's position in the whole batch. Random draws depend on it, so any split
            of a batch gives the same ones.
        valid: False for the samples that pad a short sequence or a short batch.
        support: One-hot classes of the windows that define an episode's prototypes, else zeros.
        carry: The recurrent state to continue from, for networks that run over a stream.
        axis_name: The mapped axis that splits the batch among devices, if any.

    Examples:
        >>> Context(train=True).total(jnp.ones(2)).tolist()
        [1.0, 1.0]
    """

    train: bool = struct.field(pytree_node=False, default=False)
    rows: Int[Array, " batch"] | None = None
    valid: Bool[Array, "time batch"] | None = None
    support: Float[Array, "batch classes"] | None = None
    carry: Float[Array, "batch state"] | None = None
    axis_name: str | None = struct.field(pytree_node=False, default=None)

    def total(self, value: Array) -> Array:
        """Adds up a value over the devices that share the batch."""
        return jax.lax.psum(value, self.axis_name) if self.axis_name else value


class Output(NamedTuple):
    """A network's output for a batch of windows.

    Attributes:
        logits: `[batch, classes]`.
        features: The embeddings that the head sees, before dropout: `[batch, features]`.
        attention: Attention weights by kind, each adding up to one over its last axis: `temporal`
            is `[batch, steps]`, `hops` is `[batch, hops, steps]`, `sensor` is
            `[batch, steps, groups]`, and `channel` is `[batch, steps, receiver, source]`.
        extras: What only a particular objective needs, with the batch axis first.

    Examples:
        >>> network = har_jax.models.create("continuous_attention", num_classes=3, hidden_size=4)
        >>> output, _ = network.init_with_output(key, windows)
        >>> output.features.shape, output.attention["temporal"].shape
        ((8, 4), (8, 24))
    """

    logits: Float[Array, "batch classes"]
    features: Float[Array, "batch features"]
    attention: dict[str, Array]
    extras: dict[str, Array]
