"""The default recipe: a network, trees and a discriminant, which make different errors.

The network is a U-Net where streams are labelled, and a smaller one where windows stand alone.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.data.placement import BASE_RATE_HZ, Placement
from har_jax.data.samplers import SplicedSequences, WarpedWindows
from har_jax.data.views import ScoringUnit
from har_jax.errors import HarError
from har_jax.layers.batch_norm import BatchNorm
from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, max_over_time, relu
from har_jax.layers.initialisers import Scheme
from har_jax.layers.movement import with_movement
from har_jax.layers.network import Encoding, Network
from har_jax.models import features, random_convolutions
from har_jax.models.method import FeatureModel, Method
from har_jax.models.unet import UNet
from har_jax.objectives.balanced import Balanced
from har_jax.objectives.per_sample import Segmentation
from har_jax.options import Count, Fraction, Natural, NonNegative, SamplingRate

MOST_STEPS = 32  # A longer window is brought down to this, so any costs about the same.


class _Keys(Network):
    """The `model.*` keys of the recipe, whichever network it trains.

    Attributes:
        network: `auto` is `sequence` if the run is scored per sample, and else `window`.
        lookahead: The most seconds by which a sequence's labels depend on later samples.
        filters: Those of the network's middle layers.
        movement: Also show it each channel without its mean, and each sensor's magnitude.
        trees: The extra trees on hand-made features that are fitted beside it.
        discriminant: Whether a linear discriminant on those features joins them.
        shapes: Whether the features include those that ignore a movement's size.
        convolutions: The random convolutions whose responses the discriminant gets as well.
    """

    network: Literal["auto", "sequence", "window"] = "auto"
    lookahead: NonNegative = 4.0
    filters: Count = 64
    movement: bool = True
    trees: Natural = 100
    discriminant: bool = True
    shapes: bool = True
    convolutions: Natural = 256
    classifier_dropout: Fraction = 0.1


class RecommendedUNet(_Keys, UNet):
    """The U-Net, under the recipe's keys."""


class Recommended(_Keys):
    """Four convolutions across all channels of a window, then the mean and maximum over time."""

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        if self.movement:
            steps = with_movement(steps, steps.mean(axis=0, keepdims=True), self.sensor_groups)
        stride, narrow = -(-len(steps) // MOST_STEPS), -(-3 * self.filters // 4)
        layers = (
            (narrow, max(5, 2 * stride), stride),
            (self.filters, 5, 2),
            (self.filters, 3, 1),
            (2 * narrow, 3, 2),
        )
        return Encoding(convolve_and_pool(steps, layers, self.init_scheme, context))


def convolve_and_pool(
    steps: Float[Array, "time batch inputs"],
    layers: Sequence[tuple[int, int, int]],
    init_scheme: Scheme,
    context: Context,
) -> Float[Array, "batch features"]:
    """Applies new layers of `(filters, taps, stride)`, and pools by mean and maximum."""
    x = steps[:, :, None]
    for index, (filters, taps, stride) in enumerate(layers):
        # Padded so that the last step sees the last sample, whose label the window has.
        padding = (-(-len(x) // stride) - 1) * stride + taps - len(x)
        x = jnp.pad(x, ((padding - padding // 2, padding // 2), (0, 0), (0, 0), (0, 0)))
        x = Convolution(filters, taps, init_scheme, 1, stride, name=f"conv_{index}")(x)
        x = relu(BatchNorm(name=f"norm_{index}")(x, context))
    return jnp.concatenate([x.mean(axis=0), max_over_time(x)], axis=-1)[:, 0]


@dataclasses.dataclass(frozen=True)
class FeatureBlend(FeatureModel):
    """The mean probability of extra trees and a discriminant. `_Keys` explains the fields."""

    MOST_WINDOWS = 10_000  # Windows overlap and repeat; more cost time and size, and add little.
    EXPORTS_FLOAT32 = True

    trees: Natural = 100
    discriminant: bool = True
    shapes: bool = True
    convolutions: Natural = 256
    lookahead: float | None = None  # Only beside a sequence network.
    rate_hz: SamplingRate = BASE_RATE_HZ

    @classmethod
    def beside(cls, network: _Keys) -> "FeatureBlend | None":
        if not (network.trees or network.discriminant):
            return None
        names = {field.name for field in dataclasses.fields(cls)}
        if not isinstance(network, UNet):
            names -= {"lookahead", "rate_hz"}
        return cls(**{name: getattr(network, name) for name in names})

    def __post_init__(self) -> None:
        if not (self.trees or self.discriminant):
            raise HarError("Nothing is left to fit. Set model.trees or model.discriminant.")

    def placement(self, window: int) -> Placement | None:
        if self.lookahead is None:
            return None
        return Placement.centred(window, self.rate_hz, self.lookahead)

    def features(self, windows: features.Windows) -> features.Features:
        kinds = [features.rich_features, *([features.shape_features] if self.shapes else [])]
        columns = [kind(windows, self.sensor_groups) for kind in kinds]
        if self._kernels:
            columns += [random_convolutions.responses(windows, self.sensor_groups, self._kernels)]
        return windows.__array_namespace__().hstack(columns)

    def estimator(self, num_features: int, seed: int) -> Any:
        from sklearn.ensemble import ExtraTreesClassifier, VotingClassifier
        from sklearn.pipeline import make_pipeline

        from har_jax.models.discriminant import Discriminant, FirstColumns

        # The responses are single precision, in which a value could slip past a tree's threshold.
        hand_made = FirstColumns(num_features - random_convolutions.PER_KERNEL * self._kernels)
        forest = make_pipeline(hand_made, ExtraTreesClassifier(self.trees, random_state=seed))
        members = [("trees", forest)] if self.trees else []
        members += [("discriminant", Discriminant())] if self.discriminant else []
        return VotingClassifier(members, voting="soft")

    @property
    def _kernels(self) -> int:
        return self.convolutions if self.discriminant else 0


def labels_streams(keys: Mapping[str, Any], unit: ScoringUnit) -> bool:
    """Tells whether `model.network` asks for the sequence network."""
    suits_streams = unit == "sample" and keys["head"] != "prototypes"
    return keys["network"] == "sequence" or (keys["network"] == "auto" and suits_streams)


def _for_streams(keys: Mapping[str, Any], unit: ScoringUnit) -> Method | None:
    if labels_streams(keys, unit):
        return Method(
            RecommendedUNet, Segmentation, SplicedSequences, companion=FeatureBlend.beside
        )
    return None


FEATURE_BLEND = Method(FeatureBlend)
RECOMMENDED = Method(
    Recommended,
    Balanced,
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
    variant=_for_streams,
)
