"""What every network returns."""

from typing import NamedTuple

from jaxtyping import Array, Float


class Output(NamedTuple):
    """A network's answer for a batch of windows.

    Attributes:
        features: What the classifier sees, before dropout.
        attention: Attention weights by kind, each adding up to one over its last axis: `temporal`
            is `[batch, steps]`, `hops` is `[batch, hops, steps]`, `sensor` is
            `[batch, steps, groups]`, and `channel` is `[batch, steps, receiver, source]`.
        extras: What only a particular objective needs, with the batch axis first.
    """

    logits: Float[Array, "batch classes"]
    features: Float[Array, "batch features"]
    attention: dict[str, Array]
    extras: dict[str, Array]
