"""One file per architecture. `create` builds any network by its method's name."""

from collections.abc import Hashable, Sequence
from typing import Any

from flax import linen as nn

from har_jax.errors import HarError
from har_jax.models import registry
from har_jax.models.method import FeatureModel, Method

__all__ = ["FeatureModel", "Method", "create"]


def create(
    name: str,
    *,
    num_classes: int,
    sensor_groups: Sequence[Hashable] = (),
    rate_hz: float | None = None,
    **options: Any,
) -> nn.Module:
    """Returns a method's network as a plain linen module.

    `module.apply(variables, windows, train=False)` takes standardised `[batch, time, channels]`
    windows, and returns `logits`, `features` and `attention`. Training needs a `dropout` key.

    Args:
        name: A method, as `har-jax list` prints them.
        num_classes: The number of logits.
        sensor_groups: The sensor of each channel, for methods that weigh sensors.
        rate_hz: The sampling rate, for methods whose layers span fixed times.
        **options: The method's `model.*` config keys.

    Examples:
        >>> network = har_jax.models.create("convlstm", num_classes=3, hidden_size=8)
        >>> network.apply(network.init(key, windows), windows).logits.shape
        (8, 3)
    """
    model = registry.build(name, num_classes, sensor_groups, options, rate_hz)
    if not isinstance(model, nn.Module):
        raise HarError(f"{name} is a scikit-learn method, with no network. Use har_jax.train.")
    return model
