"""One file per architecture. `create` builds any of them by its method's name."""

from typing import Any

from flax import linen as nn

from har_jax import options as _options
from har_jax.errors import unknown_name
from har_jax.models import attend
from har_jax.models.method import Method

__all__ = ["create"]

METHODS: dict[str, Method] = {
    "attend": attend.METHOD,
}


def find_method(name: str) -> Method:
    """Returns the method of that name, or raises an error that suggests one."""
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    return METHODS[name]


def create(name: str, *, num_classes: int, **options: Any) -> nn.Module:
    """Returns a method's network as a plain linen module.

    `module.apply(variables, windows, train=False)` takes normalised `[batch, time, channels]`
    windows, and returns `logits`, `features` and `attention`. Training needs a `dropout` key.

    Args:
        name: A method, as `har-jax list` prints them.
        num_classes: The number of logits.
        **options: The method's `model.*` config keys.
    """
    method = find_method(name)
    options = {**method.defaults.get("model", {}), **options}
    return method.model(num_classes=num_classes, **_options.parse(method.model, options, "model."))
