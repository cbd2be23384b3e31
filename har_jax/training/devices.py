"""Devices: how many there are, their mesh, and putting arrays on it."""

import contextlib
import os
from collections.abc import Callable
from typing import Any

import jax
import joblib
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from har_jax import files
from har_jax.errors import relying_on
from har_jax.layers.context import DEVICE_AXIS

MODEL_AXIS = "models"

_MOST_CPU_DEVICES = 16


def prepare_runtime(*, disk_cache: bool = True) -> None:
    """Makes a device of each CPU core, and caches compilations, unless the user has set these.

    XLA spreads one device's small operations badly over cores. A GPU's memory is taken as needed,
    so that processes can share one. Once JAX has started, its devices stay as they are.
    """
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    is_chosen = "device_count" in os.environ.get("XLA_FLAGS", "")
    if not is_chosen and _setting("jax_num_cpu_devices") < 0:
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", min(cpu_cores(), _MOST_CPU_DEVICES))
    if disk_cache and _setting("jax_compilation_cache_dir") is None:
        with contextlib.suppress(OSError, RuntimeError):  # No home, or a read-only one.
            cache = files.cache_folder()
            cache.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(cache))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


def _setting(name: str) -> Any:
    with relying_on("jax", "set up the devices"):
        return getattr(jax.config, name)


def cpu_cores() -> int:
    """Returns the cores that this process may use, within its affinity and a container's quota."""
    return joblib.cpu_count()


def memory_limit() -> int | None:
    """Returns the bytes that one accelerator can hold, or None for a CPU."""
    return (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")


def make_mesh(models: int = 1) -> Mesh:
    """Gives each device its own models if there are several, and else a share of each batch."""
    devices = np.array(jax.devices())
    across = min(models, len(devices))
    usable = devices[: len(devices) // across * across]
    return Mesh(usable.reshape(across, -1), (MODEL_AXIS, DEVICE_AXIS))


def place(tree: Any, mesh: Mesh, spec: PartitionSpec) -> Any:
    """Puts host arrays on the mesh. Each process sends only what its own devices hold."""
    sharding = NamedSharding(mesh, spec)
    if sharding.is_fully_addressable:
        return jax.device_put(tree, sharding)
    return jax.tree.map(
        lambda x: jax.make_array_from_callback(x.shape, sharding, x.__getitem__), tree
    )


def place_computed(
    function: Callable[[Any], Any], tree: Any, mesh: Mesh, spec: PartitionSpec
) -> Any:
    """Places `function(tree)`, computing only the shares of this process's devices.

    The arrays of `tree` have one shape, with which those of the result begin.
    """
    sharding, shape = NamedSharding(mesh, spec), jax.tree.leaves(tree)[0].shape
    shares = [
        jax.device_put(function(jax.tree.map(lambda x, index=index: x[index], tree)), device)
        for device, index in sharding.addressable_devices_indices_map(shape).items()
    ]

    def join(*arrays: jax.Array) -> jax.Array:
        whole = shape + arrays[0].shape[len(shape) :]
        return jax.make_array_from_single_device_arrays(whole, sharding, list(arrays))

    return jax.tree.map(join, *shares)
