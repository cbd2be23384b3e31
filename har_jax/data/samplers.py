"""Samplers plan an epoch as row numbers; `gather` turns one step of a plan into a batch."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Float, Int, Key

from har_jax.data.folds import Part
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import DataSet


class Batch(struct.PyTreeNode):
    """Normalised windows, or one device's share of them.

    Attributes:
        weight: Each window's share of the loss. Zero marks padding, which comes last, and the
            weights of all devices add up to one.
        row: Each window's position in the whole batch. Random draws depend on it and not on the
            device, so any number of devices gives the same update.
        target: Class probabilities to train towards, once an objective has set them.
    """

    signal: Float[Array, "batch time channels"]
    label: Int[Array, " batch"]
    weight: Float[Array, " batch"]
    row: Int[Array, " batch"]
    target: Float[Array, "batch classes"] | None = None


class Plan(NamedTuple):
    """The windows of every step of an epoch, or with the first axis gone, of one step."""

    start: Int[np.ndarray, "*steps batch"]
    weight: Float[np.ndarray, "*steps batch"]


class Store(NamedTuple):
    """A data set's rows, as they lie on the device."""

    signal: Float[Array, "rows channels"]
    labels: Int[Array, " rows"]


@dataclasses.dataclass(frozen=True)
class ShuffledWindows:
    """Every training window once per epoch, with the short last batch padded and kept."""

    window: int
    batch_size: int

    def plan(self, key: Key[Array, ""], data: DataSet, part: Part) -> Plan:
        count = len(part.windows)
        shuffled = host_rng(key).permutation(part.windows)
        padding = -count % self.batch_size
        start = np.pad(shuffled, (0, padding), mode="wrap").reshape(-1, self.batch_size)
        is_real = (np.arange(start.size) < count).reshape(start.shape)
        weight = is_real / is_real.sum(axis=1, keepdims=True)
        return Plan(start.astype(np.int32), weight.astype(np.float32))


def host_rng(key: Key[Array, ""]) -> np.random.Generator:
    """Returns a NumPy generator seeded by a JAX key, for draws whose shape varies."""
    return np.random.default_rng(np.asarray(jax.random.key_data(key)))


def pad_rows(plan: Plan, multiple: int) -> Plan:
    """Adds weightless rows until the batch divides evenly among `multiple` devices."""
    padding = ((0, 0), (0, -plan.start.shape[1] % multiple))
    return jax.tree.map(lambda field: np.pad(field, padding), plan)


def gather(
    store: Store, normalisation: Normalisation, step: Plan, row: Int[Array, " batch"], window: int
) -> Batch:
    """Cuts and normalises the windows of one step, on the device."""
    signal = jax.vmap(lambda start: jax.lax.dynamic_slice_in_dim(store.signal, start, window))(
        step.start
    )
    label = store.labels[step.start + window - 1]
    return Batch(normalisation(signal), label, jnp.asarray(step.weight), row)
