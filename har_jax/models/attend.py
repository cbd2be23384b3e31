"""Attend and Discriminate (Abedin et al., 2021)."""

from typing import Literal

from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.attention import ChannelAttention, attention_pool
from har_jax.layers.context import Context
from har_jax.layers.network import ConvolvingNetwork, Encoding
from har_jax.layers.recurrent import GruScan
from har_jax.models.method import Method
from har_jax.objectives.discriminative import Discriminative
from har_jax.options import Count, Fraction


class Attend(ConvolvingNetwork):
    """Convolutions, attention across channels, a GRU, and attention over its states.

    Attributes:
        channel_attention: Use the cross-channel interaction encoder.
        attention_form: `code` gates that encoder's response; `paper` projects it.
        temporal_attention: Pool the GRU's states by attention, rather than taking the last.
    """

    hidden_size: Count = 128
    recurrent_layers: Count = 2
    channel_attention: bool = True
    attention_form: Literal["code", "paper"] = "code"
    temporal_attention: bool = True
    feature_dropout: Fraction = 0.5
    recurrent_dropout: Fraction = 0.25
    classifier_dropout: Fraction = 0.5

    @nn.compact
    def encode(self, signal: Float[Array, "time batch channels"], context: Context) -> Encoding:
        x = self.convolve(signal)
        attention = {}
        if self.channel_attention:
            x, weights = ChannelAttention(self.attention_form == "code", name="cross_channel")(x)
            attention["channel"] = weights.swapaxes(0, 1)
        x = self.dropout(x.reshape(*x.shape[:2], -1), self.feature_dropout, context)
        return Encoding(self.gate_inputs(x, self.hidden_size, "gru_0", gates=3), attention)

    def summarise(self, steps: Float[Array, "steps batch gates"], context: Context) -> Encoding:
        states = GruScan(self.init_scheme, name="gru_0")(steps)
        for name in (f"gru_{layer}" for layer in range(1, self.recurrent_layers)):
            x = self.dropout(states, self.recurrent_dropout, context)
            x = self.gate_inputs(x, self.hidden_size, name, gates=3)
            states = GruScan(self.init_scheme, name=name)(x)
        if not self.temporal_attention:
            return Encoding(states[-1])
        features, weights = attention_pool(self.dense(states, 1, "temporal_score")[..., 0], states)
        return Encoding(features, {"temporal": weights})


ATTEND = Method(Attend, Discriminative, train={"decay_rate": 0.9, "decay_epochs": 10})
