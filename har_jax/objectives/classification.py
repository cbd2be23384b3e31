"""The plain objective, which the others extend."""

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn
from jaxtyping import Array, Float, Key

from har_jax.data.samplers import Batch
from har_jax.layers.output import Output

Losses = dict[str, Float[Array, ""]]


class Classification(nn.Module):
    """Cross-entropy on the label of each window.

    An objective is a linen module around the model, so its own parameters and state travel with
    the model's. The train step calls `augment`, then the module, then `update`, all under
    `DEVICE_AXIS`.
    """

    model: nn.Module

    @nn.nowrap
    def augment(self, key: Key[Array, ""], batch: Batch) -> Batch:
        """Returns the batch to train on, with its target set."""
        return batch.replace(target=jax.nn.one_hot(batch.label, self.model.num_classes))

    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        """Returns these rows' share of each loss. The one named `loss` is minimised."""
        output = self.model(batch.signal, train=True, rows=batch.row)
        return {"loss": cross_entropy(output, batch)}, output

    def update(self, batch: Batch, output: Output) -> None:
        """Advances any state that is not learnt by gradient."""


def cross_entropy(output: Output, batch: Batch) -> Float[Array, ""]:
    """Returns these rows' share of the batch's mean cross-entropy."""
    return jnp.sum(batch.weight * optax.softmax_cross_entropy(output.logits, batch.target))
