"""Weights from the Attend and Discriminate authors' PyTorch code."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn

from har_jax import models
from har_jax.errors import HarError

__all__ = ["from_pytorch"]

_CONV_LAYERS = 4
_GRU_LAYERS = 2


def from_pytorch(arrays: Mapping[str, Any]) -> tuple[nn.Module, dict[str, Any]]:
    """Converts a state dict in the authors' names and layouts. Sizes are read from the shapes.

    Args:
        arrays: NumPy arrays or CPU tensors by name, such as `fe.conv1.weight`.

    Returns:
        The `attend` module and its variables. The class centres, if the state dict has them, are
        `variables["centres"]["centres"]`.

    Examples:
        With the `state_dict()` of a trained model, `module.apply(variables, windows)` equals its
        forward pass. Anything less is refused:

        >>> try:
        ...     module, variables = har_jax.interop.from_pytorch({})
        ... except har_jax.HarError as error:
        ...     print(error)
        The state dict lacks 'fe.sa.key.weight'. Pass the whole model's state_dict().
    """

    def read(name: str) -> np.ndarray:
        if name not in arrays:
            raise HarError(f"The state dict lacks {name!r}. Pass the whole model's state_dict().")
        return np.asarray(arrays[name], np.float32)

    def layer(weight: str, bias: str) -> dict[str, np.ndarray]:
        return {"kernel": read(weight).T, "bias": read(bias)}

    params: dict[str, Any] = {
        # The authors' "key" belongs to the receiving channel, which makes it the query.
        "cross_channel": {
            "query": read("fe.sa.key.weight")[..., 0].T,
            "key": read("fe.sa.query.weight")[..., 0].T,
            "value": read("fe.sa.value.weight")[..., 0].T,
            "gate": read("fe.sa.gamma").reshape(()),
        },
        "temporal_score": layer("fe.ta.fc.weight", "fe.ta.fc.bias"),
        "classifier": layer("classifier.fc.weight", "classifier.fc.bias"),
    }
    for index in range(_CONV_LAYERS):
        conv = layer(f"fe.conv{index + 1}.weight", f"fe.conv{index + 1}.bias")
        params[f"conv_{index}"] = conv | {"kernel": conv["kernel"].swapaxes(0, 1)}
    for index in range(_GRU_LAYERS):
        for ours, theirs in (
            (f"gru_{index}_input", f"ih_l{index}"),
            (f"gru_{index}", f"hh_l{index}"),
        ):
            params[ours] = layer(f"fe.rnn.weight_{theirs}", f"fe.rnn.bias_{theirs}")

    kernel_size, _, _, filters = params["conv_0"]["kernel"].shape
    hidden_size, num_classes = params["classifier"]["kernel"].shape
    # The authors flatten filter by filter, and this library channel by channel.
    by_filter = params["gru_0_input"]["kernel"].reshape(filters, -1, 3 * hidden_size)
    params["gru_0_input"]["kernel"] = by_filter.swapaxes(0, 1).reshape(-1, 3 * hidden_size)

    variables = {"params": params}
    if "centers" in arrays:
        variables["centres"] = {"centres": read("centers")}
    sizes = {"filters": filters, "kernel_size": kernel_size, "hidden_size": hidden_size}
    module = models.create("attend", num_classes=num_classes, **sizes)
    return module, jax.tree.map(jnp.asarray, variables)
