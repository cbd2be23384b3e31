"""A method: a model with its published way of training."""

import abc
import dataclasses
import functools
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ClassVar

import joblib
import numpy as np
import threadpoolctl
from flax import linen as nn
from jaxtyping import Int

from har_jax.data.placement import Placement
from har_jax.data.samplers import Sampler, ShuffledWindows
from har_jax.data.views import ScoringUnit
from har_jax.data.windows import cut_windows
from har_jax.models.features import Features, Windows
from har_jax.objectives.classification import Classification

_VALUES_IN_CACHE = 1 << 17
_WINDOWS_IN_CACHE = 256  # However short a window is, it can have hundreds of features.


@dataclasses.dataclass(frozen=True)
class FeatureModel(abc.ABC):
    """A scikit-learn estimator on features of raw windows. Its fields are `model.*` config keys.

    Attributes:
        num_classes: The number of classes of the data set.
        sensor_groups: The sensor of each channel, numbered from zero.
        MOST_WINDOWS: If the training split has more, its commonest classes are downsampled.
        WEIGHS_CLASSES: Whether the estimator gives rare classes more weight. Smoothing then does
            not favour them a second time.
        EXPORTS_FLOAT32: Whether its features are sound in single precision, which every ONNX
            runtime has. If not, they are exported in double precision.

    Examples:
        >>> from sklearn.linear_model import LogisticRegression
        >>> class MeanRegression(FeatureModel):
        ...     def features(self, windows):
        ...         return windows.mean(axis=1)
        ...
        ...     def estimator(self, num_features, seed):
        ...         return LogisticRegression()
        >>> har_jax.register_method("mean_regression", MeanRegression)
    """

    MOST_WINDOWS: ClassVar[int | None] = None
    WEIGHS_CLASSES: ClassVar[bool] = False
    EXPORTS_FLOAT32: ClassVar[bool] = False

    num_classes: int
    sensor_groups: tuple[int, ...] = ()

    @abc.abstractmethod
    def features(self, windows: Windows) -> Features:
        """Maps windows `[batch, time, channels]` to `[batch, features]`, each by itself."""

    @abc.abstractmethod
    def estimator(self, num_features: int, seed: int) -> Any:
        """Returns the classifier, not yet fitted."""

    def placement(self, window: int) -> Placement | None:
        """Returns how it labels a stream, if not by the window that ends on each sample."""
        return None

    def extract(
        self,
        signal: np.ndarray,
        starts: Int[np.ndarray, " n"],
        window: int,
        then: Callable[[Features], Any] = lambda features: features,
    ) -> Any:
        """Returns the features of the windows at `starts`, or the rows that `then` makes of them.

        They are computed on all cores, in pieces that fit the CPU's cache.
        """
        size = int(np.clip(_VALUES_IN_CACHE // (window * signal.shape[1]), 1, _WINDOWS_IN_CACHE))
        pieces = np.split(starts, range(size, len(starts), size))

        def of_piece(piece: np.ndarray) -> Features:
            return then(self.features(cut_windows(signal, piece, window).astype(float)))

        if len(pieces) == 1:  # Starting threads takes longer than a stream's few windows do.
            return of_piece(starts)
        with _libraries().limit(limits=1), ThreadPoolExecutor(joblib.cpu_count()) as threads:
            return np.concatenate([*threads.map(of_piece, pieces)])


@functools.cache
def _libraries() -> threadpoolctl.ThreadpoolController:
    """BLAS's own threads would compete with those of the pieces. Finding it takes milliseconds."""
    return threadpoolctl.ThreadpoolController().select(user_api="blas")


@dataclasses.dataclass(frozen=True)
class WindowEstimator(FeatureModel):
    """A user's scikit-learn estimator, which takes the raw windows themselves."""

    template: Any = None

    @classmethod
    def of(
        cls, template: Any, /, num_classes: int, sensor_groups: tuple[int, ...], **parameters: Any
    ) -> "WindowEstimator":
        from sklearn.base import clone

        return cls(num_classes, sensor_groups, clone(template).set_params(**parameters))

    def features(self, windows: Windows) -> Features:
        return windows

    def estimator(self, num_features: int, seed: int) -> Any:
        from sklearn.base import clone

        unseeded = [
            name
            for name, value in self.template.get_params().items()
            if name.rpartition("__")[2] == "random_state" and value is None
        ]
        return clone(self.template).set_params(**dict.fromkeys(unseeded, seed))


@dataclasses.dataclass(frozen=True)
class Method:
    """A model with its objective, its sampler and its training defaults.

    Attributes:
        model: A `Network`, `FeatureModel` or plain linen module class. Its fields are the
            `model.*` config keys.
        objective: Its fields are the `objective.*` keys.
        sampler: Plans each epoch's batches. A prototype head replaces it by episodes.
        options: The `model.*` defaults that differ from the fields' own.
        train: The `train.*` defaults that differ from the general ones.
        companion: Returns, for the network, any estimator that is fitted beside it and whose
            probabilities are averaged with its own.
        create: Makes the model from those keys, if calling its class does not.
        variant: Returns, for the `model.*` values and `data.score_per`, any method with the same
            keys whose model, objective, sampler and companion take the place of these. Its `train`
            defaults are put over these.

    Examples:
        >>> from har_jax.models.tinyhar import TinyHar
        >>> method = Method(TinyHar, har_jax.objectives.Discriminative, train={"epochs": 5})
        >>> har_jax.register_method("tinyhar_with_centres", method)
    """

    model: type[nn.Module] | type[FeatureModel]
    objective: type[Classification] = Classification
    sampler: type[Sampler] = ShuffledWindows
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    train: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    companion: Callable[[Any], FeatureModel | None] = lambda network: None
    create: Callable[..., FeatureModel] | None = None
    variant: Callable[[Mapping[str, Any], ScoringUnit], "Method | None"] = lambda keys, unit: None

    def form(self, values: Mapping[str, Any], unit: ScoringUnit) -> "Method":
        """Returns the method that is trained under these `model.*` values."""
        return self.variant(values, unit) or self

    @property
    def is_network(self) -> bool:
        """Whether it goes through the training loop, and so heeds the `train.*` keys."""
        return not issubclass(self.model, FeatureModel)
