"""The base class of the networks."""

import dataclasses
from typing import Any, ClassVar, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.context import Context, Output
from har_jax.layers.convolution import Convolution, relu, require_window
from har_jax.layers.dropout import row_dropout
from har_jax.layers.initialisers import Scheme, initialisers
from har_jax.layers.matmul import matmul_by_rows
from har_jax.layers.platform import tuned_for_cpu
from har_jax.layers.prototypes import PrototypeHead
from har_jax.layers.recurrent import LstmScan
from har_jax.options import Count, Fraction

_MLP_WIDTH = 64
_MANY_ROWS = 8


@dataclasses.dataclass(frozen=True)
class Encoding:
    """What `Network.encode` and `Network.summarise` return.

    Attributes:
        values: The array for the next stage.
        attention: Attention weights by kind, shaped as in `Output`.
        extras: Further arrays for the objective.

    Examples:
        >>> Encoding(jnp.zeros((8, 16))).attention
        {}
    """

    values: Array
    attention: dict[str, Array] = dataclasses.field(default_factory=dict)
    extras: dict[str, Array] = dataclasses.field(default_factory=dict)


class ReceptiveField(NamedTuple):
    """The samples on which the label of one can depend.

    Attributes:
        before: How many earlier ones.
        after: How many later ones.
        alignment: Shifting a sequence by a multiple of this many only shifts its labels.
    """

    before: int
    after: int
    alignment: int


class Network(nn.Module):
    """A linen module that runs `encode`, then `summarise`, then a classification head.

    It takes `[batch, time, channels]` and returns an `Output`. Inside, time is the first axis.

    Attributes:
        num_classes: The number of logits.
        sensor_groups: The sensor of each channel, numbered from zero. The data set supplies it.
        head: A `linear` layer, a two-layer `mlp`, or `prototypes`, which train in episodes.
        classifier_dropout: The dropout rate before the head.
        init_scheme: Whose weight initialisation to follow.
        PER_SAMPLE: Whether `summarise` returns features for every sample, rather than the window.
        CAUSAL: Whether those features never depend on later samples.
        IS_PLAIN: Whether its layers are unaware of `Context`, so that a batch must not be split.

    Examples:
        >>> class MeanPool(Network):
        ...     def summarise(self, steps, context):
        ...         return Encoding(self.dense(steps, 16, "embedding").mean(axis=0))
        >>> output, _ = MeanPool(num_classes=3).init_with_output(key, windows)
        >>> output.logits.shape, output.features.shape
        ((8, 3), (8, 16))
    """

    PER_SAMPLE: ClassVar[bool] = False
    CAUSAL: ClassVar[bool] = True
    IS_PLAIN: ClassVar[bool] = False

    num_classes: int
    sensor_groups: tuple[int, ...] = ()
    head: Literal["linear", "mlp", "prototypes"] = "linear"
    classifier_dropout: Fraction = 0.0
    init_scheme: Scheme = "keras"

    def __call__(
        self,
        signal: Float[Array | np.ndarray, "batch time channels"],
        train: bool = False,
        context: Context | None = None,
    ) -> Output:
        context = (context or Context()).replace(train=train)
        steps = self.encode(jnp.asarray(signal).swapaxes(0, 1), context)
        output = self.decode(steps.values, context)
        return output._replace(attention=steps.attention | output.attention)

    def encode(self, signal: Float[Array, "time batch channels"], context: Context) -> Encoding:
        """Returns `[steps, batch, features]`, by layers that ignore where the window starts.

        They must be unpadded and of stride one. Prediction along a recording then runs them once
        per sample, rather than once for every window that holds the sample.
        """
        return Encoding(signal)

    def summarise(self, steps: Float[Array, "steps batch features"], context: Context) -> Encoding:
        """Returns `[batch, features]`, or `[steps, batch, features]` if `PER_SAMPLE`."""
        raise NotImplementedError

    @nn.compact
    def decode(self, steps: Float[Array, "steps batch features"], context: Context) -> Output:
        """Turns the encoded steps of each window into its output."""
        summary = self.summarise(steps, context)
        features, extras = summary.values, summary.extras
        logits = self._classify(features, context).astype(jnp.float32)
        if self.PER_SAMPLE:
            logits, features = (self.upsample(x, context)[: len(steps)] for x in (logits, features))
            per_sample = {"sample_logits": logits, "sample_features": features}
            extras = extras | {name: values.swapaxes(0, 1) for name, values in per_sample.items()}
            logits, features = self.of_window(logits), self.of_window(features)
        return Output(logits, features.astype(jnp.float32), summary.attention, extras)

    @nn.nowrap
    def averaged_window(self, steps: Float[Array, "time batch channels"]) -> Array:
        """Returns any means of neighbouring samples that are all that the network sees of a window.

        A second call must change nothing. Export calls it before it standardises, to save memory.
        """
        return steps

    @nn.nowrap
    def upsample(self, x: Float[Array, "steps batch width"], context: Context) -> Array:
        """Brings the logits or features of a `PER_SAMPLE` network that strides to every sample."""
        return x

    @nn.nowrap
    def of_window(self, x: Float[Array, "time batch width"]) -> Float[Array, "batch width"]:
        """Returns a lone window's logits or features, given those of its samples."""
        return x[-1]

    @nn.nowrap
    def values_per_sample(self, channels: int) -> int | None:
        """Returns the width of the widest layer, if a batch of it outgrows a CPU's cache.

        Prediction then takes a batch in pieces. So does the train step, unless the windows affect
        one another through batch norm or prototypes.
        """
        return None

    @nn.nowrap
    def receptive_field(self) -> ReceptiveField | None:
        """Returns the bounded context of a `PER_SAMPLE` network that carries no state."""
        return None

    @nn.nowrap
    def settled(self, samples: int) -> int:
        """Returns how many labels are final after so many samples, given a receptive field."""
        field = self.receptive_field()
        assert field
        return samples - field.after

    @nn.nowrap
    def hold(self) -> int:
        """Returns how many samples share each row, if the later stages are to be as frugal.

        They then fit a microcontroller: rows are smoothed a step at a time, and novelty has fewer
        clusters.
        """
        return 1

    @nn.nowrap
    def sequence_length(self) -> int | None:
        """Returns the default length of a `PER_SAMPLE` network's batches, if not the window."""
        return None

    @nn.nowrap
    def dense(self, x: Array, width: int, name: str, *, use_bias: bool = True) -> Array:
        """Applies a new dense layer."""
        inits = initialisers(self.init_scheme, x.shape[-1])
        return nn.Dense(width, use_bias, dot_general=matmul_by_rows, name=name, **inits)(x)

    @nn.nowrap
    def dropout(self, x: Array, rate: float, context: Context) -> Array:
        """Applies dropout to `[*time, batch, features]` while training."""
        if not context.train or rate == 0:
            return x
        rows = jnp.arange(x.shape[-2]) if context.rows is None else context.rows
        return row_dropout(self.make_rng("dropout"), x, rate, rows)

    @nn.nowrap
    def gate_inputs(self, x: Array, hidden: int, name: str, *, gates: int = 4) -> Array:
        """Projects the inputs of an LSTM of `hidden` units, or with three gates of a GRU."""
        return self._gate_layer(hidden, name, gates)(x)

    @nn.nowrap
    def _gate_layer(self, hidden: int, name: str, gates: int) -> nn.Dense:
        inits = initialisers(self.init_scheme, hidden)
        if self.init_scheme == "keras" and gates == 4:  # Keras starts with the forget gate open.
            inits["bias_init"] = nn.initializers.constant(np.repeat([0, 1, 0, 0], hidden))
        return nn.Dense(gates * hidden, dot_general=matmul_by_rows, name=f"{name}_input", **inits)

    @nn.nowrap
    def lstm(
        self, x: Array, hidden: int, name: str, *, hard_gates: bool = False, **stream: Any
    ) -> tuple[Array, Array]:
        """Applies a new LSTM layer, and returns its states and carry."""
        scan, project = (
            LstmScan(self.init_scheme, hard_gates, name=name),
            self._gate_layer(hidden, name, 4),
        )
        if not (tuned_for_cpu() and x.shape[1] >= _MANY_ROWS and x.shape[2] <= hidden):
            return scan(project(x), **stream)
        # Narrow inputs are projected in each step, since all the steps' gates outgrow the cache.
        project(x[:1])  # Only to make its weights.
        weights = project.variables["params"]
        projection = jnp.vstack([weights["kernel"], weights["bias"]])
        x = jnp.pad(x, ((0, 0), (0, 0), (0, 1)), constant_values=1)
        return scan(x, projection=projection, **stream)

    @nn.nowrap
    def _classify(self, features: Array, context: Context) -> Array:
        if self.IS_PLAIN and self.head != "linear":  # Only enrolment gives it a further head.
            return features
        if self.head == "prototypes":
            return PrototypeHead(self.num_classes, name="classifier")(features, context)
        x = self.dropout(features, self.classifier_dropout, context)
        if self.head == "mlp":
            x = nn.relu(self.dense(x, _MLP_WIDTH, "classifier_hidden"))
        return self.dense(x, self.num_classes, "classifier")


class LookingAhead(Network):
    """Labels each sample from later ones too, of which a window's last sample has none.

    Attributes:
        window_answer: Whether a lone window gets the logits of its `last` sample, or the `mean` of
            all its samples', which suits windows of one activity. `auto` is `mean` in a run that
            is scored per window.
    """

    PER_SAMPLE: ClassVar[bool] = True

    window_answer: Literal["auto", "last", "mean"] = "auto"

    @nn.nowrap
    def of_window(self, x: Float[Array, "time batch width"]) -> Float[Array, "batch width"]:
        return x.mean(axis=0) if self.window_answer == "mean" else x[-1]


class ConvolvingNetwork(Network):
    """Begins with unpadded temporal convolutions and ReLU, the same for every channel."""

    filters: Count = 64
    kernel_size: Count = 5
    conv_layers: Count = 4
    init_scheme: Scheme = "orthogonal"

    @nn.nowrap
    def convolve(
        self, signal: Float[Array, "time batch channels"]
    ) -> Float[Array, "steps batch channels filters"]:
        require_window(len(signal), self.conv_layers * (self.kernel_size - 1) + 1)
        x = signal[..., None]
        for layer in range(self.conv_layers):
            x = relu(
                Convolution(self.filters, self.kernel_size, self.init_scheme, name=f"conv_{layer}")(
                    x
                )
            )
        return x

    @nn.nowrap
    def values_per_sample(self, channels: int) -> int:
        return channels * self.filters
