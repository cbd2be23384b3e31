"""What every network returns."""

from typing import NamedTuple

from jaxtyping import Array, Float


class Output(NamedTuple):
    """A network's answer for a batch of windows.

    Attributes:
        features: What the classifier sees, before dropout.
        attention: Attention weights by kind: `temporal` is `[batch, steps]`, and `channel` is
            `[batch, steps, receiver, source]`. Each adds up to one over its last axis.
    """

    logits: Float[Array, "batch classes"]
    features: Float[Array, "batch features"]
    attention: dict[str, Array]
