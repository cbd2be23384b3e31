"""The plain objective, which the others extend."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from flax import linen as nn
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from har_jax import augmentation
from har_jax.augmentation.movement import origins, random_angles, rotate_by, triples
from har_jax.data.batches import Batch
from har_jax.layers.context import Context, Output
from har_jax.layers.network import Network
from har_jax.options import Fraction, NonNegative, Positive

Losses = dict[str, Float[Array, ""]]

_BEYOND_ANY_ROW = 2**31 - 1


class Classification(nn.Module):
    """Cross-entropy on the label of each window, after any augmentation.

    An objective is a linen module around the network, so its own parameters and state travel with
    the network's. The train step calls `augment`, then the module, then `update`. Its fields are
    the `objective.*` config keys, and every other objective inherits these.

    Attributes:
        model: The network.
        mixup: Whether to blend each window and its target with another's.
        mixup_alpha: The parameter of the Beta distribution of the blend.
        rotation: The standard deviation of a random rotation of the `vectors`, in degrees about
            each axis.
        rotate_apart: Whether each of several devices gets its own angles, as each strap does.
        scaling: The standard deviation of the logarithm of a random factor on the movement.
        label_smoothing: The share of each target that is spread over all classes.
        vectors: The x, y and z channels of each sensor that measures a vector. The data set
            supplies them. By default, they are the sensors of three in `model.sensor_groups`.
        devices: The device of each of the `vectors`, numbered from zero. The data set supplies
            them too. By default, there is one.

    Examples:
        >>> objective = Classification(har_jax.models.create("convlstm", num_classes=3), mixup=True)
        >>> objective.augment(key, har_jax.training.Batch.of(windows, labels)).target.shape
        (8, 3)
    """

    model: Network
    mixup: bool = False
    mixup_alpha: Positive = 0.8
    rotation: NonNegative = 0.0
    rotate_apart: bool = True
    scaling: NonNegative = 0.0
    label_smoothing: Fraction = 0.0
    vectors: Any = None
    devices: Any = None

    @nn.nowrap
    def augment(self, key: PRNGKeyArray, batch: Batch) -> Batch:
        """Returns the batch to train on, with its target set."""
        signal, target = batch.signal, self.targets(batch)
        if self.rotation or self.scaling:
            signal = self.scaled(key, self._rotate(key, batch), batch)
            key = jax.random.fold_in(key, _BEYOND_ANY_ROW)
        if self.label_smoothing:
            target = optax.smooth_labels(target, self.label_smoothing)
        if self.mixup:
            # Padding and an episode's support windows have no weight, and stay as they are.
            signal, target = augmentation.mixup(
                key,
                signal,
                target,
                self.mixup_alpha,
                where=batch.weight > 0,
                axis_name=batch.axis_name,
            )
        return batch.replace(signal=signal, target=target)

    @nn.nowrap
    def targets(self, batch: Batch) -> Array:
        """Returns the class probabilities to train towards, before augmentation."""
        if batch.target is not None:
            return batch.target
        return jax.nn.one_hot(batch.label, self.model.num_classes)

    @nn.nowrap
    def scaled(self, key: PRNGKeyArray, signal: Array, batch: Batch) -> Array:
        """Returns the signal with its movement made larger or smaller."""
        return augmentation.scale(key, signal, self.scaling, rows=batch.row)

    @nn.nowrap
    def _rotate(self, key: PRNGKeyArray, batch: Batch) -> Array:
        """Axes rotate into one another only in their own unit, so standardisation is undone."""
        vectors = triples(self.model.sensor_groups) if self.vectors is None else self.vectors
        shift: Any = 0
        std: Any = 1
        if batch.normalisation:
            mean, std = (jnp.asarray(values)[:, None] for values in batch.normalisation)
            shift = mean - origins(mean, std, vectors)
        devices = [vectors]
        if self.devices and self.rotate_apart:
            pairs = list(zip(vectors, self.devices, strict=True))
            devices = [[axes for axes, k in pairs if k == device] for device in set(self.devices)]
        angles = random_angles(key, batch.signal, self.rotation, batch.row, len(devices))
        return (rotate_by(batch.signal * std + shift, angles, devices) - shift) / std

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
        return Context(rows=batch.row, valid=valid, support=support, axis_name=batch.axis_name)


def cross_entropy(output: Output, batch: Batch) -> Float[Array, ""]:
    """Returns these rows' share of the batch's mean cross-entropy."""
    return jnp.sum(batch.weight * optax.softmax_cross_entropy(output.logits, batch.target))


def balanced(
    targets: Float[Array, "*rows classes"],
    is_real: Bool[Array, " *rows"],
    power: float,
    context: Context,
) -> Float[Array, "*rows classes"]:
    """Weighs each target by its class's share of the batch to the minus `power`, one on average."""
    classes = jax.nn.one_hot(targets.argmax(axis=-1), targets.shape[-1])
    counts = context.total(classes.sum(axis=range(is_real.ndim), where=is_real[..., None]))
    weights = jnp.maximum(counts, 1) ** -power
    return targets * (classes @ (weights * counts.sum() / (weights @ counts)))[..., None]
