"""A one-dimensional U-Net, which labels every sample from many seconds of context."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.data.placement import BASE_RATE_HZ, base_period, samples_within
from har_jax.data.samplers import SplicedSequences
from har_jax.layers.batch_norm import BatchNorm
from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, relu
from har_jax.layers.movement import trailing_mean, with_movement
from har_jax.layers.network import Encoding, LookingAhead, ReceptiveField
from har_jax.models.method import Method
from har_jax.objectives.per_sample import Segmentation
from har_jax.options import Count, NonNegative, SamplingRate

_TAPS = 5
_SEQUENCE_SECONDS = 12.8
_SKIPS = {7: 4, 8: 2}  # The layers on the way up, and the earlier one whose output each also gets.
MAGNITUDE_FLOOR = 1e-6


class Layer(NamedTuple):
    """A convolution of inputs that are `period` samples apart, with `ahead` taps on later ones.

    A layer with a `skip` repeats each of its inputs, and joins that earlier layer's output to them.
    """

    period: int
    stride: int = 1
    taps: int = _TAPS
    ahead: int = 0
    filters: int = 0
    skip: int | None = None


class UNet(LookingAhead):
    """Convolutions at about 6, 3 and 1.5 Hz, joined again on the way up.

    Attributes:
        filters: Those of most layers.
        lookahead: The most seconds by which a sample's label may depend on later samples. Zero is
            causal. The network has no use for more than about four.
        movement: Also show it each channel without its recent mean, and each sensor's magnitude.
        rate_hz: The sampling rate. The data set supplies it.
        LINEAR_BELOW: If it sees the square root of the movement, the size at which that sets in.
    """

    LINEAR_BELOW: ClassVar[float | None] = None

    filters: Count = 64
    lookahead: NonNegative = 4.0
    movement: bool = True
    rate_hz: SamplingRate = BASE_RATE_HZ

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        valid = jnp.ones(steps.shape[:2], bool) if context.valid is None else context.valid
        x = self.inputs(steps)[:, :, None]
        outputs: list[Array] = []
        for index, (period, stride, taps, ahead, filters, skip) in enumerate(self.layers()[0]):
            if skip is not None:
                finer = outputs[skip]
                x = jnp.concatenate([_repeat(x, 2)[: len(finer)], finer], axis=-1)
            # Beyond a sequence's end lie zeros, so that padding changes nothing.
            x = jnp.where(valid[::period, :, None, None], x, 0)
            x = jnp.pad(x, ((taps - 1 - ahead, ahead), (0, 0), (0, 0), (0, 0)))
            x = Convolution(filters, taps, self.init_scheme, 1, stride, name=f"conv_{index}")(x)
            steps_context = context.replace(valid=valid[:: period * stride])
            x = relu(BatchNorm(name=f"norm_{index}")(x, steps_context))
            outputs.append(x)
        return Encoding(x[:, :, 0])

    @nn.nowrap
    def inputs(self, signal: Float[Array, "time batch channels"]) -> Array:
        """Returns the steps that the first layer sees."""
        if not self.movement:
            return signal
        posture = trailing_mean(signal, self.posture_steps())
        return with_movement(signal, posture, self.sensor_groups, MAGNITUDE_FLOOR)

    @nn.nowrap
    def upsample(self, x: Float[Array, "steps batch width"], context: Context) -> Array:
        """Holds each step until the next, or interpolates towards that where there is one."""
        layers, interpolates = self.layers()
        period = layers[-1].period
        if not interpolates:
            return _repeat(x, period)
        change = x[1:] - x[:-1]
        if context.valid is not None:
            change = jnp.where(context.valid[period::period, :, None], change, 0)
        change = jnp.pad(change, ((0, 1), (0, 0), (0, 0)))
        shares = (np.arange(period) / period).astype(x.dtype)[None, :, None, None]
        return (x[:, None] + shares * change[:, None]).reshape(-1, *x.shape[1:])

    @nn.nowrap
    def receptive_field(self) -> ReceptiveField:
        layers, interpolates = self.layers()
        coarsest = max(layer.period for layer in layers)
        before = sum((layer.taps - 1 - layer.ahead) * layer.period for layer in layers)
        after = sum(layer.ahead * layer.period for layer in layers)
        return ReceptiveField(
            before + coarsest + self.posture_steps() * layers[0].period,
            after + interpolates * layers[-1].period,
            coarsest,
        )

    @nn.nowrap
    def settled(self, samples: int) -> int:
        layers, interpolates = self.layers()
        # The steps of the input, and then of each layer's output.
        known = [-(-samples // layers[0].period)]
        for layer in layers:
            steps = known[-1] if layer.skip is None else min(2 * known[-1], known[layer.skip + 1])
            known.append((steps - 1 - layer.ahead) // layer.stride + 1)
        return (known[-1] - interpolates) * layers[-1].period

    @nn.nowrap
    def sequence_length(self) -> int:
        step = self.receptive_field().alignment
        return max(round(_SEQUENCE_SECONDS * self.rate_hz / step), 8) * step

    @nn.nowrap
    def layers(self) -> tuple[list[Layer], bool]:
        """Returns the convolutions in order, and whether the output is interpolated."""
        base = base_period(self.rate_hz)
        down = [Layer(base, 2), Layer(2 * base, 2), Layer(4 * base, 2), Layer(8 * base)]
        across = [Layer(8 * base, 2), Layer(16 * base), Layer(8 * base), Layer(4 * base)]
        layers = [  # The first two are narrower.
            layer._replace(filters=max(self.filters * min(k + 2, 4) // 4, 1), skip=_SKIPS.get(k))
            for k, layer in enumerate([Layer(1, base, (_TAPS - 1) * base + 1), *down, *across])
        ]
        left = samples_within(self.lookahead, self.rate_hz)
        interpolates = left >= 4 * base
        return looking_ahead(layers, left - interpolates * 4 * base), interpolates

    @nn.nowrap
    def posture_steps(self) -> int:
        """Returns how many of the first layer's steps make the mean that movement is taken from."""
        return 2 ** max(round(np.log2(self.rate_hz)), 2)


def looking_ahead(layers: Sequence[Layer], samples: int) -> list[Layer]:
    """Spends a look-ahead on the finest layers first, until each is centred."""
    spent = list(layers)
    for index in sorted(range(len(layers)), key=lambda index: layers[index].period):
        ahead = min(layers[index].taps // 2, samples // layers[index].period)
        spent[index] = layers[index]._replace(ahead=ahead)
        samples -= ahead * layers[index].period
    return spent


def _repeat(x: Float[Array, "steps *rest"], times: int) -> Float[Array, "time *rest"]:
    return jnp.broadcast_to(x[:, None], (len(x), times, *x.shape[1:])).reshape(-1, *x.shape[1:])


UNET = Method(
    UNet,
    Segmentation,
    SplicedSequences,
    train={
        "epochs": 15,
        "steps_per_epoch": 100,
        "batch_size": 24,
        "learning_rate": 5e-3,
        "cosine_decay": True,
        "select_by": "epoch",
    },
)
