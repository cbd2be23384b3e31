"""Attend and Discriminate (Abedin et al., 2021)."""

from typing import Literal

from flax import linen as nn
from jaxtyping import Array, Float, Int

from har_jax.layers.attention import ChannelAttention, attention_pool
from har_jax.layers.convolution import ConvBackbone
from har_jax.layers.dropout import RowDropout
from har_jax.layers.initialisers import Scheme, initialisers
from har_jax.layers.output import Output
from har_jax.layers.recurrent import GruScan
from har_jax.models.method import Method
from har_jax.objectives.discriminative import Discriminative
from har_jax.options import Count, Fraction


class Attend(nn.Module):
    """Convolutions, attention across channels, a GRU, and attention over its states.

    Attributes:
        channel_attention: Use the cross-channel interaction encoder.
        attention_form: `code` gates that encoder's response; `paper` projects it.
        temporal_attention: Pool the GRU's states by attention, rather than taking the last.
    """

    num_classes: int
    filters: Count = 64
    kernel_size: Count = 5
    conv_layers: Count = 4
    hidden_size: Count = 128
    recurrent_layers: Count = 2
    channel_attention: bool = True
    attention_form: Literal["code", "paper"] = "code"
    temporal_attention: bool = True
    feature_dropout: Fraction = 0.5
    recurrent_dropout: Fraction = 0.25
    classifier_dropout: Fraction = 0.5
    init_scheme: Scheme = "orthogonal"

    @nn.compact
    def __call__(
        self,
        signal: Float[Array, "batch time channels"],
        *,
        train: bool = False,
        rows: Int[Array, " batch"] | None = None,
    ) -> Output:
        dropout = RowDropout(train, rows)
        inits = initialisers(self.init_scheme, self.hidden_size)
        attention = {}

        x = ConvBackbone(
            self.filters, self.kernel_size, self.conv_layers, self.init_scheme, name="backbone"
        )(signal)
        if self.channel_attention:
            attend = ChannelAttention(self.attention_form == "code", name="cross_channel")
            x, attention["channel"] = attend(x)
        x = x.reshape(*x.shape[:2], -1)

        for layer in range(self.recurrent_layers):
            x = dropout(x, self.recurrent_dropout if layer else self.feature_dropout)
            x = nn.Dense(3 * self.hidden_size, name=f"gru_{layer}_input", **inits)(x)
            x = GruScan(name=f"gru_{layer}", **inits)(x)

        features = x[:, -1]
        if self.temporal_attention:
            scores = nn.Dense(1, name="temporal_score", **inits)(x)[..., 0]
            features, attention["temporal"] = attention_pool(scores, x)
        classify = nn.Dense(self.num_classes, name="classifier", **inits)
        return Output(classify(dropout(features, self.classifier_dropout)), features, attention)


METHOD = Method(Attend, Discriminative, {"train": {"decay_rate": 0.9, "decay_epochs": 10}})
