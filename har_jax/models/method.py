"""A method: a model with its published way of training."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from flax import linen as nn

from har_jax.objectives.classification import Classification


@dataclasses.dataclass(frozen=True)
class Method:
    """What the one training loop needs to know about a method.

    Attributes:
        model: A linen module with a `num_classes` field, called as `(signal, *, train, rows)`.
            Its other fields are the `model.*` config keys.
        objective: Its fields are the `objective.*` keys.
        defaults: Config values by section, where they differ from the fields' own defaults.
    """

    model: type[nn.Module]
    objective: type[Classification] = Classification
    defaults: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
