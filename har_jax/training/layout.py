"""How a run's work is laid out on the devices. No choice here changes what is computed."""

import dataclasses
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import Mesh

from har_jax.data.recordings import DataSet
from har_jax.errors import HarError, relying_on
from har_jax.layers.context import DEVICE_AXIS
from har_jax.layers.network import Network
from har_jax.layers.platform import prediction_jit, repeatable_jit, tuned_for_cpu
from har_jax.training import devices
from har_jax.training.options import TrainOptions
from har_jax.training.state import TrainState
from har_jax.training.step import train_step

_SMALL_MODEL_PARAMETERS = 200_000
_MODELS_PER_ACCELERATOR = 16
_VALUES_PER_DISPATCH = 1 << 23  # On a CPU, each dispatch maps its working memory afresh.
_MOST_STEPS_PER_DISPATCH = 128
_ACCELERATOR_STEPS = 10  # Few, since an epoch's last dispatch takes them all, if only in vain.
_VALUES_IN_CACHE = 160_000  # Of the widest layer.
_FEWEST_ROWS = 8  # With fewer, adding up the gradients costs more than the cache saves.
_CPU_COPY_BYTES = 1 << 28
_CPU_EVAL_BATCH, _LARGEST_EVAL_BATCH, _PROBE_BATCH = 128, 2048, 32
_SHARE = 0.25  # Of a device's memory, for training and for evaluation. The data set may take half.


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
    at_once = _models_at_once(state, shape, options, models)
    mesh = devices.make_mesh(models=at_once)
    steps = min(math.ceil(_VALUES_PER_DISPATCH / math.prod(shape)), _MOST_STEPS_PER_DISPATCH)
    steps = steps if tuned_for_cpu() else min(steps, _ACCELERATOR_STEPS)
    if model.IS_PLAIN:
        steps = 1 if tuned_for_cpu() else steps
        if jax.process_count() > 1:
            raise HarError(
                "A plain linen module trains on one device, so that its dropout and batch norm see "
                "the whole batch. For many hosts, subclass har_jax.layers.Network."
            )
        mesh = Mesh(mesh.devices[:, :1], mesh.axis_names)
    across, sharers = mesh.devices.shape
    share = math.ceil(rows / sharers)
    pieces = math.ceil(share / (rows_in_cache(model, length, channels) or share))
    if model.head == "prototypes" or "batch_stats" in state.buffers:
        pieces = 1  # The windows depend on one another.
    return Layout(
        mesh,
        models=math.ceil(at_once / across) * across,
        steps=steps,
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


def eval_batch_size(model: Network, window: int, channels: int) -> int:
    """Returns how many windows one device classifies at once: a power of two that fits it."""
    if tuned_for_cpu() or not (limit := devices.memory_limit()):
        return _CPU_EVAL_BATCH
    fitting = _SHARE * limit / _bytes_per_window(model, window, channels)
    return min(2 ** int(math.log2(max(fitting, 1))), _LARGEST_EVAL_BATCH)


@functools.cache
def _bytes_per_window(model: Network, window: int, channels: int) -> float:
    """Asks the compiler how much memory a small batch takes, without running it."""
    windows = jax.ShapeDtypeStruct((_PROBE_BATCH, window, channels), jnp.float32)
    variables = jax.eval_shape(model.init, jax.random.key(0), windows)
    program = prediction_jit(lambda variables, x: model.apply(variables, x).logits)  # type: ignore[union-attr]
    with relying_on("jax", "size batches without train.eval_batch_size"):
        memory: Any = program.lower(variables, windows).compile().memory_analysis()
        return memory.temp_size_in_bytes / _PROBE_BATCH + 4 * window * channels


def _bytes_per_model(state: TrainState, shape: tuple[int, int, int], precision: str) -> int:
    """Asks the compiler how much memory one model's step takes, and adds a dispatch's batches."""

    def step(state: TrainState, windows: jax.Array) -> Any:
        batch = windows, jnp.zeros(len(windows), int)
        return train_step(state, batch, precision=precision, learning_rate=1.0)

    # An objective may name the device axis itself.
    program = repeatable_jit(jax.vmap(step, None, axis_name=DEVICE_AXIS, axis_size=1))
    with relying_on("jax", "count the models that fit without train.models_at_once"):
        compiled = program.lower(state, jax.ShapeDtypeStruct(shape, jnp.float32)).compile()
        memory = compiled.memory_analysis()
        held = memory.temp_size_in_bytes + memory.output_size_in_bytes
    return held + 4 * math.prod(shape) * _ACCELERATOR_STEPS


def _models_at_once(
    state: TrainState, shape: tuple[int, int, int], options: TrainOptions, models: int
) -> int:
    """Splitting a small model's batch gains little, so its folds or seeds share the devices."""
    if jax.process_count() > 1:
        return 1
    if options.models_at_once:
        return min(options.models_at_once, models)
    if sum(leaf.size for leaf in jax.tree.leaves(state.params)) > _SMALL_MODEL_PARAMETERS:
        return 1
    # A core is kept busy by one model, and is slowed by the larger arrays of several under vmap.
    per_device = 1 if tuned_for_cpu() else _MODELS_PER_ACCELERATOR
    if per_device > 1 and models > 1 and (limit := devices.memory_limit()):
        fitting = int(_SHARE * limit / _bytes_per_model(state, shape, options.precision))
        if not fitting:
            return 1  # All the devices share its batch.
        per_device = min(per_device, fitting)
    most = jax.device_count() * per_device
    return math.ceil(models / math.ceil(models / most))


def _fits_on_device(data: DataSet) -> bool:
    size = data.signal.nbytes + data.labels.nbytes
    if limit := devices.memory_limit():
        return size < limit / 2
    # CPU devices each take a copy, out of the host's own memory.
    return size * jax.local_device_count() < _CPU_COPY_BYTES
