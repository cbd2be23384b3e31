"""Recurrent layers as scans over `[steps, batch, features]`.

Each takes its inputs already projected, since one large matmul over all steps beats a small one
inside every step.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Bool, Float

from har_jax.layers.gated_scan import Activation, State, gated_scan
from har_jax.layers.initialisers import Scheme, initialisers


class GruScan(nn.Module):
    """PyTorch's GRU from a zero state, with the gates in the order reset, update, candidate.

    It takes projected inputs `[steps, batch, 3 * hidden]`, and returns `[steps, batch, hidden]`.

    Attributes:
        init_scheme: Whose weight initialisation to follow.

    Examples:
        >>> states, _ = GruScan().init_with_output(key, jnp.ones((24, 8, 3 * 16)))
        >>> states.shape
        (24, 8, 16)
    """

    init_scheme: Scheme = "orthogonal"

    @nn.compact
    def __call__(
        self, projected: Float[Array, "steps batch gates"]
    ) -> Float[Array, "steps batch hidden"]:
        _, batch, gates = projected.shape
        hidden = gates // 3
        inits = initialisers(self.init_scheme, hidden)
        kernel = self.param("kernel", inits["kernel_init"], (hidden, gates))
        bias = self.param("bias", inits["bias_init"], (gates,))

        # The reset gate scales the state's share of the candidate, so the input's is kept apart.
        of_gates, of_candidate = jnp.split(projected, [2 * hidden], axis=-1)
        drive = jnp.pad(of_gates, ((0, 0), (0, 0), (0, hidden))) + bias[None, None]

        def cell(gates: Array, state: State, of_candidate: Array) -> State:
            reset, update = jnp.split(jnp.tanh(0.5 * gates[:, : 2 * hidden]), 2, axis=-1)
            candidate = jnp.tanh(of_candidate + 0.5 * (1 + reset) * gates[:, 2 * hidden :])
            return (candidate + 0.5 * (1 + update) * (state[0] - candidate),)

        initial = (jnp.zeros((batch, hidden), projected.dtype),)
        return gated_scan(cell, Activation(), kernel, drive, of_candidate, initial)[0]


class LstmScan(nn.Module):
    """An LSTM without peepholes, with the gates in the order input, forget, candidate, output.

    It takes projected inputs `[steps, batch, 4 * hidden]`, and returns the hidden states
    `[steps, batch, hidden]` and the carry `[batch, 2 * hidden]` to continue from.

    Attributes:
        init_scheme: Whose weight initialisation to follow.
        hard_gates: Use the piecewise linear sigmoid of old Keras.

    Examples:
        >>> (states, carry), _ = LstmScan().init_with_output(key, jnp.ones((24, 8, 4 * 16)))
        >>> states.shape, carry.shape
        ((24, 8, 16), (8, 32))
    """

    init_scheme: Scheme = "orthogonal"
    hard_gates: bool = False

    @nn.compact
    def __call__(
        self,
        projected: Float[Array, "steps batch width"],
        carry: Float[Array, "batch state"] | None = None,
        valid: Bool[Array, "steps batch"] | None = None,
        projection: Float[Array, "width gates"] | None = None,
    ) -> tuple[Float[Array, "steps batch hidden"], Float[Array, "batch state"]]:
        """Returns every hidden state, and the carry after each row's last valid step.

        Inputs that have not been projected yet come with their `projection`.
        """
        batch, gates = (
            projected.shape[1],
            (projected if projection is None else projection).shape[-1],
        )
        hidden = gates // 4
        scheme = "orthogonal" if self.init_scheme == "keras" else self.init_scheme
        kernel = self.param("kernel", initialisers(scheme, hidden)["kernel_init"], (hidden, gates))

        def cell(gates: Array, old: State, is_valid: Array | None) -> State:
            new = _advance(gates, old[1])
            if is_valid is None:
                return new
            return jax.tree.map(lambda a, b: jnp.where(is_valid > 0, a, b), new, old)

        mask = None if valid is None else valid[..., None].astype(projected.dtype)
        carry = jnp.zeros((batch, 2 * hidden)) if carry is None else carry
        initial = tuple(jnp.split(carry.astype(projected.dtype), 2, axis=-1))
        kernel = kernel if projection is None else jnp.concatenate([kernel, projection])
        activation = Activation(
            *(functools.partial(f, hard=self.hard_gates) for f in (_squash, _slope))
        )
        states, final = gated_scan(cell, activation, kernel, projected, mask, initial)
        return states, jnp.concatenate(final, axis=-1)


def lstm_cell(
    gates: Float[Array, "batch gates"], cell: Float[Array, "batch hidden"], *, hard: bool = False
) -> tuple[Float[Array, "batch hidden"], Float[Array, "batch hidden"]]:
    """Returns the next hidden state and cell, given the gates' summed inputs."""
    return _advance(_squash(gates, hard=hard), cell)


def _is_candidate(gates: Array) -> np.ndarray:
    return np.repeat([False, False, True, False], gates.shape[1] // 4)[None]


def _squash(gates: Array, *, hard: bool) -> Array:
    """Passes all gates through one tanh, as sigmoid(x) = (1 + tanh(x / 2)) / 2.

    XLA's CPU code does not vectorise a loop that holds several.
    """
    is_candidate = _is_candidate(gates)
    squashed = jnp.tanh(gates * np.where(is_candidate, 1, 0.5).astype(gates.dtype))
    if hard:  # Keras 2's clip(0.2 x + 0.5, 0, 1). JAX's hard sigmoid has another slope.
        squashed = jnp.where(is_candidate, squashed, _saturate(0.4 * gates))
    return squashed


def _slope(squashed: Array, *, hard: bool) -> Array:
    is_candidate = _is_candidate(squashed)
    slope = (1 - squashed**2) * np.where(is_candidate, 1, 0.5).astype(squashed.dtype)
    if hard:
        slope = jnp.where(is_candidate, slope, 0.4 * (abs(squashed) < 1).astype(slope.dtype))
    return slope


def _advance(squashed: Array, cell: Array) -> tuple[Array, Array]:
    admit, forget, candidate, emit = jnp.split(squashed, 4, axis=-1)
    cell = 0.5 * ((1 + forget) * cell + (1 + admit) * candidate)
    return 0.5 * (1 + emit) * jnp.tanh(cell), cell


@jax.custom_jvp
def _saturate(x: Array) -> Array:
    """Clips to ±1. JAX's gradient also handles ties, and for that is not vectorised on a CPU."""
    return jnp.clip(x, -1, 1)


_saturate.defjvps(lambda tangent, _, x: jnp.where(abs(x) < 1, tangent, 0))
