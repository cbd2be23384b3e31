"""From a plan of row numbers to a batch, on the host or on the device."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Bool, Float, Int

from har_jax.data.normalisation import Normalisation


class Batch(struct.PyTreeNode):
    """Normalised windows, or one device's share of them.

    Attributes:
        label: That of each window's last sample.
        weight: Each window's share of the loss. Those without one come last, and the weights of all
            devices add up to one.
        row: Each window's position in the whole batch.
        target: Class probabilities to train towards, once an objective has set them.
        labels: The label of every sample.
        valid: False where a sample only pads a short sequence or a short batch.
        continues: Whether a row takes up its stream where the previous batch left it.
        is_support: Whether a window serves as an episode's example of its class.
        normalisation: What was applied, repeated for every row.
    """

    signal: Float[Array, "batch time channels"]
    label: Int[Array, " batch"]
    weight: Float[Array, " batch"]
    row: Int[Array, " batch"]
    target: Float[Array, "batch classes"] | None = None
    labels: Int[Array, "batch time"] | None = None
    valid: Bool[Array, "batch time"] | None = None
    continues: Bool[Array, " batch"] | None = None
    is_support: Bool[Array, " batch"] | None = None
    normalisation: Normalisation | None = None


class Plan(NamedTuple):
    """The stretches of data for each step and row. A `length` of zero marks padding.

    With a `reach`, a row's samples are spread evenly over that many of the data's.
    """

    start: Int[np.ndarray, "*steps batch"]
    length: Int[np.ndarray, "*steps batch"]
    weight: Float[np.ndarray, "*steps batch"]
    continues: Bool[np.ndarray, "*steps batch"] | None = None
    is_support: Bool[np.ndarray, "*steps batch"] | None = None
    reach: Int[np.ndarray, "*steps batch"] | None = None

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
        return jax.tree.map(lambda field: np.pad(field, padding), self)


class Rows(NamedTuple):
    """Raw samples and their labels: a whole data set, or the stretches that a plan names."""

    signal: Any
    labels: Any

    def cut(self, plan: Plan, window: int) -> "Rows":
        """Copies out a plan's stretches, with NumPy or JAX as the arrays are.

        A short stretch repeats its last sample, so nothing beyond its end is ever read.
        """
        xp = self.signal.__array_namespace__()
        offsets = xp.arange(window).reshape(*(1 for _ in plan.start.shape), window)
        offsets = xp.minimum(offsets, xp.maximum(plan.length, 1)[..., None] - 1)
        if plan.reach is not None:
            gaps = max(window - 1, 1)
            offsets = (offsets * (plan.reach[..., None] - 1) + gaps // 2) // gaps
        rows = plan.start[..., None] + offsets
        return Rows(*(xp.take(field, rows, axis=0, mode="clip") for field in self))


def make_batch(rows: Rows, plan: Any, row: Int[Array, " batch"], normalise: Normalisation) -> Batch:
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
