"""Dense Labeling (Yao et al., 2018): a fully convolutional network that labels every sample."""

from typing import ClassVar

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.data import samplers
from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, max_pool, relu
from har_jax.layers.initialisers import Scheme
from har_jax.layers.network import Encoding, LookingAhead
from har_jax.models.method import Method
from har_jax.objectives.per_sample import PerSample
from har_jax.options import Count, Fraction


class DenseLabeling(LookingAhead):
    """Blocks of 3 x 3 convolution, ReLU and pooling in time, all of which keep the length."""

    CAUSAL: ClassVar[bool] = False

    filters: Count = 32
    blocks: Count = 6
    classifier_dropout: Fraction = 0.5
    init_scheme: Scheme = "he"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        def padded(x: Array, time: tuple[int, int], channels: tuple[int, int]) -> Array:
            if context.valid is not None:  # Past a short sequence's end lie zeros too.
                x = jnp.where(context.valid[..., None, None], x, 0)
            return jnp.pad(x, (time, (0, 0), channels, (0, 0)))

        x = steps[..., None]
        for block in range(self.blocks):
            convolve = Convolution(self.filters, 3, self.init_scheme, 3, name=f"conv_{block}")
            x = relu(convolve(padded(x, (1, 1), (1, 1))))
            x = max_pool(padded(x, (1, 2), (0, 0)), 4, stride=1)
        return Encoding(x.reshape(*x.shape[:2], -1))

    @nn.nowrap
    def values_per_sample(self, channels: int) -> int:
        return 9 * channels * self.filters


DENSE_LABELING = Method(
    DenseLabeling,
    PerSample,
    samplers.Subsequences,
    train={
        "batch_size": 16,
        "sequence_length": 100,
        "optimiser": "sgd",
        "learning_rate": 1e-2,
        "clip_norm": 5.0,
        "decay_rate": 0.1,
        "decay_epochs": 20,
    },
)
