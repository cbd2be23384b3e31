"""The train step."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax

from har_jax.data.batches import Batch
from har_jax.layers.context import DEVICE_AXIS
from har_jax.layers.scanning import scan_ahead
from har_jax.objectives.classification import Classification, Losses
from har_jax.training.optimisers import make_optimiser
from har_jax.training.options import TrainOptions
from har_jax.training.state import TrainState, Variables


def train_step(
    state: TrainState,
    batch: Batch,
    *,
    objective: Classification,
    options: TrainOptions,
    pieces: int = 1,
) -> tuple[TrainState, Losses]:
    """Takes one optimiser step, given the whole state and this device's share of the batch.

    It is pure, and runs under any map that binds `DEVICE_AXIS`: `shard_map`, `pmap` or `vmap`.
    Every device returns the same state and losses. `pieces` only changes the speed.
    """
    key = jax.random.fold_in(jax.random.wrap_key_data(state.key), state.step)
    augment_key, dropout_key = jax.random.split(key)
    batch = objective.augment(augment_key, batch)
    mutable = list(state.buffers)

    def local_loss(params: Variables, rows: Batch) -> tuple[jax.Array, Any]:
        params, rows = _at_precision(params, rows, options.precision)
        (losses, output), buffers = objective.apply(
            {"params": params, **state.buffers},
            rows,
            rngs={"dropout": dropout_key},
            mutable=mutable,
        )
        return losses["loss"], (losses, output, buffers)

    def differentiate(rows: Batch) -> tuple[Any, Any, Any]:
        grads, (losses, output, buffers) = jax.grad(local_loss, has_aux=True)(state.params, rows)
        return (grads, losses), output, buffers

    if pieces == 1:
        sums, output, buffers = differentiate(batch)
    else:
        sums, output = _in_micro_batches(lambda rows: differentiate(rows)[:2], batch, pieces)
        buffers = state.buffers
    grads, losses = jax.lax.psum(sums, DEVICE_AXIS)
    _, buffers = objective.apply(
        {"params": state.params, **buffers}, batch, output, method="update", mutable=mutable
    )
    optimiser = make_optimiser(options, state.learning_rate)
    updates, optimiser_state = optimiser.update(grads, state.optimiser_state, state.params)
    params = optax.apply_updates(state.params, updates)
    state = state.replace(
        step=state.step + 1, params=params, buffers=buffers, optimiser_state=optimiser_state
    )
    return state, losses


def _in_micro_batches(
    function: Callable[[Batch], tuple[Any, Any]], batch: Batch, pieces: int
) -> tuple[Any, Any]:
    """Adds up the first result of `function` over pieces of the batch, and joins up the second.

    A piece's activations are still in the CPU's cache when its backward pass needs them.
    """
    function = jax.jit(function)  # Traced once, for the shapes and for the scan.
    split = jax.tree.map(lambda x: x.reshape(pieces, -1, *x.shape[1:]), batch)
    shapes, _ = jax.eval_shape(function, jax.tree.map(lambda x: x[0], split))

    def accumulate(total: Any, rows: Batch) -> tuple[Any, Any]:
        sums, per_row = function(rows)
        return optax.tree.add(total, sums), per_row

    total, per_row = scan_ahead(accumulate, optax.tree.zeros_like(shapes), split)
    return total, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), per_row)


def _at_precision(params: Variables, batch: Batch, precision: str) -> tuple[Variables, Batch]:
    """Casts what the model computes with. Stored weights, statistics and losses stay float32."""
    model = optax.tree.cast(params["model"], jnp.dtype(precision))
    return params | {"model": model}, batch.replace(signal=batch.signal.astype(precision))
