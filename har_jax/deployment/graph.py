"""An ONNX graph under construction."""

import contextlib
import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import onnx
from jax.export import is_symbolic_dim
from onnx import helper

from har_jax.errors import HarError

Shape = Sequence[Any]  # Whole numbers, but for the symbolic batch size on at most one axis.
Axes = Sequence[int | None]

NETWORK = "network/"  # The scope of a trained network's nodes.


class Tensor(NamedTuple):
    """A value that depends on the input. Any other is a NumPy array."""

    name: str
    shape: Shape
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def declaration(self) -> onnx.ValueInfoProto:
        shape = [str(size) if is_symbolic_dim(size) else size for size in self.shape]
        return helper.make_tensor_value_info(self.name, element_type(self.dtype), shape)


Value = Tensor | np.ndarray


class Graph:
    """Collects nodes and constants, and merges the rearrangements that tracing leaves behind.

    Attributes:
        origins: What a rule has noted of a node, by its output's name, for a later rule to merge.
        scope: Begins the name of each new node.
        dense_as_convolution: Whether a network's dense layers are written as convolutions.
    """

    def __init__(self, windows: Tensor, *, dense_as_convolution: bool = False) -> None:
        self.origins: dict[str, Any] = {}
        self.scope, self.dense_as_convolution = "", dense_as_convolution
        self._nodes: list[onnx.NodeProto] = []
        self._constants: dict[str, np.ndarray] = {}
        self._numbers = itertools.count()
        self._reshaped: dict[str, Tensor] = {}
        self._views: dict[str, tuple[Tensor, Axes]] = {}
        self._batch = self.add("Shape", windows, end=1)

    def fresh_name(self, stem: str) -> str:
        return f"{stem}_{next(self._numbers)}"

    def add_many(self, kind: str, count: int, *inputs: Value | str, **attributes: Any) -> list[str]:
        """Appends a node, and returns the names of its `count` outputs."""
        names = [self._name(x) for x in inputs]
        outputs = [self.fresh_name(kind.lower()) for _ in range(count)]
        # ONNX Runtime 1.20 names its fused nodes after these, and refuses two of one name.
        name = self.scope + outputs[0]
        self._nodes.append(helper.make_node(kind, names, outputs, name, **attributes))
        return outputs

    def add(self, kind: str, *inputs: Value | str, **attributes: Any) -> str:
        return self.add_many(kind, 1, *inputs, **attributes)[0]

    def cast(self, x: Value, dtype: Any) -> Value:
        if isinstance(x, np.ndarray):
            return x.astype(dtype)
        if x.dtype == dtype:
            return x
        return Tensor(self.add("Cast", x, to=element_type(dtype)), x.shape, np.dtype(dtype))

    def reshape(self, x: Value, shape: Shape) -> Value:
        if isinstance(x, np.ndarray):
            return x.reshape(shape)
        x = self._reshaped.get(x.name, x)
        long_axes = [axis for axis, size in enumerate(x.shape) if size != 1]
        if [x.shape[axis] for axis in long_axes] != [size for size in shape if size != 1]:
            return self._add_reshape(x, shape)
        return self.view(x, [None if size == 1 else long_axes.pop(0) for size in shape])

    def transpose(self, x: Value, order: Sequence[int]) -> Value:
        return x.transpose(order) if isinstance(x, np.ndarray) else self.view(x, order)

    def base_of(self, x: Tensor) -> tuple[Tensor, Axes]:
        """Returns the tensor of which `x` is a view, and the arguments that give that view."""
        return self._views.get(x.name, (x, range(x.ndim)))

    def view(self, x: Tensor, axes: Axes) -> Tensor:
        """Returns `x` with these of its axes, of which any other has size one. None adds such."""
        base, inner = self.base_of(x)
        axes = [None if k is None or x.shape[k] == 1 else inner[k] for k in axes]
        result, moving = base, [k for k in axes if k is not None]
        if moving != sorted(moving):
            order = [k for k in range(base.ndim) if k not in moving]
            if len(axes) == base.ndim:
                order = [order.pop(0) if k is None else k for k in axes]
            else:
                order += moving
            name = self.add("Transpose", base, perm=order)
            result = Tensor(name, tuple(base.shape[k] for k in order), x.dtype)
            self._views[name] = base, order
        result = self._add_reshape(result, [1 if k is None else base.shape[k] for k in axes])
        if result is not base:
            self._views[result.name] = base, axes
        return result

    def _add_reshape(self, x: Tensor, shape: Shape) -> Tensor:
        if tuple(x.shape) == tuple(shape):
            return x
        # A runtime cancels the transposes around convolutions across these two, but no Reshape.
        if added := _extra_ones(shape, x.shape):
            name = self.add("Unsqueeze", x, integers(added))
        elif dropped := _extra_ones(x.shape, shape):
            name = self.add("Squeeze", x, integers(dropped))
        else:
            sizes = integers(-1 if is_symbolic_dim(size) else size for size in shape)
            name = self.add("Reshape", x, sizes)
        self._reshaped[name] = self._reshaped.get(x.name, x)
        return Tensor(name, tuple(shape), x.dtype)

    def group(self, x: Value, *groups: Sequence[int]) -> Value:
        """Returns `x` with one axis for each group of its axes."""
        shape = [math.prod(x.shape[axis] for axis in axes) for axes in groups]
        return self.reshape(self.transpose(x, [*itertools.chain(*groups)]), shape)

    def arrange(self, x: Value, shape: Shape, order: Sequence[int]) -> Value:
        """Undoes `group`: returns the array of `shape` whose axes `x` holds in `order`."""
        x = self.reshape(x, [shape[axis] for axis in order])
        return self.transpose(x, np.argsort(order).tolist())

    def expand(self, x: Value, shape: Shape) -> Value:
        if tuple(x.shape) == tuple(shape):
            return x
        if isinstance(x, np.ndarray) and not any(map(is_symbolic_dim, shape)):
            return np.broadcast_to(x, shape)
        wanted = (1 if old == new else new for old, new in zip(x.shape, shape, strict=True))
        sizes = (self._batch if is_symbolic_dim(size) else integers([size]) for size in wanted)
        return Tensor(self.add("Expand", x, self.add("Concat", *sizes, axis=0)), shape, x.dtype)

    @contextlib.contextmanager
    def nested(self) -> Iterator[None]:
        """Collects the body of a loop apart. It can still read all that came before it."""
        outer, self._nodes = self._nodes, []
        yield
        self._nodes = outer

    def close(self, inputs: Sequence[Tensor], outputs: dict[str, Value]) -> onnx.GraphProto:
        """Returns the nodes that the outputs need, without the constants."""
        ends = [helper.make_node("Identity", [self._name(x)], [k]) for k, x in outputs.items()]
        needed, kept = set(outputs), []
        for node in reversed([*self._nodes, *ends]):
            if not needed.isdisjoint(node.output):
                needed.update(_names_read([node]))
                kept.append(node)
        return helper.make_graph(
            kept[::-1],
            self.fresh_name("graph"),
            [x.declaration() for x in inputs],
            [Tensor(name, x.shape, x.dtype).declaration() for name, x in outputs.items()],
        )

    def constants_of(self, graph: onnx.GraphProto) -> dict[str, np.ndarray]:
        """Returns the constants that a closed graph reads."""
        needed = set(_names_read(graph.node))
        return {name: array for name, array in self._constants.items() if name in needed}

    def _name(self, x: Value | str) -> str:
        if isinstance(x, str | Tensor):
            return x if isinstance(x, str) else x.name
        # Named after its contents, so that equal constants are stored once.
        digest = hashlib.sha256(f"{x.dtype}{x.shape}".encode() + x.tobytes()).hexdigest()
        name = f"constant_{digest[:16]}"
        self._constants[name] = x
        return name


def integers(values: Iterable[int]) -> np.ndarray:
    """Returns axes, sizes or positions as ONNX wants them."""
    return np.array(list(values), np.int64)


def element_type(dtype: Any) -> int:
    """Returns ONNX's number for a NumPy type."""
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def untranslatable(what: str) -> HarError:
    """Returns the error for a model that cannot be written."""
    return HarError(
        f"This model uses {what}, for which har-jax has no ONNX form. "
        "Run it with har-jax predict, or train another method."
    )


def _extra_ones(longer: Shape, shorter: Shape) -> list[int]:
    """Returns the axes of size one by which two shapes differ, or none if they differ otherwise."""
    extra: list[int] = []
    for axis, size in enumerate(longer):
        if size not in shorter[axis - len(extra) :][:1]:
            if size != 1:
                return []
            extra.append(axis)
    return extra if len(longer) - len(extra) == len(shorter) else []


def _names_read(nodes: Iterable[onnx.NodeProto]) -> Iterator[str]:
    for node in nodes:
        yield from node.input
        for attribute in node.attribute:
            yield from _names_read(attribute.g.node)
