"""A matrix product whose gradient needs no transposed copy."""

from typing import Any

from jaxtyping import Array, Float


def matmul_by_rows(
    x: Float[Array, "*rows inputs"], kernel: Float[Array, "inputs outputs"], *_: Any, **__: Any
) -> Float[Array, "*rows outputs"]:
    """Returns `x @ kernel`, and can stand in for a dense layer's `dot_general`.

    Unless both sides are matrices, XLA transposes the whole gradient in memory.
    """
    return (x.reshape(-1, x.shape[-1]) @ kernel).reshape(*x.shape[:-1], kernel.shape[1])
