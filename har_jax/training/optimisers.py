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


def make_optimiser(options: TrainOptions) -> optax.GradientTransformationExtraArgs:
    """Returns an optimiser whose `update` takes the `learning_rate` as an argument.

    The learning rate is then a value in the compiled step, so a new one needs no new compilation.
    """
    return _optimiser(options.optimiser, options.clip_norm, options.weight_decay, options.max_norm)


@functools.cache  # Equal settings give the same object, so that trainings share compilations.
def _optimiser(
    name: str, clip_norm: float, weight_decay: float, max_norm: float
) -> optax.GradientTransformationExtraArgs:
    def chain(learning_rate: Any) -> optax.GradientTransformation:
        stages = [optax.clip_by_global_norm(clip_norm)] if clip_norm else []
        stages += [optax.add_decayed_weights(weight_decay)] if weight_decay else []
        stages += [_OPTIMISERS[name](learning_rate)]
        return optax.chain(*stages, *([cap_outgoing_norms(max_norm)] if max_norm else []))

    def update(updates: Any, state: Any, params: Any = None, **extra: Any) -> Any:
        return chain(extra["learning_rate"]).update(updates, state, params)

    return optax.GradientTransformationExtraArgs(chain(1.0).init, update)


def cap_outgoing_norms(limit: float) -> optax.GradientTransformation:
    """Shortens an update so that no unit's outgoing weights end up longer than `limit`."""

    def cap(update: jax.Array, param: Any) -> jax.Array:
        if param.ndim < 2:
            return update
        moved = param + update
        norm = jnp.linalg.norm(moved, axis=-1, keepdims=True)
        return moved * limit / jnp.maximum(norm, limit) - param

    return optax.stateless_with_tree_map(cap)
