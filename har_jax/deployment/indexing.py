"""The ONNX forms of JAX's operations that only move values about."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jax.lax import GatherDimensionNumbers, GatherScatterMode

from har_jax.deployment.arithmetic import Rule
from har_jax.deployment.graph import Graph, Shape, Tensor, Value, integers, untranslatable


class Padded(NamedTuple):
    """A tensor, and the zeros that were put around it on each axis."""

    x: Tensor
    before: Sequence[int]
    after: Sequence[int]


def other_axes(ndim: int, *taken: int) -> list[int]:
    """Returns the axes that are not taken, in order."""
    return [axis for axis in range(ndim) if axis not in taken]


def _broadcast(
    graph: Graph, shape: Shape, x: Value, *, broadcast_dimensions: Sequence[int], **_: Any
) -> Value:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    return graph.expand(graph.reshape(x, [sizes.get(k, 1) for k in range(len(shape))]), shape)


def _reshape(graph: Graph, shape: Shape, x: Value, *, dimensions: Any, **_: Any) -> Value:
    return graph.reshape(x if dimensions is None else graph.transpose(x, dimensions), shape)


def _transpose(graph: Graph, shape: Shape, x: Value, *, permutation: Sequence[int]) -> Value:
    return graph.transpose(x, [*permutation, *range(len(permutation), x.ndim)])


def _slice(
    graph: Graph, shape: Shape, x: Value, *, start_indices: Shape, strides: Any = None, **_: Any
) -> Value:
    cuts = [
        (start, start + size * step, axis, step)
        for axis, (start, size, step) in enumerate(
            zip(start_indices, shape, strides or [1] * len(shape), strict=True)
        )
        if size != x.shape[axis]
    ]
    if not cuts:
        return x
    return Tensor(graph.add("Slice", x, *map(integers, zip(*cuts, strict=True))), shape, x.dtype)


def _dynamic_slice(graph: Graph, shape: Shape, x: Value, *starts: Any, **_: Any) -> Value:
    if not all(isinstance(start, np.ndarray) for start in starts):
        raise untranslatable("a slice whose place depends on the signal")
    inside = [
        0 if size == whole else np.clip(start, 0, whole - size)
        for start, size, whole in zip(starts, shape, x.shape, strict=True)
    ]
    return _slice(graph, shape, x, start_indices=inside)


def reverse(graph: Graph, shape: Shape, x: Value | str, *, dimensions: Sequence[int]) -> str:
    """Reverses some axes. The C generator has no slices that step backwards."""
    name = graph.add("Identity", x)
    for axis in dimensions:
        name = graph.add("Gather", name, integers(range(shape[axis]))[::-1], axis=axis)
    return name


def _pad(graph: Graph, shape: Shape, x: Value, filler: Value, *, padding_config: Any) -> str:
    before, after, between = zip(*padding_config, strict=True)
    if any(between):
        raise untranslatable("padding between values")
    name = graph.add("Pad", x, integers(before + after), filler)
    is_zero = isinstance(filler, np.ndarray) and not filler.any()
    if isinstance(x, Tensor) and is_zero and min(before + after) >= 0:
        graph.origins[name] = Padded(x, before, after)
    return name


def _split(graph: Graph, shape: Shape, x: Value, *, sizes: Sequence[int], axis: int) -> list[str]:
    return graph.add_many("Split", len(sizes), x, integers(sizes), axis=axis)


def _stack(graph: Graph, shape: Shape, *parts: Value, axis: int) -> str:
    layer = [*shape[:axis], 1, *shape[axis + 1 :]]
    return graph.add("Concat", *(graph.reshape(x, layer) for x in parts), axis=axis)


def _unstack(graph: Graph, shape: Shape, x: Value, *, axis: int) -> list[str]:
    return [_pick(graph, x, k, axis) for k in range(x.shape[axis])]


def _pick(graph: Graph, x: Value, index: int, axis: int) -> str:
    return graph.add("Gather", x, np.array(index, np.int64), axis=axis)


def _gather(
    graph: Graph,
    shape: Shape,
    x: Value,
    indices: Value,
    *,
    dimension_numbers: GatherDimensionNumbers,
    slice_sizes: Shape,
    mode: GatherScatterMode,
    fill_value: Any,
    **_: Any,
) -> Value:
    """Slices what all lookups share, then orders the axes as GatherND wants them."""
    # By default a place out of bounds gives NaN, which no model relies on.
    if mode == GatherScatterMode.FILL_OR_DROP and x.dtype.kind == "f" and not np.isnan(fill_value):
        raise untranslatable("indexing with a fill value")
    numbers = dimension_numbers
    starts, indices = _common_starts(indices, numbers.start_index_map)
    paired = numbers.operand_batching_dims
    indexed = [axis for axis in numbers.start_index_map if axis not in starts]
    if any(slice_sizes[axis] != 1 for axis in indexed):
        raise untranslatable("a slice whose place depends on the signal")
    rest = other_axes(x.ndim, *paired, *indexed)
    kept = [slice_sizes[axis] if axis in rest else size for axis, size in enumerate(x.shape)]
    x = _dynamic_slice(graph, kept, x, *(np.array(starts.get(k, 0)) for k in range(x.ndim)))
    x = graph.transpose(x, [*paired, *indexed, *rest])

    leading = numbers.start_indices_batching_dims
    lookups = [*leading, *other_axes(indices.ndim - 1, *leading)]
    indices = graph.transpose(indices, [*lookups, indices.ndim - 1])
    found = _look_up(graph, x, indices, len(paired), mode != GatherScatterMode.PROMISE_IN_BOUNDS)
    homes = other_axes(len(shape), *numbers.offset_dims)
    return graph.arrange(found, shape, [*(homes[axis] for axis in lookups), *numbers.offset_dims])


def _common_starts(indices: Value, axes: Sequence[int]) -> tuple[dict[int, int], Value]:
    """Returns the axes on which every lookup starts at one place, and the indices of the others."""
    if isinstance(indices, Tensor):
        return {}, indices
    rows = indices.reshape(-1, len(axes))
    varies = (rows != rows[0]).any(axis=0)
    return {axes[int(k)]: rows[0, k] for k in np.flatnonzero(~varies)}, indices[..., varies]


def _look_up(graph: Graph, x: Value, indices: Value, paired: int, clip: bool) -> Value:
    """Indexes the axes of `x` that follow the first `paired`, which `indices` has too."""
    *places, count = indices.shape
    shape = (*places, *x.shape[paired + count :])
    if not count:
        ones = [1] * (len(places) - paired)
        return graph.expand(graph.reshape(x, [*places[:paired], *ones, *x.shape[paired:]]), shape)
    if clip:
        last = np.array(x.shape[paired : paired + count], indices.dtype) - 1
        inside = graph.add("Min", graph.add("Max", indices, np.zeros_like(last)), last)
        indices = Tensor(inside, indices.shape, indices.dtype)
    if paired or count > 1:
        found = graph.add("GatherND", x, graph.cast(indices, np.int64), batch_dims=paired)
    else:
        found = graph.add("Gather", x, graph.reshape(indices, places))
    return Tensor(found, shape, x.dtype)


# These work on constants as they are, which saves compiling each with XLA.
REARRANGEMENTS: dict[str, Rule] = {
    "broadcast_in_dim": _broadcast,
    "convert_element_type": lambda graph, shape, x, *, new_dtype, **_: graph.cast(x, new_dtype),
    "copy": lambda graph, shape, x: x,
    "reshape": _reshape,
    "squeeze": lambda graph, shape, x, **_: graph.reshape(x, shape),
    "stop_gradient": lambda graph, shape, x: x,
    "transpose": _transpose,
}
RULES: dict[str, Rule] = REARRANGEMENTS | {
    "concatenate": lambda graph, shape, *xs, dimension: graph.add("Concat", *xs, axis=dimension),
    "dynamic_slice": _dynamic_slice,
    "gather": _gather,
    "imag": lambda graph, shape, x: _pick(graph, x, 1, -1),
    "pad": _pad,
    "real": lambda graph, shape, x: _pick(graph, x, 0, -1),
    "rev": reverse,
    "slice": _slice,
    "split": _split,
    "stack": _stack,
    "tile": lambda graph, shape, x, *, reps: graph.add("Tile", x, integers(reps)),
    "unstack": _unstack,
}
