"""The streaming C of a sequence network: the constants, state and schedule of each stage."""

import math
from typing import Any, NamedTuple

import numpy as np

from har_jax.deployment.c.library import Cost, Part, literal
from har_jax.deployment.c.stack import Stack, in_units, sources
from har_jax.deployment.c.unknown import unknown_part
from har_jax.deployment.field import Matrix
from har_jax.inference.novelty import Novelty
from har_jax.inference.smoothing import FLOOR, Hmm
from har_jax.models.unet import MAGNITUDE_FLOOR

# Fitted to builds for a Cortex-M4 with -Os, the C library's share included.
_NETWORK_CODE, _SMOOTHING_CODE, _STACK = 2050, 700, 230
_LAYER_BYTES = 32


class _Timing(NamedTuple):
    """In samples: how often a layer computes a step, and how long after the step's own sample."""

    period: int
    lag: int


def stream_parts(
    stack: Stack, hmm: Hmm | None, novelty: Novelty | None, mounting: Matrix | None
) -> dict[str, Part]:
    """Returns the parts of the library, under the names that export prints."""
    network = _network_part(stack, mounting)
    delay, step = network.values["delay"], network.values["step"]
    hold = hmm.hold if hmm else 1 if network.values["interpolates"] else step
    wait = hmm.delay * hold if hmm else 0
    if novelty and (placement := novelty.on_streams.placement):
        wait = max(wait, placement.lookahead - delay)
    labels = _labels_part(stack, hmm, hold, wait)
    labels.values["label_delay"] = delay + wait
    parts = {"network": network, "smoothing" if hmm else "labels": labels}
    if novelty:
        parts["unknown"] = unknown_part(novelty, delay + wait, int8=bool(stack.input_gain))
    return parts


def _network_part(stack: Stack, mounting: Matrix | None) -> Part:
    model, stages, is_int8 = stack.model, stack.stages, bool(stack.input_gain)
    channels, classes = len(stack.normalisation.mean), model.num_classes
    groups = model.sensor_groups or tuple(range(channels))
    pool, step, interpolates = stages[0].layer.period, stages[-1].period, model.layers()[1]
    posture = model.posture_steps() if model.movement else 0
    timings, slots = _schedule(stack)
    slots[-1] += interpolates
    widths = [stages[0].kernel.shape[1], *(stage.layer.filters for stage in stages)]
    sizes = np.multiply(slots, widths)
    rings = [0, *np.cumsum([0, *sizes[1:-2]]), 0]
    kernels = [_rows(stage.kernel, is_int8) for stage in stages]
    gains = [in_units(stage.gain, np.uint8) for stage in stages]
    biases = [in_units(stage.bias, np.int16) for stage in stages]

    table: list[list[Any]] = [
        [0] * (2 + 2 * is_int8) + [widths[0], pool, 0, 0, 0, 0, 0, slots[0], 0]
    ]
    for index, (layer, *_) in enumerate(stages):
        units = [literal(each[index][1]) for each in (gains, biases)] if is_int8 else []
        table.append(
            [
                *(sum(kernel.size for kernel in kernels[:index]), *units),
                *(sum(widths[1 : index + 1]), layer.filters, *timings[index + 1]),
                *((layer.taps - 1 - layer.ahead) * layer.period, layer.period, layer.taps),
                *(rings[index + 1], slots[index + 1], 0 if layer.skip is None else layer.skip + 1),
            ]
        )
    constants = {
        "channel_means": np.float32(stack.normalisation.mean),
        "channel_scales": np.float32(stack.normalisation.scale),
        "weights": np.concatenate(kernels, axis=None),
    }
    if is_int8:
        constants["gains"] = np.hstack([whole for whole, _ in gains])
        constants["biases"] = np.hstack([whole for whole, _ in biases])
    else:
        constants["biases"] = np.float32(np.hstack([each.bias for each in stages]))
    if posture:
        constants["sensors"] = np.array(groups, np.int16)
    if mounting is not None:
        constants["mounting"] = np.float32(mounting)
    input_type, step_type = ("int16_t", "uint8_t") if is_int8 else ("float", "float")
    members = [
        ("int32_t", "time"),
        ("int32_t", "length"),
        ("float", "row", classes),
        ("float", "logits", sizes[-1]),
        ("float", "pool", pool, channels),
        *([("float", "means", posture, channels)] if posture else []),
        (input_type, "inputs", sizes[0]),
        (step_type, "steps", sizes[1:-1].sum()),
    ]
    patch = max(kernel.shape[1] for kernel in kernels)
    values: dict[str, Any] = {
        "int8": is_int8,
        "index": "int16_t" if max(max(row[-10:]) for row in table) < 2**15 else "int32_t",
        "layers": table,
        "pool": pool,
        "posture": posture,
        "step": step,
        "interpolates": interpolates,
        "delay": timings[-1].lag + interpolates * step,
        "patch": patch,
        "sensors": max(groups) + 1,
        "input_type": input_type,
        "step_type": step_type,
        "input_gain": literal(stack.input_gain or 1),
        "input_limit": stack.input_limit,
        "linear_below": model.LINEAR_BELOW and literal(model.LINEAR_BELOW),
        "magnitude_floor": literal(MAGNITUDE_FLOOR),
        "is_rotated": mounting is not None,
    }
    work = math.ceil(sum(stage.kernel.size / stage.period for stage in stages))
    ram = patch * (2 if is_int8 else 4) + _STACK
    further = Cost(0, _NETWORK_CODE + _LAYER_BYTES * len(table), ram, work)
    return Part(values, constants, [("network", "network")], {"network": members}, further)


def _schedule(stack: Stack) -> tuple[list[_Timing], list[int]]:
    """Returns the timing of the inputs and of each layer, and how many steps each must keep."""
    timings, slots = [_Timing(stack.stages[0].layer.period, 0)], [1] * (len(stack.stages) + 1)
    for index, stage in enumerate(stack.stages):
        layer = stage.layer
        lag = timings[-1].lag + layer.ahead * layer.period
        for source in sources(index, layer):
            period, earlier = timings[source]
            oldest = lag - earlier + (layer.taps - 1 - layer.ahead) * layer.period
            slots[source] = max(slots[source], -(-oldest // period) + 1)
        timings.append(_Timing(stage.period, lag))
    return timings, slots


def _rows(kernel: np.ndarray, is_int8: bool) -> np.ndarray:
    """Returns each filter's weights in the order, and with the padding, that `dot` in C reads."""
    rows = kernel.reshape(-1, kernel.shape[-1]).T
    rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
    if not is_int8:
        return rows.astype(np.float32)
    return rows.reshape(len(rows), -1, 2, 2).swapaxes(2, 3).reshape(rows.shape).astype(np.int8)


def _labels_part(stack: Stack, hmm: Hmm | None, hold: int, wait: int) -> Part:
    """Keeps the rows of `wait` samples, so that later ones can smooth them or find them unknown."""
    classes, waiting = stack.model.num_classes, wait // hold + 1
    values: dict[str, Any] = {"hold": hold, "waiting": waiting, "smooths": bool(hmm)}
    members = [
        ("int", "label"),
        ("float", "novelty"),
        ("float", "smoothed", classes),
        ("uint16_t" if stack.input_gain else "float", "waiting", waiting, classes),
    ]
    if not hmm:
        return Part(values, {}, members, {}, Cost(0, 0, 0, 0))
    values |= {
        "block": hmm.block,
        "ahead": hmm.delay + 1 - hmm.block,
        "floor": literal(FLOOR),
        "power": literal(1 / hmm.rows_per_window),
        "coolness": literal(1 / hmm.temperature),
    }
    arrays = {"priors": hmm.priors, "first_expected": hmm.start, "transitions": hmm.transitions()}
    members += [("float", "expected", classes), ("float", "futures", hmm.block, classes)]
    work = math.ceil(classes**2 * (hmm.delay / hmm.block + 1) / hold)
    constants = {name: array.astype(np.float32) for name, array in arrays.items()}
    return Part(values, constants, members, {}, Cost(0, _SMOOTHING_CODE, 0, work))
