"""The plain objective, which the others extend."""

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn
from jaxtyping import Array, Float, Key

from har_jax.data.batches import Batch
from har_jax.layers.context import Context
from har_jax.layers.network import Network
from har_jax.layers.output import Output

Losses = dict[str, Float[Array, ""]]


class Classification(nn.Module):
    """Cross-entropy on the label of each window.

    An objective is a linen module around the model, so its own parameters and state travel with
    the model's. The train step calls `augment`, then the module, then `update`, all under
    `DEVICE_AXIS`.
    """

    model: Network

    @nn.nowrap
    def augment(self, key: Key[Array, ""], batch: Batch) -> Batch:
        """Returns the batch to train on, with its target set."""
        return batch.replace(target=jax.nn.one_hot(batch.label, self.model.num_classes))

    def __call__(self, batch: Batch) -> tuple[Losses, Output]:
        """Returns these rows' share of each loss. The one named `loss` is minimised."""
        output = self.model(batch.signal, train=True, context=self.context(batch))
        return {"loss": cross_entropy(output, batch)}, output

    def update(self, batch: Batch, output: Output) -> None:
        """Advances any state that is not learnt by gradient."""

    @nn.nowrap
    def context(self, batch: Batch) -> Context:
        """Returns what the model's layers need to know about the batch."""
        valid = None if batch.valid is None else batch.valid.T
        support = None
        if batch.is_support is not None:
            labels = jnp.where(batch.is_support, batch.label, -1)
            support = jax.nn.one_hot(labels, self.model.num_classes)
        return Context(rows=batch.row, valid=valid, support=support)


def cross_entropy(output: Output, batch: Batch) -> Float[Array, ""]:
    """Returns these rows' share of the batch's mean cross-entropy."""
    return jnp.sum(batch.weight * optax.softmax_cross_entropy(output.logits, batch.target))
