"""Everything that changes during training."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn
from flax import struct
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray, UInt32

from har_jax.data.batches import Batch
from har_jax.layers.context import DEVICE_AXIS, Output
from har_jax.layers.plain import as_network
from har_jax.objectives.classification import Classification

Variables = dict[str, Any]


class TrainState(struct.PyTreeNode):
    """The state of one training, as `create_state` makes it and `train_step` advances it.

    Attributes:
        step: The number of steps taken.
        key: The random key's data. It never advances: each step folds its own number into it.
        params: What the optimiser learns. The network's parameters are under `"model"`.
        buffers: The other linen collections, such as batch statistics and class centres.
        optimiser_state: The Optax state.
        objective: The loss around the network. It is static under `jax.jit`.
        optimiser: The Optax optimiser. It is static too.

    Examples:
        >>> network = har_jax.models.create("convlstm", num_classes=3)
        >>> state = create_state(key, network, optax.adam(1e-3), windows)
        >>> state.apply(windows).logits.shape
        (8, 3)
    """

    step: Int[Array, ""]
    key: UInt32[Array, " words"]
    params: Variables
    buffers: Variables
    optimiser_state: optax.OptState
    objective: Classification = struct.field(pytree_node=False)
    optimiser: optax.GradientTransformation = struct.field(pytree_node=False)

    @property
    def variables(self) -> Variables:
        """All collections of the objective, the network's among them."""
        return {"params": self.params, **self.buffers}

    def apply(self, windows: Float[ArrayLike, "batch time channels"]) -> Output:
        """Runs the network for prediction: without dropout, and with its running statistics."""
        output: Any = self.objective.model.apply(model_variables(self.variables), windows)
        return output


def create_state(
    key: PRNGKeyArray,
    objective: Classification | nn.Module,
    optimiser: optax.GradientTransformation,
    windows: Float[ArrayLike, "batch time channels"],
) -> TrainState:
    """Initialises a network, its objective and an optimiser.

    Args:
        key: A random key, for the initial weights and for all later augmentation and dropout.
        objective: An objective around a network. A network alone, or a plain linen module that
            `har_jax.layers.as_network` takes, is trained with cross-entropy.
        optimiser: Any Optax optimiser.
        windows: A batch `[batch, time, channels]`. Only its shape matters.

    Returns:
        The state before the first step.

    Examples:
        >>> network = har_jax.models.create("convlstm", num_classes=3)
        >>> objective = har_jax.objectives.Discriminative(network)
        >>> state = create_state(key, objective, optax.adamw(1e-3), windows)
        >>> state.buffers["centres"]["centres"].shape
        (3, 32)
    """
    loss = (
        objective
        if isinstance(objective, Classification)
        else Classification(as_network(objective))
    )
    init_key, train_key = jax.random.split(key)
    batch = Batch.of(windows, jnp.zeros(jnp.shape(windows)[0], int))

    def initialise() -> Variables:
        keys = {"params": init_key, "dropout": init_key}
        return dict(loss.init(keys, loss.augment(init_key, batch)))

    # An objective may name the trainer's device axis itself, so there is one of size one.
    buffers = jax.vmap(initialise, axis_name=DEVICE_AXIS, axis_size=1)()
    buffers = jax.tree.map(lambda leaf: leaf[0], buffers)
    params, step, key_data = buffers.pop("params"), jnp.int32(0), jax.random.key_data(train_key)
    return TrainState(step, key_data, params, buffers, optimiser.init(params), loss, optimiser)


def model_variables(variables: Mapping[str, Any]) -> Variables:
    """Picks the network's variables out of its objective's."""
    return {name: held["model"] for name, held in variables.items() if "model" in held}
