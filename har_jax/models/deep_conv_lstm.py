"""DeepConvLSTM (Ordóñez and Roggen, 2016), and its attention model (Murahari and Plötz, 2018)."""

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.attention import attention_pool
from har_jax.layers.context import Context
from har_jax.layers.network import ConvolvingNetwork, Encoding
from har_jax.layers.recurrent import LstmScan
from har_jax.models.method import Method
from har_jax.options import Count, Fraction


class DeepConvLstm(ConvolvingNetwork):
    """Four convolutions per channel, then two LSTM layers.

    Attributes:
        attention: Add to the last state a weighted mean of the states before it.
    """

    hidden_size: Count = 128
    attention: bool = False
    feature_dropout: Fraction = 0.5
    recurrent_dropout: Fraction = 0.5
    attention_dropout: Fraction = 0.2
    classifier_dropout: Fraction = 0.5

    @nn.compact
    def encode(self, signal: Float[Array, "time batch channels"], context: Context) -> Encoding:
        x = self.convolve(signal)
        x = self.dropout(x.reshape(*x.shape[:2], -1), self.feature_dropout, context)
        return Encoding(self.gate_inputs(x, self.hidden_size, "lstm_0"))

    def summarise(self, steps: Float[Array, "steps batch gates"], context: Context) -> Encoding:
        states, _ = LstmScan(self.init_scheme, name="lstm_0")(steps)
        states = self.dropout(states, self.recurrent_dropout, context)
        states, _ = self.lstm(states, self.hidden_size, "lstm_1")
        earlier, last = states[:-1], states[-1]
        if not (self.attention and len(earlier)):
            return Encoding(last)
        keys = jnp.tanh(self.dense(earlier, self.hidden_size, "attention_keys"))
        keys = self.dropout(keys, self.attention_dropout, context)
        scores = self.dense(keys, 1, "attention_score", use_bias=False)[..., 0]
        pooled, weights = attention_pool(scores, earlier)
        return Encoding(last + pooled, {"temporal": weights})


_TRAINING = {"batch_size": 100, "optimiser": "rmsprop"}

DEEP_CONV_LSTM = Method(DeepConvLstm, train=_TRAINING)
ATTENTION_CONV_LSTM = Method(
    DeepConvLstm,
    options={"attention": True, "recurrent_dropout": 0.0, "classifier_dropout": 0.0},
    train=_TRAINING | {"decay_rate": 0.9, "decay_epochs": 10},
)
