"""Multi-agent attention (Chen et al., 2019): three agents learn where in a window to look."""

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from har_jax.layers.context import Context
from har_jax.layers.initialisers import Scheme, initialisers
from har_jax.layers.network import Encoding, Network
from har_jax.layers.recurrent import lstm_cell
from har_jax.models.method import Method
from har_jax.objectives.policy_gradient import PolicyGradient
from har_jax.options import Count, Positive

_AGENTS = 3
_ENCODER_WIDTH = 128
_AGENT_WIDTH = 40


class MultiAgent(Network):
    """An LSTM reads the agents' glimpses, and a policy chooses their next places from its state.

    A place is a channel for each agent and a time that they share, each from -1 to 1. Training
    samples places around the policy's choice. Prediction takes the choice itself, starts at the
    centre, and sees zeros rather than noise outside the window.
    """

    glimpses: Count = 30
    hidden_size: Count = 220
    deviation: Positive = 0.22
    # The authors' `normal_0.01` and rate of 5e-3 need their batches of 5,000 and 2,000 epochs.
    init_scheme: Scheme = "he"

    def summarise(self, steps: Float[Array, "time batch channels"], context: Context) -> Encoding:
        time, batch, channels = steps.shape
        patch = (max(time // 4, 1), max(channels // 4, 1))
        draws = self._draw(batch, patch, context)
        first, jitter, outside = (draw.astype(steps.dtype) for draw in draws)
        zeros = jnp.zeros((batch, self.hidden_size), steps.dtype)
        look = nn.scan(
            _Glimpse,
            variable_broadcast="params",
            split_rngs={"params": False},
            in_axes=(0, nn.broadcast),
        )
        (state, _, _), (log_density, baseline) = look(
            self.hidden_size, self.deviation, self.init_scheme, name="glimpse"
        )((zeros, zeros, first), (jitter, outside), steps.swapaxes(0, 1))
        # The place chosen after the last glimpse is never visited.
        return Encoding(
            state, extras={"log_density": log_density[:-1].T, "baseline": baseline[:-1].T}
        )

    def _draw(self, batch: int, patch: tuple[int, int], context: Context) -> list[Array]:
        """Returns the first places, the jitter of later ones, and the noise outside the window."""
        looks = self.glimpses + 1

        def draw(key: Array) -> list[Array]:
            keys = jax.random.split(key, 3)
            return [
                jax.random.uniform(keys[0], (_AGENTS + 1,), minval=-1, maxval=1),
                jax.random.normal(keys[1], (looks, _AGENTS + 1)),
                jax.random.normal(keys[2], (looks, _AGENTS, *patch)),
            ]

        key = self.make_rng("dropout") if context.train else jax.random.key(0)
        rows = jnp.arange(batch) if context.rows is None else context.rows
        draws = jax.vmap(lambda row: draw(jax.random.fold_in(key, row)), out_axes=[0, 1, 1])(rows)
        return draws if context.train else [jnp.zeros_like(value) for value in draws]


class _Glimpse(nn.Module):
    hidden_size: int
    deviation: float
    init_scheme: Scheme

    @nn.compact
    def __call__(
        self, carry: tuple[Array, ...], draws: tuple[Array, Array], windows: Array
    ) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        (state, cell, place), (jitter, outside) = carry, draws

        def dense(x: Array, width: int, name: str) -> Array:
            return nn.Dense(width, name=name, **initialisers(self.init_scheme, x.shape[-1]))(x)

        def encode(x: Array, name: str) -> Array:
            return dense(nn.relu(dense(x, _ENCODER_WIDTH, name)), self.hidden_size, f"{name}_out")

        channel, time = place[:, :_AGENTS], place[:, _AGENTS:]
        patches = cut_patches(windows, time[:, 0], channel, outside)
        where = jnp.stack(jnp.broadcast_arrays(channel, time), axis=-1)
        seen = nn.relu(encode(patches.reshape(*channel.shape, -1), "what") + encode(where, "where"))
        shared = nn.relu(dense(seen, _AGENT_WIDTH, "agent")).reshape(len(state), -1)
        gates = nn.Dense(4 * self.hidden_size, name="lstm")(jnp.concatenate([shared, state], -1))
        state, cell = lstm_cell(gates, cell)

        mean = jnp.clip(dense(state, _AGENTS + 1, "policy"), -1, 1)
        sample = jax.lax.stop_gradient(mean + self.deviation * jitter)
        log_density = jax.scipy.stats.norm.logpdf(sample, mean, self.deviation).sum(axis=-1)
        return (state, cell, jnp.clip(sample, -1, 1)), (
            log_density,
            dense(state, 1, "baseline")[:, 0],
        )


def cut_patches(
    windows: Float[Array, "batch time channels"],
    time: Float[Array, " batch"],
    channel: Float[Array, "batch agents"],
    outside: Float[Array, "batch agents length width"],
) -> Float[Array, "batch agents length width"]:
    """Returns the patch centred on each place, with `outside` where it leaves the window."""

    def selector(centre: Array, size: int, extent: int) -> Array:
        first = jnp.round((centre + 1) / 2 * (extent - 1) - (size - 1) / 2).astype(int)
        return jax.nn.one_hot(jnp.add.outer(first, jnp.arange(size)), extent, dtype=windows.dtype)

    in_time = selector(time, outside.shape[2], windows.shape[1])
    in_channels = selector(channel, outside.shape[3], windows.shape[2])
    patches = jnp.einsum("blt,btc,bawc->balw", in_time, windows, in_channels)
    is_inside = in_time.any(-1)[:, None, :, None] & in_channels.any(-1)[:, :, None, :]
    return jnp.where(is_inside, patches, outside)


MULTI_AGENT = Method(
    MultiAgent,
    PolicyGradient,
    train={
        "clip_norm": 5.0,
        "decay_rate": 0.97,
        "decay_epochs": 1,
        "min_learning_rate": 1e-5,
    },
)
