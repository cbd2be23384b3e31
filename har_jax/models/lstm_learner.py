"""The LSTM learner of Guan and Plötz (2017), and the ensemble of its best epochs."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.data import samplers
from har_jax.layers.context import Context
from har_jax.layers.initialisers import Scheme
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method
from har_jax.objectives.per_sample import PerSample
from har_jax.options import Count, Fraction


class LstmLearner(Network):
    """Two stateful LSTM layers that label every sample."""

    PER_SAMPLE: ClassVar[bool] = True

    hidden_size: Count = 256
    recurrent_dropout: Fraction = 0.5
    classifier_dropout: Fraction = 0.5
    init_scheme: Scheme = "orthogonal"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        lower, upper = (None, None) if context.carry is None else jnp.split(context.carry, 2, -1)
        x, lower = self.lstm(steps, self.hidden_size, "lstm_0", carry=lower, valid=context.valid)
        x = self.dropout(x, self.recurrent_dropout, context)
        x, upper = self.lstm(x, self.hidden_size, "lstm_1", carry=upper, valid=context.valid)
        return Encoding(x, extras={"carry": jnp.concatenate([lower, upper], axis=-1)})


LSTM_LEARNER = Method(LstmLearner, PerSample, samplers.BaggedStreams)
ENSEMBLE_LSTM = Method(LstmLearner, PerSample, samplers.BaggedStreams, train={"snapshots": 20})
