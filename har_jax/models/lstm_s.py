"""LSTM-S and b-LSTM-S (Hammerla et al., 2016): LSTMs that label every sample of a stream.

The defaults are the authors'. Their tuned b-LSTM-S for Opportunity has 179 units, a learning rate
of 0.02517, sequences of 81 samples, a carry probability of 0.9157 and a maximum norm of 2.284.
"""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.data import samplers
from har_jax.layers.context import Context
from har_jax.layers.initialisers import Scheme
from har_jax.layers.network import Encoding, LookingAhead, Network
from har_jax.models.method import Method
from har_jax.objectives.per_sample import PerSample
from har_jax.options import Count


class SampleLstm(Network):
    """A linear map of each sample, then an LSTM whose state runs on from chunk to chunk."""

    PER_SAMPLE: ClassVar[bool] = True

    hidden_size: Count = 64
    init_scheme: Scheme = "uniform_0.08"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        x, valid = self.dense(steps, self.hidden_size, "embedding"), context.valid
        states, carry = self.lstm(x, self.hidden_size, "forward", carry=context.carry, valid=valid)
        if not self.CAUSAL:
            valid = None if valid is None else valid[::-1]
            backward, _ = self.lstm(x[::-1], self.hidden_size, "backward", valid=valid)
            states = jnp.concatenate([states, backward[::-1]], axis=-1)
        return Encoding(states, extras={"carry": carry})


class BidirectionalSampleLstm(SampleLstm, LookingAhead):
    """Adds a backward LSTM, which starts afresh at the end of every chunk."""

    CAUSAL: ClassVar[bool] = False


_TRAINING = {
    "epochs": 150,
    "batch_size": 64,
    "optimiser": "adagrad",
    "learning_rate": 0.1,
    "max_norm": 2.0,
    "min_epochs": 20,
    "patience": 10,
}

LSTM_S = Method(SampleLstm, PerSample, samplers.Streams, train=_TRAINING)
BLSTM_S = Method(
    BidirectionalSampleLstm,
    PerSample,
    samplers.Streams,
    train=_TRAINING,
)
