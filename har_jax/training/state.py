"""Everything that changes during training."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import struct
from jaxtyping import Array, Float, Int, UInt32

from har_jax.data.batches import Plan, Rows, make_batch
from har_jax.data.normalisation import Normalisation
from har_jax.layers.context import DEVICE_AXIS
from har_jax.objectives.classification import Classification
from har_jax.training.optimisers import make_optimiser
from har_jax.training.options import TrainOptions

Variables = dict[str, Any]


class TrainState(struct.PyTreeNode):
    """The state of one training run. The model's variables are under `model` in each collection.

    Attributes:
        key: The random key's data. It never advances: each step folds its own number into it.
        buffers: The linen collections that are not learnt by gradient, such as class centres.
    """

    step: Int[Array, ""]
    key: UInt32[Array, " words"]
    learning_rate: Float[Array, ""]
    params: Variables
    buffers: Variables
    optimiser_state: optax.OptState

    @property
    def variables(self) -> Variables:
        return {"params": self.params, **self.buffers}


def create_state(
    seed: int, *, shape: tuple[int, int, int], objective: Classification, options: TrainOptions
) -> TrainState:
    """Initialises the model and the objective for batches of `[rows, time, channels]`."""
    init_key, train_key = jax.random.split(jax.random.key(seed))
    rows, labels = jnp.arange(shape[0]), jnp.zeros(shape[:2], int)
    plan = jax.tree.map(jnp.asarray, Plan.of(np.zeros(shape[0]), np.full(shape[0], shape[1])))
    unit = Normalisation(np.zeros(shape[2], np.float32), np.ones(shape[2], np.float32))
    batch = make_batch(Rows(jnp.zeros(shape), labels), plan, rows, unit)

    def initialise() -> Variables:
        keys = {"params": init_key, "dropout": init_key}
        return dict(objective.init(keys, objective.augment(init_key, batch)))

    # The objective uses DEVICE_AXIS, so give it one of size one.
    buffers = jax.vmap(initialise, axis_name=DEVICE_AXIS, axis_size=1)()
    buffers = jax.tree.map(lambda leaf: leaf[0], buffers)
    params, rate = buffers.pop("params"), jnp.float32(options.learning_rate)
    moments = make_optimiser(options, rate).init(params)
    return TrainState(jnp.int32(0), jax.random.key_data(train_key), rate, params, buffers, moments)


def model_variables(variables: Mapping[str, Any]) -> Variables:
    """Picks the model's variables out of its objective's."""
    return {name: held["model"] for name, held in variables.items() if "model" in held}
