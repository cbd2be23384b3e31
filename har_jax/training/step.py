"""The train step."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import ArrayLike

from har_jax.data.batches import Batch
from har_jax.layers.scanning import scan_ahead
from har_jax.objectives.classification import Losses
from har_jax.training.state import TrainState, Variables


def train_step(
    state: TrainState,
    batch: Batch | tuple[ArrayLike, ArrayLike],
    *,
    axis_name: str | None = None,
    precision: str = "float32",
    micro_batches: int = 1,
    **optimiser_arguments: Any,
) -> tuple[TrainState, Losses]:
    """Augments a batch and takes one optimiser step. It is pure, so wrap it in `jax.jit`.

    Args:
        state: From `create_state`, or from the previous step.
        batch: `(x, y)`, as `Batch.of` takes them: windows `[batch, time, channels]`, and class
            indices `[batch]` or probabilities `[batch, classes]`. Or a `Batch`.
        axis_name: The axis of a `shard_map`, `pmap` or `vmap` that splits the batch. Every device
            then returns the same state and losses. Under `shard_map`, pass `check_vma=False`.
        precision: `"bfloat16"` computes the network in that type. Weights stay float32.
        micro_batches: Splits the batch into so many pieces, which can be faster on a CPU. Use it
            only without batch norm and prototypes.
        **optimiser_arguments: Further arguments of the optimiser's `update`.

    Returns:
        The new state, and the mean losses by name. `"loss"` is the one that is minimised.

    Examples:
        >>> network = har_jax.models.create("convlstm", num_classes=3)
        >>> state = har_jax.training.create_state(key, network, optax.adam(1e-3), windows)
        >>> state, losses = jax.jit(train_step)(state, (windows, labels))
        >>> int(state.step), list(losses)
        (1, ['loss'])
    """
    if not isinstance(batch, Batch):
        batch = Batch.of(*batch, axis_name)
    batch, objective = batch.replace(axis_name=axis_name), state.objective
    key = jax.random.fold_in(jax.random.wrap_key_data(state.key), state.step)
    augment_key, dropout_key = jax.random.split(key)
    batch = objective.augment(augment_key, batch)
    mutable = list(state.buffers)

    def local_loss(params: Variables, rows: Batch) -> tuple[jax.Array, Any]:
        params, rows = _at_precision(params, rows, precision)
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

    if micro_batches == 1:
        sums, output, buffers = differentiate(batch)
    else:
        sums, output = _in_micro_batches(lambda rows: differentiate(rows)[:2], batch, micro_batches)
        buffers = state.buffers
    grads, losses = jax.lax.psum(sums, axis_name) if axis_name else sums
    _, buffers = objective.apply(
        {"params": state.params, **buffers}, batch, output, method="update", mutable=mutable
    )
    updates, optimiser_state = state.optimiser.update(
        grads, state.optimiser_state, state.params, **optimiser_arguments
    )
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
