"""The loop of the GRU and the LSTM, with a backward pass that keeps and does less per step."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.layers.platform import tuned_for_cpu, unrolling
from har_jax.layers.scanning import scan_ahead

State = tuple[Array, ...]  # The first is the hidden state, `[batch, hidden]`.
Cell = Callable[[Array, State, Any], State]


class Activation(NamedTuple):
    """A function of each gate by itself, and its derivative as a function of its result."""

    apply: Callable[[Array], Array] = lambda gates: gates
    slope: Callable[[Array], Any] = lambda _: 1


def gated_scan(
    cell: Cell,
    activation: Activation,
    kernel: Float[Array, "seen gates"],
    drive: Float[Array, "steps batch width"],
    inputs: Any,
    initial: State,
) -> tuple[Float[Array, "steps batch hidden"], State]:
    """Repeats `state = cell(activation(hidden @ kernel + drive[t]), state, inputs[t])`.

    If the kernel has more rows than the hidden state has units, the others project the drive.
    Returns every hidden state and the last whole state. `cell` must have no weights of its own.
    """
    if tuned_for_cpu():
        return _lean_scan(cell, activation, kernel, drive, inputs, initial)
    return _forward(cell, activation, kernel, drive, inputs, initial)[0]


def _forward(
    cell: Cell, activation: Activation, kernel: Array, drive: Array, inputs: Any, initial: State
) -> Any:
    units = initial[0].shape[1]
    projects = len(kernel) > units

    def step(state: State, now: Any) -> Any:
        seen = jnp.hstack([state[0], now[0]]) if projects else state[0]
        gates = activation.apply(seen @ kernel if projects else seen @ kernel + now[0])
        return cell(gates, state, now[1]), (gates, seen, state[1:])

    # Without further inputs, the drive is sliced apart from the cell in any case.
    scan: Any = functools.partial(jax.lax.scan, unroll=unrolling(len(drive)))
    scan = scan_ahead if inputs is not None and tuned_for_cpu() else scan
    final, (gates, seen, before) = scan(step, initial, (drive, inputs))
    hidden = jnp.concatenate([seen[1:, :, :units], final[0][None]])
    return (hidden, final), (kernel, gates, seen, before, inputs)


def _backward(cell: Cell, activation: Activation, saved: Any, cotangents: Any) -> Any:
    """Recomputes the cell rather than storing its ten intermediates for every step.

    The kernel's gradient is one large matmul afterwards, where autodiff adds up a small one a step.
    """
    (kernel, gates, seen, before, inputs), (d_hidden, d_final) = saved, cotangents
    transposed = jax.lax.optimization_barrier(kernel.T)  # Or XLA transposes it in every step.
    units = d_hidden.shape[2]

    def step(d_state: State, now: Any) -> Any:
        gates, seen, before, inputs, d_output = now
        pull_back = jax.vjp(cell, gates, (seen[:, :units], *before), inputs)[1]
        d_gates, d_before, d_inputs = pull_back((d_state[0] + d_output, *d_state[1:]))
        d_gates *= activation.slope(gates)
        d_seen = d_gates @ transposed
        d_state = (d_before[0] + d_seen[:, :units], *d_before[1:])
        return d_state, (d_gates, d_seen[:, units:], d_inputs)

    d_initial, (d_gates, d_drive, d_inputs) = jax.lax.scan(
        step, d_final, (gates, seen, before, inputs, d_hidden), reverse=True
    )
    # As two matrices, or XLA transposes the gates' gradient in memory.
    rows, d_rows = (x.reshape(-1, x.shape[-1]) for x in (seen, d_gates))
    return rows.T @ d_rows, d_drive if len(kernel) > units else d_gates, d_inputs, d_initial


@functools.partial(jax.custom_vjp, nondiff_argnums=(0, 1))
def _lean_scan(*arguments: Any) -> Any:
    return _forward(*arguments)[0]


_lean_scan.defvjp(_forward, _backward)
