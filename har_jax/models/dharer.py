"""DHARER (Bai et al., 2020): a spatial and a temporal stream of convolutions, and prototypes."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.layers.batch_norm import BatchNorm, normalised_blocks
from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, flatten_windows, relu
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
        time, _, channels = signal.shape
        widths, is_spatial = _WIDTHS_BY_CHANNELS.get(channels), name == "spatial"
        blocks = []
        for block, taps in enumerate(_TAPS):
            taps, width = min(taps, time), 1
            if is_spatial:
                width = widths[block] if widths else min(5, (channels + 1) // 2)
            # At the paper's sizes, a third pool would leave nothing.
            pooled = () if block == len(_TAPS) - 1 else (2, 0) if is_spatial else (0,)
            convolve = Convolution(
                self.filters, taps, self.init_scheme, width, 1, pooled, name=f"{name}_conv_{block}"
            )
            norm = BatchNorm(name=f"{name}_norm_{block}")
            # ReLU commutes with the pooling, and after it has fewer values to visit.
            blocks.append((lambda x, convolve=convolve: relu(convolve(x)), norm))
            time, channels = max((time - taps + 1) // 2, 1), max((channels - width + 1) // 2, 1)
        x = normalised_blocks(blocks, signal[..., None], context)
        return self.dense(flatten_windows(x), self.embedding_size, f"{name}_projection")


DHARER = Method(DualStream, train={"batch_size": 240, "learning_rate": 5e-4})
