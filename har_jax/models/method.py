"""A method: a model with its published way of training."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from har_jax.data.samplers import Sampler, ShuffledWindows
from har_jax.layers.network import Network
from har_jax.models.features import Features, Windows
from har_jax.objectives.classification import Classification


@dataclasses.dataclass(frozen=True)
class FeatureModel(abc.ABC):
    """A scikit-learn estimator on features of raw windows. It shares all but the train step.

    Attributes:
        MOST_WINDOWS: If the training part has more, its commonest classes are thinned to that.
    """

    MOST_WINDOWS: ClassVar[int | None] = None

    num_classes: int
    sensor_groups: tuple[int, ...] = ()

    @abc.abstractmethod
    def features(self, windows: Windows) -> Features:
        """Describes each window by itself."""

    @abc.abstractmethod
    def estimator(self, num_features: int, seed: int) -> Any:
        """Returns the classifier, not yet fitted."""


@dataclasses.dataclass(frozen=True)
class Method:
    """What the one training loop needs to know about a method.

    Attributes:
        model: Its fields are the `model.*` config keys.
        objective: Its fields are the `objective.*` keys.
        sampler: Plans each epoch's batches. A prototype head replaces it by episodes.
        options: The `model.*` defaults that differ from the fields' own.
        train: The `train.*` defaults that differ from the general ones.
        companion: Returns, for the network, any estimator that is fitted beside it and whose
            probabilities are averaged with its own.
    """

    model: type[Network] | type[FeatureModel]
    objective: type[Classification] = Classification
    sampler: type[Sampler] = ShuffledWindows
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    train: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    companion: Callable[[Any], FeatureModel | None] = lambda network: None
