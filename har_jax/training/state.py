"""Everything that changes during training."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import optax
from flax import struct
from jaxtyping import Array, Float, Int, Key

from har_jax.data.samplers import Batch
from har_jax.layers.axes import DEVICE_AXIS
from har_jax.objectives.classification import Classification

Variables = dict[str, Any]


class TrainState(struct.PyTreeNode):
    """The state of one training run. The model's variables are under `model` in each collection.

    Attributes:
        key: Never advanced: each step folds its own number into it.
        buffers: The linen collections that are not learnt by gradient, such as class centres.
    """

    step: Int[Array, ""]
    key: Key[Array, ""]
    learning_rate: Float[Array, ""]
    params: Variables
    buffers: Variables
    optimiser_state: optax.OptState

    @property
    def variables(self) -> Variables:
        return {"params": self.params, **self.buffers}


def create_state(
    key: Key[Array, ""],
    batch: Batch,
    learning_rate: float,
    *,
    objective: Classification,
    optimiser: optax.GradientTransformation,
) -> TrainState:
    """Initialises the model and the objective for batches shaped like `batch`."""
    init_key, train_key = jax.random.split(key)

    def initialise() -> Variables:
        keys = {"params": init_key, "dropout": init_key}
        return dict(objective.init(keys, objective.augment(init_key, batch)))

    # The objective uses DEVICE_AXIS, so give it one of size one.
    buffers = jax.vmap(initialise, axis_name=DEVICE_AXIS, axis_size=1)()
    buffers = jax.tree.map(lambda leaf: leaf[0], buffers)
    params = buffers.pop("params")
    rate = jnp.float32(learning_rate)
    return TrainState(jnp.int32(0), train_key, rate, params, buffers, optimiser.init(params))


def model_variables(variables: Mapping[str, Any]) -> Variables:
    """Picks the model's variables out of its objective's."""
    return {name: held["model"] for name, held in variables.items() if "model" in held}
