"""Data parallelism: the state is copied to every device, and the batch is split among them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from har_jax.layers.axes import DEVICE_AXIS

T = TypeVar("T")


def make_mesh(devices: Sequence[jax.Device] | None = None) -> Mesh:
    """Lines up `devices`, or all local ones, along `DEVICE_AXIS`."""
    return Mesh(np.array(devices or jax.local_devices()), (DEVICE_AXIS,))


def replicate(tree: Any, mesh: Mesh) -> Any:
    """Puts a copy of every array on every device."""
    return jax.device_put(tree, NamedSharding(mesh, PartitionSpec()))


def data_parallel(step: Callable[..., T], mesh: Mesh) -> Callable[..., T]:
    """Compiles `step(state, batch, *shared)`, splitting `batch` by rows and donating `state`."""
    whole, split = PartitionSpec(), PartitionSpec(DEVICE_AXIS)

    def mapped(state: Any, batch: Any, *shared: Any) -> T:
        # Without check_vma, gradients stay local until the step adds them up, as under pmap.
        specs = (whole, split, *(whole for _ in shared))
        return jax.shard_map(step, mesh=mesh, in_specs=specs, out_specs=whole, check_vma=False)(
            state, batch, *shared
        )

    return jax.jit(mapped, donate_argnums=0)
