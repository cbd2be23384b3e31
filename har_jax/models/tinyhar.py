"""TinyHAR (Zhou et al., 2022), in the configuration of its authors' main training notebook."""

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.attention import ChannelAttention, attention_pool
from har_jax.layers.batch_norm import BatchNorm
from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, relu, require_window
from har_jax.layers.initialisers import Scheme
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method
from har_jax.options import Count, Fraction

_FULL_WINDOW = 25


class TinyHar(Network):
    """Strided convolutions, channel attention, a narrow LSTM, and gated attention over time.

    In a window of 17 to 24 samples, only the last convolution strides.
    """

    filters: Count = 20
    feature_dropout: Fraction = 0.1
    init_scheme: Scheme = "pytorch"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        require_window(len(steps), 17)
        x, width = steps[..., None], 2 * self.filters
        for layer, stride in enumerate((1, 2 if len(steps) >= _FULL_WINDOW else 1, 1, 2)):
            x = Convolution(self.filters, 5, self.init_scheme, stride=stride, name=f"conv_{layer}")(
                x
            )
            x = BatchNorm(name=f"norm_{layer}")(relu(x), context)
        x, across = ChannelAttention(name="cross_channel")(x)
        x = self.dropout(x.reshape(*x.shape[:2], -1), self.feature_dropout, context)
        states, _ = self.lstm(relu(self.dense(x, width, "fusion")), width, "lstm")
        keys = jnp.tanh(self.dense(states, width, "attention_keys"))
        scores = self.dense(keys, 1, "attention_score", use_bias=False)[..., 0]
        pooled, over_time = attention_pool(scores, states)
        features = states[-1] + self.param("gate", nn.initializers.zeros, ()) * pooled
        return Encoding(features, {"channel": across.swapaxes(0, 1), "temporal": over_time})


TINYHAR = Method(
    TinyHar,
    train={
        "epochs": 150,
        "select_by": "loss",
        "patience": 15,
        "decay_on_plateau": True,
        "decay_rate": 0.1,
        "decay_epochs": 7,
    },
)
