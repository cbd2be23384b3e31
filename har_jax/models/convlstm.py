"""ConvLSTM with self-attention (Singh et al., 2020), and that paper's plain ConvLSTM."""

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.context import Context
from har_jax.layers.network import Encoding, Network
from har_jax.layers.recurrent import LstmScan
from har_jax.models.method import Method
from har_jax.options import Count


class ConvLstm(Network):
    """A linear mix of the channels, a small LSTM, and several hops of attention over its states.

    Attributes:
        filters: The authors' convolution spans one sample and all channels, and has no activation.
        hard_gates: Use the piecewise linear gates of the authors' Keras version.
    """

    filters: Count = 3
    hidden_size: Count = 32
    hard_gates: bool = True
    self_attention: bool = True
    attention_size: Count = 32
    hops: Count = 10

    @nn.compact
    def encode(self, signal: Float[Array, "time batch channels"], context: Context) -> Encoding:
        mixed = self.dense(signal, self.filters, "convolution")
        return Encoding(self.gate_inputs(mixed, self.hidden_size, "lstm"))

    def summarise(self, steps: Float[Array, "time batch gates"], context: Context) -> Encoding:
        states, _ = LstmScan(self.init_scheme, self.hard_gates, name="lstm")(steps)
        if not self.self_attention:
            return Encoding(states[-1])
        keys = jnp.tanh(self.dense(states, self.attention_size, "attention_keys", use_bias=False))
        weights = nn.softmax(self.dense(keys, self.hops, "attention_hops", use_bias=False), axis=0)
        pooled = jnp.einsum("tbk,tbh->bkh", weights, states)
        return Encoding(pooled.reshape(len(pooled), -1), {"hops": weights.transpose(1, 2, 0)})


_TRAINING = {"epochs": 100, "batch_size": 32, "clip_norm": 1.0, "select_by": "loss", "patience": 10}

CONVLSTM_SELF_ATTENTION = Method(ConvLstm, train=_TRAINING)
CONVLSTM = Method(
    ConvLstm, options={"self_attention": False, "classifier_dropout": 0.1}, train=_TRAINING
)
