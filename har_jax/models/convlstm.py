"""ConvLSTM with self-attention (Singh et al., 2020), and that paper's plain ConvLSTM."""

from typing import Any

import jax.numpy as jnp
from flax import linen as nn
from jax.nn.initializers import Initializer
from jaxtyping import Array, Float

from har_jax.layers.context import Context
from har_jax.layers.initialisers import initialisers
from har_jax.layers.matmul import matmul_by_rows
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method
from har_jax.options import Count


class ConvLstm(Network):
    """A linear mix of the channels, a small LSTM, and several hops of attention over its states.

    Attributes:
        filters: The authors' convolution spans one sample and all channels, and has no activation.
        hard_gates: Use the piecewise linear gates of the authors' Keras version.
        init_as_convolution: Start that convolution's weights as Keras does, rather than as a dense
            layer's. They are then smaller, so that input in raw units saturates fewer gates.
    """

    filters: Count = 3
    hidden_size: Count = 32
    hard_gates: bool = True
    self_attention: bool = True
    attention_size: Count = 32
    hops: Count = 10
    init_as_convolution: bool = True

    @nn.compact
    def encode(self, signal: Float[Array, "time batch channels"], context: Context) -> Encoding:
        inits = initialisers(self.init_scheme, signal.shape[-1])
        if self.init_as_convolution:
            inits["kernel_init"] = _as_convolution(inits["kernel_init"])
        convolve = nn.Dense(self.filters, dot_general=matmul_by_rows, name="convolution", **inits)
        return Encoding(convolve(signal))

    def summarise(self, steps: Float[Array, "time batch filters"], context: Context) -> Encoding:
        states, _ = self.lstm(steps, self.hidden_size, "lstm", hard_gates=self.hard_gates)
        if not self.self_attention:
            return Encoding(states[-1])
        keys = jnp.tanh(self.dense(states, self.attention_size, "attention_keys", use_bias=False))
        weights = nn.softmax(self.dense(keys, self.hops, "attention_hops", use_bias=False), axis=0)
        pooled = jnp.einsum("tbk,tbh->bkh", weights, states)
        return Encoding(pooled.reshape(len(pooled), -1), {"hops": weights.transpose(1, 2, 0)})


def _as_convolution(initialiser: Initializer) -> Initializer:
    """The kernel spans the channels of a one-plane image, so they count in its fan-out too."""

    def initialise(key: Array, shape: Any, dtype: Any = float, out_sharding: Any = None) -> Array:
        channels, filters = shape
        return initialiser(key, (channels, 1, filters), dtype).reshape(shape)

    return initialise


_TRAINING = {"epochs": 100, "batch_size": 32, "clip_norm": 1.0, "select_by": "loss", "patience": 10}

CONVLSTM_SELF_ATTENTION = Method(ConvLstm, train=_TRAINING)
CONVLSTM = Method(
    ConvLstm, options={"self_attention": False, "classifier_dropout": 0.1}, train=_TRAINING
)
