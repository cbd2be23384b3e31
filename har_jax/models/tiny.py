"""A network for microcontrollers: about 6,000 weights, and little memory for any window."""

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.data.samplers import WarpedWindows
from har_jax.layers.context import Context
from har_jax.layers.movement import movement
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method
from har_jax.models.recommended import MOST_STEPS, RECOMMENDED, convolve_and_pool
from har_jax.objectives.balanced import Balanced

_LAYERS = ((16, 5, 2), (20, 3, 1), (24, 3, 2), (28, 3, 1))  # Filters, taps and stride.
_LINEAR_BELOW = 0.02  # In standard deviations of the training data.


class Tiny(Network):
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
        compressed = moving / jnp.sqrt(abs(moving) + _LINEAR_BELOW)
        inputs = jnp.concatenate([steps, compressed], axis=2)
        return Encoding(convolve_and_pool(inputs, _LAYERS, self.init_scheme, context))


TINY = Method(
    Tiny,
    Balanced,
    WarpedWindows,
    train={**RECOMMENDED.train, "steps_per_epoch": 1200, "learning_rate": 1e-2},
)
