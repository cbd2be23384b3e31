"""DHARER (Bai et al., 2020): a spatial and a temporal stream of convolutions, and prototypes."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.layers.batch_norm import BatchNorm
from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, flatten_windows, max_pool, relu
from har_jax.layers.initialisers import Scheme
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method
from har_jax.options import Count

_TAPS = (5, 5, 2)
_WIDTHS_BY_CHANNELS = {23: (6, 6, 2), 36: (5, 5, 5), 45: (6, 7, 5)}


class DualStream(Network):
    """Two stacks of convolution, ReLU, pooling and batch norm, each projected, then added.

    A kernel never outgrows what is left of the window. For a channel count that the paper does not
    have, a spatial kernel spans half of the remaining channels, and at most five.
    """

    streams: Literal["both", "spatial", "temporal"] = "both"
    filters: Count = 128
    embedding_size: Count = 64
    head: Literal["linear", "mlp", "prototypes"] = "prototypes"
    init_scheme: Scheme = "xavier"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        names = ("spatial", "temporal") if self.streams == "both" else (self.streams,)
        return Encoding(jnp.stack([self._stream(steps, name, context) for name in names]).sum(0))

    def values_per_sample(self, channels: int) -> int:
        return channels * self.filters

    def _stream(
        self, signal: Float[Array, "time batch channels"], name: str, context: Context
    ) -> Float[Array, "batch embedding"]:
        widths = _WIDTHS_BY_CHANNELS.get(signal.shape[-1])
        x = signal[..., None]
        for block, taps in enumerate(_TAPS):
            width = 1
            if name == "spatial":
                width = widths[block] if widths else min(5, (x.shape[2] + 1) // 2)
            x = Convolution(
                self.filters,
                min(taps, len(x)),
                self.init_scheme,
                width,
                name=f"{name}_conv_{block}",
            )(x)
            if block < len(_TAPS) - 1:  # At the paper's sizes, a third pool would leave nothing.
                x = max_pool(max_pool(x, 2, axis=2) if name == "spatial" else x, 2)
            # ReLU commutes with the pooling, and after it has fewer values to visit.
            x = BatchNorm(name=f"{name}_norm_{block}")(relu(x), context)
        return self.dense(flatten_windows(x), self.embedding_size, f"{name}_projection")


DHARER = Method(DualStream, train={"batch_size": 240, "learning_rate": 5e-4})
