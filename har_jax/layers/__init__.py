"""Flax linen layers that the networks share. Inside a network, time is the first axis."""

from har_jax.layers.attention import ChannelAttention, SensorAttention, attention_pool
from har_jax.layers.context import Context, Output
from har_jax.layers.convolution import Convolution
from har_jax.layers.network import Encoding, Network
from har_jax.layers.plain import as_network
from har_jax.layers.prototypes import PrototypeHead
from har_jax.layers.recurrent import GruScan, LstmScan

__all__ = [
    "ChannelAttention",
    "Context",
    "Convolution",
    "Encoding",
    "GruScan",
    "LstmScan",
    "Network",
    "Output",
    "PrototypeHead",
    "SensorAttention",
    "as_network",
    "attention_pool",
]
