"""From a plan of row numbers to a batch, on the host or on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from har_jax.data.normalisation import Normalisation
from har_jax.data.windows import resampled_offsets
from har_jax.errors import HarError


class Batch(struct.PyTreeNode):
    """Training windows with their labels, or one device's share of them.

    Attributes:
        signal: The windows, `[batch, time, channels]`, usually standardised.
        label: The class of each window's last sample.
        weight: Each window's share of the loss. The weights of all devices add up to one.
        row: Each window's position in the whole batch.
        target: Class probabilities to train towards. If they are None, the objective sets them.
        labels: The label of every sample.
        valid: False where a sample only pads a short sequence or a short batch.
        continues: Whether a row continues its stream from the previous batch.
        is_support: Whether a window serves as an episode's example of its class.
        normalisation: The standardisation that was applied, repeated for every row.
        axis_name: The mapped axis that splits the whole batch, if any.

    Examples:
        >>> Batch.of(jnp.zeros((4, 24, 3)), jnp.array([0, 1, 1, 2])).weight.tolist()
        [0.25, 0.25, 0.25, 0.25]
    """

    signal: Float[Array, "batch time channels"]
    label: Int[Array, " batch"]
    weight: Float[Array, " batch"]
    row: Int[Array, " batch"]
    target: Float[Array, "batch *time classes"] | None = None
    labels: Int[Array, "batch time"] | None = None
    valid: Bool[Array, "batch time"] | None = None
    continues: Bool[Array, " batch"] | None = None
    is_support: Bool[Array, " batch"] | None = None
    normalisation: Normalisation | None = None
    axis_name: str | None = struct.field(pytree_node=False, default=None)

    @classmethod
    def of(cls, x: ArrayLike, y: ArrayLike, axis_name: str | None = None) -> "Batch":
        """Returns a batch of equally weighted windows.

        Args:
            x: Windows, `[batch, time, channels]`.
            y: Class indices `[batch]` or `[batch, time]`, or probabilities `[batch, classes]`.
            axis_name: The mapped axis of which this is one share, if any.
        """
        x, y = jnp.asarray(x), jnp.asarray(y)
        is_soft = jnp.issubdtype(y.dtype, jnp.floating)
        labels = y.argmax(axis=-1) if is_soft else y
        if x.ndim != 3 or labels.shape not in (x.shape[:1], x.shape[:2]):
            raise HarError(
                f"A batch is windows [batch, time, channels] with integer labels [batch], not "
                f"{list(x.shape)} with {y.dtype} labels {list(y.shape)}."
            )
        labels = jnp.broadcast_to(labels.reshape(len(x), -1), x.shape[:2])
        row, size = jnp.arange(len(x)), len(x)
        if axis_name:
            row, size = (
                row + jax.lax.axis_index(axis_name) * size,
                size * jax.lax.axis_size(axis_name),
            )
        weight, valid = jnp.full(len(x), 1 / size), jnp.ones(x.shape[:2], bool)
        target = y if is_soft else None
        return cls(x, labels[:, -1], weight, row, target, labels, valid, axis_name=axis_name)


class Plan(NamedTuple):
    """The stretches of data for each step and row. A `length` of zero marks padding.

    `reach` is the number of source samples per window. If it differs from the window length, the
    window is resampled (time warping). `rows` lists every sample of a sequence that is spliced from
    several stretches.
    """

    start: Int[np.ndarray, "*steps batch"]
    length: Int[np.ndarray, "*steps batch"]
    weight: Float[np.ndarray, "*steps batch"]
    continues: Bool[np.ndarray, "*steps batch"] | None = None
    is_support: Bool[np.ndarray, "*steps batch"] | None = None
    reach: Int[np.ndarray, "*steps batch"] | None = None
    rows: Int[np.ndarray, "*steps batch time"] | None = None

    @classmethod
    def of(cls, start: np.ndarray, length: np.ndarray, **flags: np.ndarray) -> "Plan":
        """Weighs each row by its length, and the support windows not at all."""
        counted = np.where(flags.get("is_support", False), 0, length).astype(np.float32)
        counted /= counted.sum(axis=-1, keepdims=True)
        return cls(start.astype(np.int32), length.astype(np.int32), counted, **flags)

    def during(self, first: int, stop: int) -> "Plan":
        """Returns the steps `first:stop`."""
        return jax.tree.map(lambda field: field[first:stop], self)

    def padded(self, steps: int, rows: int) -> "Plan":
        """Adds empty steps and rows up to that shape."""
        padding = [(0, to - now) for to, now in zip((steps, rows), self.start.shape, strict=True)]
        return jax.tree.map(
            lambda field: np.pad(field, padding + [(0, 0)] * (field.ndim - 2)), self
        )


class Samples(NamedTuple):
    """Raw samples and their labels: a whole data set, or the stretches that a plan names."""

    signal: Any
    labels: Any

    def cut(self, plan: Plan, window: int) -> "Samples":
        """Copies out a plan's stretches, with NumPy or JAX as the arrays are.

        A short stretch repeats its last sample, so nothing beyond its end is ever read.
        """
        xp = self.signal.__array_namespace__()
        offsets = xp.arange(window).reshape(*(1 for _ in plan.start.shape), window)
        offsets = xp.minimum(offsets, xp.maximum(plan.length, 1)[..., None] - 1)
        if plan.reach is not None:
            offsets = resampled_offsets(offsets, plan.reach[..., None], window)
        rows = plan.start[..., None] + offsets if plan.rows is None else plan.rows
        return Samples(*(xp.take(field, rows, axis=0, mode="clip") for field in self))


def make_batch(
    rows: Samples, plan: Any, row: Int[Array, " batch"], normalise: Normalisation
) -> Batch:
    """Assembles one step's batch from its plan and the rows cut for it."""
    return Batch(
        normalise(rows.signal),
        rows.labels[:, -1],
        plan.weight,
        row,
        labels=rows.labels,
        valid=np.arange(rows.labels.shape[1])[None] < plan.length[:, None],
        continues=plan.continues,
        is_support=plan.is_support,
        normalisation=jax.tree.map(lambda x: jnp.tile(x, (len(row), 1)), normalise),
    )
