"""The loop of the GRU and the LSTM, with a backward pass that keeps and does less per step."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from har_jax.layers.platform import tuned_for_cpu, unrolling
from har_jax.layers.scanning import scan_ahead

State = tuple[Array, ...]  # The first is the hidden state, `[batch, hidden]`.
Cell = Callable[[Array, State, Any], State]


def gated_scan(
    cell: Cell,
    kernel: Float[Array, "hidden gates"],
    drive: Float[Array, "steps batch gates"],
    inputs: Any,
    initial: State,
) -> tuple[Float[Array, "steps batch hidden"], State]:
    """Repeats `state = cell(hidden @ kernel + drive[t], state, inputs[t])`.

    Returns every hidden state and the last whole state. `cell` must have no weights of its own.
    """
    if tuned_for_cpu():
        return _lean_scan(cell, kernel, drive, inputs, initial)
    return _forward(cell, kernel, drive, inputs, initial)[0]


def _forward(cell: Cell, kernel: Array, drive: Array, inputs: Any, initial: State) -> Any:
    def step(state: State, now: Any) -> Any:
        gates = state[0] @ kernel + now[0]
        return cell(gates, state, now[1]), (gates, state)

    # Without further inputs, the drive is sliced apart from the cell in any case.
    scan: Any = functools.partial(jax.lax.scan, unroll=unrolling(len(drive)))
    scan = scan_ahead if inputs is not None and tuned_for_cpu() else scan
    final, (gates, before) = scan(step, initial, (drive, inputs))
    hidden = jnp.concatenate([before[0][1:], final[0][None]])
    return (hidden, final), (kernel, gates, before, inputs)


def _backward(cell: Cell, saved: Any, cotangents: Any) -> Any:
    """Recomputes the cell rather than storing its ten intermediates for every step.

    The kernel's gradient is one large matmul afterwards, where autodiff adds up a small one a step.
    """
    (kernel, gates, before, inputs), (d_hidden, d_final) = saved, cotangents
    transposed = jax.lax.optimization_barrier(kernel.T)  # Or XLA transposes it in every step.

    def step(d_state: State, now: Any) -> Any:
        *arguments, d_output = now
        d_gates, d_before, d_inputs = jax.vjp(cell, *arguments)[1](
            (d_state[0] + d_output, *d_state[1:])
        )
        return (d_before[0] + d_gates @ transposed, *d_before[1:]), (d_gates, d_inputs)

    d_initial, (d_gates, d_inputs) = jax.lax.scan(
        step, d_final, (gates, before, inputs, d_hidden), reverse=True
    )
    # As two matrices, or XLA transposes the gates' gradient in memory.
    hidden, d_rows = (x.reshape(-1, x.shape[-1]) for x in (before[0], d_gates))
    return hidden.T @ d_rows, d_gates, d_inputs, d_initial


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _lean_scan(cell: Cell, kernel: Array, drive: Array, inputs: Any, initial: State) -> Any:
    return _forward(cell, kernel, drive, inputs, initial)[0]


_lean_scan.defvjp(_forward, _backward)
