"""The convolutional front end of DeepConvLSTM and its descendants."""

from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.convolution import Convolution, relu, require_window
from har_jax.layers.initialisers import Scheme
from har_jax.layers.network import Network
from har_jax.options import Count


class ConvolvingNetwork(Network):
    """Begins with unpadded temporal convolutions and ReLU, the same for every channel."""

    filters: Count = 64
    kernel_size: Count = 5
    conv_layers: Count = 4
    init_scheme: Scheme = "orthogonal"

    @nn.nowrap
    def convolve(
        self, signal: Float[Array, "time batch channels"]
    ) -> Float[Array, "steps batch channels filters"]:
        require_window(len(signal), self.conv_layers * (self.kernel_size - 1) + 1)
        x = signal[..., None]
        for layer in range(self.conv_layers):
            x = relu(
                Convolution(self.filters, self.kernel_size, self.init_scheme, name=f"conv_{layer}")(
                    x
                )
            )
        return x

    @nn.nowrap
    def values_per_sample(self, channels: int) -> int:
        return channels * self.filters
