"""How a run's work is laid out on the devices. No choice here changes what is computed."""

import dataclasses
import math

import jax
from jax.sharding import Mesh

from har_jax.data.recordings import DataSet
from har_jax.layers.network import Network
from har_jax.layers.platform import tuned_for_cpu
from har_jax.training import devices
from har_jax.training.options import TrainOptions
from har_jax.training.state import TrainState

_SMALL_MODEL_PARAMETERS = 200_000
_MODELS_PER_ACCELERATOR = 16
_VALUES_PER_DISPATCH = 1 << 20
_MOST_STEPS_PER_DISPATCH = 128
_VALUES_IN_CACHE = 160_000  # Of the widest layer.
_FEWEST_ROWS = 8  # With fewer, adding up the gradients costs more than the cache saves.
_CPU_COPY_BYTES = 1 << 28


@dataclasses.dataclass(frozen=True)
class Layout:
    """The shape of one dispatch.

    Attributes:
        mesh: The devices, as `[MODEL_AXIS, DEVICE_AXIS]`: they share out the models, or the batch.
        models: How many folds or seeds train at once.
        steps: The most steps that each takes.
        rows: The batch size, padded to divide among the devices and the pieces.
        pieces: How many micro-batches a device makes of its share.
        data_on_device: Whether the devices hold the data set, or are fed windows by the host.
    """

    mesh: Mesh
    models: int
    steps: int
    rows: int
    pieces: int
    data_on_device: bool


def choose_layout(
    model: Network,
    state: TrainState,
    shape: tuple[int, int, int],
    data: DataSet,
    options: TrainOptions,
    models: int,
) -> Layout:
    """Lays out `models` trainings of batches shaped `[rows, length, channels]`."""
    rows, length, channels = shape
    at_once = _models_at_once(state, options, models)
    mesh = devices.make_mesh(models=at_once)
    across, sharers = mesh.devices.shape
    share = math.ceil(rows / sharers)
    pieces = math.ceil(share / (rows_in_cache(model, length, channels) or share))
    if model.head == "prototypes" or "batch_stats" in state.buffers:
        pieces = 1  # The windows depend on one another.
    return Layout(
        mesh,
        models=math.ceil(at_once / across) * across,
        steps=min(math.ceil(_VALUES_PER_DISPATCH / math.prod(shape)), _MOST_STEPS_PER_DISPATCH),
        rows=math.ceil(share / pieces) * pieces * sharers,
        pieces=pieces,
        data_on_device=_fits_on_device(data)
        if options.feed == "auto"
        else options.feed == "device",
    )


def rows_in_cache(model: Network, length: int, channels: int) -> int | None:
    """Returns how many windows a CPU should take at a time, or None for all of them."""
    width = model.values_per_sample(channels)
    if width is None or not tuned_for_cpu():
        return None
    return max(2 ** round(math.log2(_VALUES_IN_CACHE / (length * width))), _FEWEST_ROWS)


def _models_at_once(state: TrainState, options: TrainOptions, models: int) -> int:
    """Splitting a small model's batch gains little, so its folds or seeds share the devices."""
    if jax.process_count() > 1:
        return 1
    if options.models_at_once:
        return min(options.models_at_once, models)
    if sum(leaf.size for leaf in jax.tree.leaves(state.params)) > _SMALL_MODEL_PARAMETERS:
        return 1
    # A core is kept busy by one model, and is slowed by the larger arrays of several under vmap.
    most = jax.device_count() * (1 if tuned_for_cpu() else _MODELS_PER_ACCELERATOR)
    return math.ceil(models / math.ceil(models / most))


def _fits_on_device(data: DataSet) -> bool:
    size = data.signal.nbytes + data.labels.nbytes
    if limit := (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit"):
        return size < limit / 2
    # CPU devices each take a copy, out of the host's own memory.
    return size * jax.local_device_count() < _CPU_COPY_BYTES
