"""The train step."""

from typing import Any

import jax
import optax

from har_jax.data.samplers import Batch
from har_jax.layers.axes import DEVICE_AXIS
from har_jax.layers.output import Output
from har_jax.objectives.classification import Classification, Losses
from har_jax.training.state import TrainState, Variables


def train_step(
    state: TrainState,
    batch: Batch,
    *,
    objective: Classification,
    optimiser: optax.GradientTransformation,
) -> tuple[TrainState, Losses]:
    """Takes one optimiser step, given the whole state and this device's share of the batch.

    It is pure, and runs under any map that binds `DEVICE_AXIS`: `shard_map`, `pmap` or `vmap`.
    Every device returns the same state and losses.
    """
    augment_key, dropout_key = jax.random.split(jax.random.fold_in(state.key, state.step))
    batch = objective.augment(augment_key, batch)
    mutable = list(state.buffers)

    def local_loss(params: Variables) -> tuple[jax.Array, tuple[Losses, Output, Any]]:
        (losses, output), buffers = objective.apply(
            {"params": params, **state.buffers},
            batch,
            rngs={"dropout": dropout_key},
            mutable=mutable,
        )
        return losses["loss"], (losses, output, buffers)

    grads, (losses, output, buffers) = jax.grad(local_loss, has_aux=True)(state.params)
    grads, losses = jax.lax.psum((grads, losses), DEVICE_AXIS)
    _, buffers = objective.apply(
        {"params": state.params, **buffers}, batch, output, method="update", mutable=mutable
    )
    updates, optimiser_state = optimiser.update(grads, state.optimiser_state, state.params)
    params = optax.tree.add_scale(state.params, state.learning_rate, updates)
    state = state.replace(
        step=state.step + 1, params=params, buffers=buffers, optimiser_state=optimiser_state
    )
    return state, losses
