"""LSTMs with continuous temporal and sensor attention (Zeng et al., 2018), and their plain LSTM."""

from typing import Literal

from jaxtyping import Array, Float

from har_jax.errors import HarError
from har_jax.layers.attention import SensorAttention, attention_pool
from har_jax.layers.context import Context
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method
from har_jax.objectives.continuity import Continuity
from har_jax.options import Count


class AttentionLstm(Network):
    """One LSTM layer, with sensor attention before it and temporal attention after it.

    Attributes:
        attend_to: Give each `sensor` of the data set one weight, or each `channel`.
    """

    hidden_size: Count = 128
    temporal_attention: bool = True
    sensor_attention: bool = True
    attend_to: Literal["sensor", "channel"] = "sensor"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        attention = {}
        if self.sensor_attention:
            attend = SensorAttention(self._groups(steps.shape[-1]), name="sensors")
            steps, attention["sensor"] = attend(steps)
        states, _ = self.lstm(steps, self.hidden_size, "lstm")
        features = states[-1]
        if self.temporal_attention:
            query = self.dense(features, self.hidden_size, "bilinear", use_bias=False)
            features, attention["temporal"] = attention_pool((query[None] * states).sum(-1), states)
        return Encoding(features, attention)

    def _groups(self, channels: int) -> tuple[int, ...]:
        if self.attend_to == "channel" or not self.sensor_groups:
            return tuple(range(channels))
        if len(self.sensor_groups) != channels:
            raise HarError(f"sensor_groups must name a sensor for each of the {channels} channels.")
        return self.sensor_groups


_TRAINING = {"batch_size": 64, "clip_norm": 1.0}

CONTINUOUS_ATTENTION = Method(AttentionLstm, Continuity, train=_TRAINING)
LSTM = Method(
    AttentionLstm,
    options={"temporal_attention": False, "sensor_attention": False},
    train=_TRAINING,
)
