"""The optimisers of the published methods."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import optax

from har_jax.training.options import TrainOptions

_OPTIMISERS = {
    "adam": optax.adam,
    "adagrad": functools.partial(optax.adagrad, initial_accumulator_value=0.0, eps=1e-12),
    "adadelta": functools.partial(optax.adadelta, rho=0.95),
    "rmsprop": functools.partial(optax.rmsprop, decay=0.9),
    "sgd": functools.partial(optax.sgd, momentum=0.9),
}


def make_optimiser(options: TrainOptions, learning_rate: Any) -> optax.GradientTransformation:
    """Returns the optimiser. The rate may be traced, so a new one needs no new compilation."""
    stages = []
    if options.clip_norm:
        stages.append(optax.clip_by_global_norm(options.clip_norm))
    if options.weight_decay:
        stages.append(optax.add_decayed_weights(options.weight_decay))
    stages.append(_OPTIMISERS[options.optimiser](learning_rate))
    if options.max_norm:
        stages.append(cap_outgoing_norms(options.max_norm))
    return optax.chain(*stages)


def cap_outgoing_norms(limit: float) -> optax.GradientTransformation:
    """Shortens an update so that no unit's outgoing weights end up longer than `limit`."""

    def cap(update: jax.Array, param: Any) -> jax.Array:
        if param.ndim < 2:
            return update
        moved = param + update
        norm = jnp.linalg.norm(moved, axis=-1, keepdims=True)
        return moved * limit / jnp.maximum(norm, limit) - param

    return optax.stateless_with_tree_map(cap)
