"""The convolutional backbone of DeepConvLSTM and its descendants."""

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.errors import HarError
from har_jax.layers.initialisers import Scheme, initialisers


class ConvBackbone(nn.Module):
    """Unpadded temporal convolutions with ReLU, applied to each channel with the same weights."""

    filters: int
    kernel_size: int
    depth: int
    init_scheme: Scheme

    @nn.compact
    def __call__(
        self, signal: Float[Array | np.ndarray, "batch time channels"]
    ) -> Float[Array, "batch steps channels filters"]:
        needed = self.depth * (self.kernel_size - 1) + 1
        if signal.shape[1] < needed:
            raise HarError(
                f"{self.depth} convolutions of length {self.kernel_size} need a window of at least "
                f"{needed} samples, not {signal.shape[1]}. Raise data.window."
            )
        x = jnp.asarray(signal).swapaxes(1, 2)[..., None]
        for layer in range(self.depth):
            inits = initialisers(self.init_scheme, self.kernel_size * x.shape[-1])
            convolve = nn.Conv(
                self.filters, (self.kernel_size,), padding="VALID", name=f"conv_{layer}", **inits
            )
            x = nn.relu(convolve(x))
        return x.swapaxes(1, 2)
