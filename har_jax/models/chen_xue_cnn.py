"""The CNN of Chen and Xue (2015)."""

from typing import Literal

from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, flatten_windows, max_pool, relu, require_window
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method

_FILTERS = (18, 36, 24)
_TAPS = {"large": (12, 13, 12), "small": (3, 3, 3)}
_SHORTEST_WINDOW = {"large": 87, "small": 18}


class ChenXueCnn(Network):
    """Three convolutions with ReLU and pooling. The first spans two neighbouring channels.

    Attributes:
        kernels: The original `large` ones, or the `small` ones of Singh et al. `auto` takes the
            large ones where they fit. A last pool that would leave nothing is skipped.
    """

    kernels: Literal["auto", "large", "small"] = "auto"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        size = self.kernels
        if size == "auto":
            size = "large" if len(steps) >= _SHORTEST_WINDOW["large"] else "small"
        require_window(len(steps), _SHORTEST_WINDOW[size])
        x = steps[..., None]
        for layer, (filters, taps) in enumerate(zip(_FILTERS, _TAPS[size], strict=True)):
            width = 1 if layer else min(2, x.shape[2])
            x = Convolution(filters, taps, self.init_scheme, width, name=f"conv_{layer}")(x)
            x = relu(max_pool(x, 2))
        return Encoding(flatten_windows(x))

    @nn.nowrap
    def values_per_sample(self, channels: int) -> int:
        return channels * max(_FILTERS)


CHEN_XUE_CNN = Method(
    ChenXueCnn,
    train={
        "epochs": 200,
        "batch_size": 1000,
        "optimiser": "adadelta",
        "learning_rate": 1.0,
        "stop_below_loss": 0.2,
    },
)
