"""The default recipe: a small network, trees and a discriminant, which err on different windows."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from har_jax.data.samplers import WarpedWindows
from har_jax.errors import HarError
from har_jax.layers.batch_norm import BatchNorm
from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, max_over_time, relu
from har_jax.layers.network import Encoding, Network
from har_jax.models import features
from har_jax.models.method import FeatureModel, Method
from har_jax.objectives.perturbation import Perturbed
from har_jax.options import Count, Fraction, Natural

_MOST_STEPS = 32  # The first layer strides down to this, so any window costs about the same.


class Recommended(Network):
    """Four convolutions across all channels, then the mean and maximum over time.

    Attributes:
        filters: Those of the first layer. The last has twice as many.
        movement: Also show it each channel without its mean, and each sensor's magnitude.
        trees: The extra trees on hand-made features that are fitted beside it.
        discriminant: Whether a linear discriminant on those features joins them.
        shapes: Whether the features include those that ignore a movement's size.
    """

    filters: Count = 48
    movement: bool = True
    trees: Natural = 100
    discriminant: bool = True
    shapes: bool = True
    classifier_dropout: Fraction = 0.1

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        x = (self._with_movement(steps) if self.movement else steps)[:, :, None]
        first, middle = -(-len(x) // _MOST_STEPS), self.filters * 4 // 3
        layers = (
            (self.filters, max(5, 2 * first), first),
            (middle, 5, 2),
            (middle, 3, 1),
            (2 * self.filters, 3, 2),
        )
        for index, (filters, taps, stride) in enumerate(layers):
            # Padded so that the last step sees the last sample, whose label the window has.
            padding = (-(-len(x) // stride) - 1) * stride + taps - len(x)
            x = jnp.pad(x, ((padding - padding // 2, padding // 2), (0, 0), (0, 0), (0, 0)))
            x = Convolution(filters, taps, self.init_scheme, 1, stride, name=f"conv_{index}")(x)
            x = relu(BatchNorm(name=f"norm_{index}")(x, context))
        return Encoding(jnp.concatenate([x.mean(axis=0), max_over_time(x)], axis=-1)[:, 0])

    def _with_movement(
        self, signal: Float[Array, "time batch channels"]
    ) -> Float[Array, "time batch inputs"]:
        groups = self.sensor_groups or tuple(range(signal.shape[2]))
        members = np.eye(max(groups) + 1, dtype=signal.dtype)[list(groups)]
        centred = signal - signal.mean(axis=0, keepdims=True)
        return jnp.concatenate([signal, centred, jnp.sqrt(centred**2 @ members)], axis=2)


@dataclasses.dataclass(frozen=True)
class FeatureBlend(FeatureModel):
    """The mean probability of extra trees and a discriminant. `Recommended` explains the fields."""

    MOST_WINDOWS = 10_000  # Windows overlap and repeat; more cost time and size, and add little.

    trees: Natural = 100
    discriminant: bool = True
    shapes: bool = True

    @classmethod
    def beside(cls, network: Recommended) -> "FeatureBlend | None":
        if not (network.trees or network.discriminant):
            return None
        return cls(
            **{field.name: getattr(network, field.name) for field in dataclasses.fields(cls)}
        )

    def __post_init__(self) -> None:
        if not (self.trees or self.discriminant):
            raise HarError("Nothing is left to fit. Set model.trees or model.discriminant.")

    def features(self, windows: features.Windows) -> features.Features:
        kinds = [features.rich_features, *([features.shape_features] if self.shapes else [])]
        return windows.__array_namespace__().hstack([f(windows, self.sensor_groups) for f in kinds])

    def estimator(self, num_features: int, seed: int) -> Any:
        from sklearn.ensemble import ExtraTreesClassifier, VotingClassifier

        from har_jax.models.discriminant import Discriminant

        forest = ExtraTreesClassifier(self.trees, random_state=seed)
        members = [("trees", forest)] if self.trees else []
        members += [("discriminant", Discriminant())] if self.discriminant else []
        return VotingClassifier(members, voting="soft")


FEATURE_BLEND = Method(FeatureBlend)
RECOMMENDED = Method(
    Recommended,
    Perturbed,
    WarpedWindows,
    train={
        "epochs": 10,
        "steps_per_epoch": 100,
        "batch_size": 64,
        "learning_rate": 5e-3,
        "cosine_decay": True,
        "select_by": "epoch",
    },
    companion=FeatureBlend.beside,
)
