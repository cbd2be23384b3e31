"""Any linen module as a `Network`."""

import dataclasses
import inspect
from collections.abc import Sequence
from typing import Any, ClassVar

from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.errors import HarError
from har_jax.layers.context import Context
from har_jax.layers.network import Encoding, Network


class PlainNetwork(Network):
    """A module that maps `(x, train)` to logits, which also serve as its embeddings."""

    IS_PLAIN: ClassVar[bool] = True

    module: Any = None
    head: Any = "none"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        x, parameters = steps.swapaxes(0, 1), inspect.signature(self.module.__call__).parameters
        if "train" in parameters or len(parameters) == 1:
            logits = self.module(x, **({"train": context.train} if "train" in parameters else {}))
        elif "deterministic" in parameters:
            logits = self.module(x, deterministic=not context.train)
        else:
            logits = self.module(x, context.train)
        expected = (len(x), self.module.num_classes)
        if (found := getattr(logits, "shape", type(logits).__name__)) != expected:
            raise HarError(
                f"{type(self.module).__name__} returned {found} for windows of shape {x.shape}. "
                f"It must return logits of shape [batch, num_classes], here {expected}."
            )
        return Encoding(logits)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles only the fields that were set: a default such as `nn.relu` cannot be pickled."""
        return _rebuild, (type(self.module), _changed_fields(self.module), _changed_fields(self))


def _changed_fields(module: nn.Module) -> dict[str, Any]:
    return {
        field.name: getattr(module, field.name)
        for field in dataclasses.fields(module)
        if field.name not in ("parent", "name")
        and getattr(module, field.name) is not field.default
        and not (isinstance(module, PlainNetwork) and field.name == "module")
    }


def _rebuild(kind: type[nn.Module], inner: dict[str, Any], outer: dict[str, Any]) -> PlainNetwork:
    return PlainNetwork(module=kind(**inner), **outer)


def as_network(module: nn.Module, sensor_groups: Sequence[int] = ()) -> Network:
    """Wraps a plain linen module, so that objectives and the train step can take it.

    Args:
        module: Has a field `num_classes`, and maps `(x, train)` to logits `[batch, classes]`, where
            `x` is `[batch, time, channels]`. It may use `nn.Dropout` and `nn.BatchNorm`. A
            `Network` is returned as it is.
        sensor_groups: The sensor of each channel, which the rotation of an objective needs.

    Examples:
        >>> class Linear(nn.Module):
        ...     num_classes: int
        ...
        ...     @nn.compact
        ...     def __call__(self, x, train):
        ...         return nn.Dense(self.num_classes)(x.mean(axis=1))
        >>> output, _ = as_network(Linear(4)).init_with_output(key, windows)
        >>> output.logits.shape
        (8, 4)
    """
    if isinstance(module, Network):
        return module
    if not hasattr(module, "num_classes"):
        raise HarError(f"{type(module).__name__} needs a field num_classes. Add one.")
    return PlainNetwork(module.num_classes, tuple(sensor_groups), module=module)
