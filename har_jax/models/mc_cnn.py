"""MC-CNN (Yang et al., 2015)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.layers.context import Context
from har_jax.layers.convolution import Convolution, flatten_windows, max_pool, relu, require_window
from har_jax.layers.initialisers import Scheme
from har_jax.layers.matmul import matmul_by_rows
from har_jax.layers.network import Encoding, Network
from har_jax.models.method import Method
from har_jax.options import Count

_FULL_WINDOW = 30


class MultiChannelCnn(Network):
    """Three temporal convolutions shared by the channels, then a layer that unites them.

    A window of 20 to 29 samples gets pools of two rather than four, and a last kernel of two.
    """

    hidden_size: Count = 400
    # The authors' `normal_0.01` suits raw values. Standardised ones die out in it before the head.
    init_scheme: Scheme = "he"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        require_window(len(steps), 20)
        pool, last_taps = (4, 3) if len(steps) >= _FULL_WINDOW else (2, 2)
        x = steps[..., None]
        for layer, (filters, taps) in enumerate([(50, 5), (40, 5), (20, last_taps)]):
            x = relu(Convolution(filters, taps, self.init_scheme, name=f"conv_{layer}")(x))
            x = local_response_norm(max_pool(x, pool) if layer < 2 else x)
        x = relu(self.dense(flatten_windows(x), self.hidden_size, "unification"))
        return Encoding(local_response_norm(x))


def local_response_norm(x: Float[Array, "*leading filters"]) -> Float[Array, "*leading filters"]:
    """Divides by `(1 + 2e-5 * s) ** 0.75`, where `s` sums the squares of five adjacent filters."""
    filters = jnp.arange(x.shape[-1])
    band = (abs(filters[:, None] - filters[None]) <= 2).astype(x.dtype)
    root = jax.lax.rsqrt(1 + 2e-5 * matmul_by_rows(x**2, band))  # Quicker than five slices.
    return x * root * jnp.sqrt(root)


MC_CNN = Method(
    MultiChannelCnn,
    train={
        "epochs": 8,
        "batch_size": 12,
        "optimiser": "sgd",
        "weight_decay": 5e-4,
        "learning_rate": 1e-2,
        "decay_rate": 0.1,
        "decay_epochs": 3,
        "min_learning_rate": 1e-3,
    },
)
