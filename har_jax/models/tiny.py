"""Networks for microcontrollers: a narrow U-Net for streams, and one for lone windows."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.data.placement import base_period, samples_within
from har_jax.data.samplers import SplicedSequences, WarpedWindows
from har_jax.data.views import ScoringUnit
from har_jax.layers.context import Context
from har_jax.layers.movement import movement, trailing_mean
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method
from har_jax.models.recommended import MOST_STEPS, RECOMMENDED, convolve_and_pool, labels_streams
from har_jax.models.unet import MAGNITUDE_FLOOR, Layer, UNet, looking_ahead
from har_jax.objectives.balanced import Balanced
from har_jax.objectives.per_sample import Segmentation
from har_jax.options import NonNegative

_LAYERS = ((16, 5, 2), (20, 3, 1), (24, 3, 2), (28, 3, 1))  # Filters, taps and stride.
_LINEAR_BELOW = 0.02  # In standard deviations of the training data.
_POSTURE_STEPS = 16
_STREAM_LAYERS = (  # The periods are in steps of about 25 Hz.
    Layer(1, stride=2, taps=4, filters=12),
    Layer(2, stride=2, taps=4, filters=16),
    Layer(4, stride=2, taps=3, filters=16),
    Layer(8, stride=2, taps=3, filters=16),
    Layer(16, stride=2, taps=3, filters=16),
    Layer(32, taps=3, filters=16),
    Layer(16, taps=2, filters=16, skip=3),
    Layer(8, taps=2, filters=16, skip=2),
    Layer(4, taps=2, filters=16, skip=1),
)


class _Keys(Network):
    """The `model.*` keys, whichever network is trained. They mean what the default method's do."""

    network: Literal["auto", "sequence", "window"] = "auto"
    lookahead: NonNegative = 4.0


class TinyUNet(_Keys, UNet):
    """A U-Net of about 8,000 weights at any sampling rate, which answers six times a second.

    It averages samples down to about 25 Hz. Each sensor's magnitude is a root mean square, so it
    keeps the energy of an impact or a vibration that the averages lose.
    """

    LINEAR_BELOW: ClassVar[float | None] = _LINEAR_BELOW

    @nn.nowrap
    def inputs(self, signal: Float[Array, "time batch channels"]) -> Array:
        pool = base_period(self.rate_hz)
        # A step ends on its own sample, so the first has only that one.
        padded = jnp.concatenate([*[signal[:1]] * (pool - 1), signal])
        pools = padded[: len(padded) // pool * pool].reshape(-1, pool, *signal.shape[1:])
        means = pools.mean(axis=1)
        posture = trailing_mean(means, _POSTURE_STEPS)
        groups = self.sensor_groups or tuple(range(signal.shape[2]))
        members = np.eye(max(groups) + 1, dtype=signal.dtype)[list(groups)]
        energies = ((pools - posture[:, None]) ** 2).mean(axis=1) @ members
        moving = jnp.concatenate([means - posture, jnp.sqrt(energies + MAGNITUDE_FLOOR)], axis=2)
        return jnp.concatenate([means, _compressed(moving)], axis=2)

    @nn.nowrap
    def layers(self) -> tuple[list[Layer], bool]:
        base = base_period(self.rate_hz)
        layers = [layer._replace(period=layer.period * base) for layer in _STREAM_LAYERS]
        return looking_ahead(layers, samples_within(self.lookahead, self.rate_hz)), False

    @nn.nowrap
    def posture_steps(self) -> int:
        return _POSTURE_STEPS

    @nn.nowrap
    def hold(self) -> int:
        return self.layers()[0][-1].period


class Tiny(_Keys):
    """Four narrow convolutions across all channels of a window, which is first downsampled.

    It sees the square root of the movement, so that few filters and 8 bits serve for both a
    tremor and a jump.
    """

    @nn.nowrap
    def averaged_window(self, steps: Float[Array, "time batch channels"]) -> Array:
        time = len(steps)
        least = -(-time // MOST_STEPS)
        # In C, leaving samples out would need a copy of the window.
        factor = next((k for k in range(least, 2 * least) if time % k == 0), least)
        if factor == 1:
            return steps
        return steps[time % factor :].reshape(-1, factor, *steps.shape[1:]).mean(axis=1)

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        steps = self.averaged_window(steps)
        posture = steps.mean(axis=0, keepdims=True)
        moving = jnp.concatenate(movement(steps, posture, self.sensor_groups), axis=2)
        inputs = jnp.concatenate([steps, _compressed(moving)], axis=2)
        return Encoding(convolve_and_pool(inputs, _LAYERS, self.init_scheme, context))


def _compressed(moving: Array) -> Array:
    return moving / jnp.sqrt(abs(moving) + _LINEAR_BELOW)


def _for_streams(keys: Mapping[str, Any], unit: ScoringUnit) -> Method | None:
    if not labels_streams(keys, unit):
        return None
    train = {"steps_per_epoch": 250, "batch_size": 32, "learning_rate": 2e-2, "weight_decay": 3e-4}
    return Method(TinyUNet, Segmentation, SplicedSequences, train=train)


TINY = Method(
    Tiny,
    Balanced,
    WarpedWindows,
    train={**RECOMMENDED.train, "steps_per_epoch": 1200, "learning_rate": 1e-2},
    variant=_for_streams,
)
