"""What a layer may need to know about its batch, beyond the values."""

import jax
from flax import struct
from jaxtyping import Array, Bool, Float, Int

DEVICE_AXIS = "devices"  # The named axis over which the train step spreads a batch.


class Context(struct.PyTreeNode):
    """Travels through a network beside the signal. The default suits plain prediction.

    Attributes:
        rows: Each window's position in the whole batch. The train step sets it, and binds
            `DEVICE_AXIS`. Random draws depend on it, so any split of a batch gives the same ones.
        valid: False for the samples that pad a short sequence or a short batch.
        support: One-hot classes of the windows that define an episode's prototypes, else zeros.
        carry: The recurrent state to continue from, for networks that run over a stream.
    """

    train: bool = struct.field(pytree_node=False, default=False)
    rows: Int[Array, " batch"] | None = None
    valid: Bool[Array, "time batch"] | None = None
    support: Float[Array, "batch classes"] | None = None
    carry: Float[Array, "batch state"] | None = None

    def total(self, value: Array) -> Array:
        """Adds up a value over the devices that share the batch."""
        return value if self.rows is None else jax.lax.psum(value, DEVICE_AXIS)
