"""The ONNX forms of JAX's matrix products, convolutions, pooling and Fourier transform.

A convolution takes in the padding before it and the bias and batch norm after it. A runtime could
do that too, but quantisation and the C generator take the nodes as they are.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jax.lax import ConvDimensionNumbers, FftType

from har_jax.deployment.arithmetic import Rule
from har_jax.deployment.graph import NETWORK, Graph, Shape, Tensor, Value, untranslatable
from har_jax.deployment.indexing import Padded, other_axes

Padding = Sequence[tuple[int, int]]


class _Convolved(NamedTuple):
    """The arguments of a Conv node."""

    x: Value
    kernel: Value
    bias: np.ndarray | None
    attributes: dict[str, Any]

    def add_to(self, graph: Graph, shape: Shape) -> Tensor:
        inputs = (each for each in (self.x, self.kernel, self.bias) if each is not None)
        name = graph.add("Conv", *inputs, **self.attributes)
        if isinstance(self.kernel, np.ndarray):
            graph.origins[name] = self
        return Tensor(name, tuple(shape), self.x.dtype)


def _dot(
    graph: Graph, shape: Shape, x: Value, y: Value, *, dimension_numbers: Any, **_: Any
) -> Any:
    (x_summed, y_summed), (x_shared, y_shared) = dimension_numbers
    x_free = other_axes(x.ndim, *x_summed, *x_shared)
    y_free = other_axes(y.ndim, *y_summed, *y_shared)
    # Against one matrix, MatMul takes any leading axes as they are.
    rows = [x_free] if x_shared or not x_free else [[axis] for axis in x_free]
    x = graph.group(x, *([axis] for axis in x_shared), *rows, x_summed)
    y = graph.group(y, *([axis] for axis in y_shared), y_summed, y_free)
    is_dense = graph.scope == NETWORK and isinstance(y, np.ndarray) and y.ndim == 2
    # A matrix of zeros and ones only adds channels up, and was not learnt.
    if is_dense and graph.dense_as_convolution and not np.isin(np.asarray(y), (0, 1)).all():
        count, (inputs, outputs) = math.prod(x.shape[:-1]), y.shape
        kernel = graph.reshape(graph.transpose(y, (1, 0)), (outputs, inputs, 1))
        layer = _Convolved(graph.reshape(x, (count, inputs, 1)), kernel, None, {})
        return graph.reshape(layer.add_to(graph, (count, outputs, 1)), shape)
    product = Tensor(graph.add("MatMul", x, y), (*x.shape[:-1], y.shape[-1]), x.dtype)
    return graph.reshape(product, shape)


def _convolution(
    graph: Graph,
    shape: Shape,
    x: Value,
    kernel: Value,
    *,
    dimension_numbers: ConvDimensionNumbers,
    window_strides: Sequence[int],
    padding: Padding,
    lhs_dilation: Sequence[int],
    rhs_dilation: Sequence[int],
    feature_group_count: int,
    **_: Any,
) -> Value:
    if set(lhs_dilation) != {1}:
        raise untranslatable("a transposed convolution")
    of_x, of_kernel, of_result = dimension_numbers
    x, padding = _without_padding(graph, graph.transpose(x, of_x), padding)
    attributes = {
        "strides": window_strides,
        "pads": _ends(padding),
        "dilations": rhs_dilation,
        "group": feature_group_count,
    }
    layer = _Convolved(x, graph.transpose(kernel, of_kernel), None, attributes)
    return graph.arrange(layer.add_to(graph, [shape[k] for k in of_result]), shape, of_result)


def _without_padding(graph: Graph, x: Value, padding: Padding) -> tuple[Value, Padding]:
    """Moves any zeros that were put around a convolution's input into its own padding."""
    if isinstance(x, np.ndarray):
        return x, padding
    base, axes = graph.base_of(x)
    padded = graph.origins.get(base.name)
    if not isinstance(padded, Padded):
        return x, padding
    if any(base.shape[k] != padded.x.shape[k] for k in range(base.ndim) if k not in axes[2:]):
        return x, padding
    more = [(0, 0) if k is None else (padded.before[k], padded.after[k]) for k in axes[2:]]
    return graph.view(padded.x, axes), np.add(padding, more).tolist()


def _convolution_behind(graph: Graph, x: Value) -> _Convolved | None:
    origin = None if isinstance(x, np.ndarray) else graph.origins.get(graph.base_of(x)[0].name)
    return origin if isinstance(origin, _Convolved) else None


def _per_filter(kind: str) -> Rule:
    """Returns the rule of Add or Mul, which puts a constant for each filter into the weights."""

    def rule(graph: Graph, shape: Shape, x: Any, y: Value, **_: Any) -> Value | str:
        layer = _convolution_behind(graph, x)
        if not (layer and isinstance(y, np.ndarray) and y.size > 1 and x.shape == shape):
            return graph.add(kind, x, y)
        base, axes = graph.base_of(x)
        if [axis for axis, size in zip(axes, y.shape, strict=True) if size > 1] != [1]:
            return graph.add(kind, x, y)
        values = y.ravel()
        bias = np.zeros_like(values) if layer.bias is None else layer.bias
        if kind == "Add":
            layer = layer._replace(bias=bias + values)
        else:
            kernel = (np.asarray(layer.kernel).T * values).T
            layer = layer._replace(kernel=kernel, bias=bias * values)
        return graph.view(layer.add_to(graph, base.shape), axes)

    return rule


def _max(graph: Graph, shape: Shape, x: Any, y: Value) -> Value | str:
    if isinstance(x, np.ndarray) and x.shape == () and x == -np.inf:  # As in every softmax.
        return y
    if not (isinstance(y, np.ndarray) and y.shape == () and y == 0 and y.dtype.kind == "f"):
        return graph.add("Max", x, y)
    base, axes = graph.base_of(x)  # So that the transposes between two convolutions cancel.
    return graph.view(Tensor(graph.add("Relu", base), base.shape, x.dtype), axes)


def _pooling(kind: str) -> Rule:
    def rule(
        graph: Graph,
        shape: Shape,
        x: Value,
        *,
        window_dimensions: Sequence[int],
        window_strides: Sequence[int],
        padding: Padding,
        base_dilation: Sequence[int],
        window_dilation: Sequence[int],
    ) -> Value:
        if {*base_dilation, *window_dilation} != {1}:
            raise untranslatable("dilated pooling")
        pooled = [
            k for k, size in enumerate(window_dimensions) if size > 1 or shape[k] != x.shape[k]
        ]
        if not pooled:
            return x
        rest = other_axes(x.ndim, *pooled)
        planes = graph.group(x, rest[:1], rest[1:], *([axis] for axis in pooled))
        name = graph.add(
            kind,
            planes,
            kernel_shape=[window_dimensions[axis] for axis in pooled],
            strides=[window_strides[axis] for axis in pooled],
            pads=_ends([padding[axis] for axis in pooled]),
            **({"count_include_pad": 1} if kind == "AveragePool" else {}),
        )
        if kind == "AveragePool":  # JAX's primitive is the sum.
            name = graph.add("Mul", name, np.array(math.prod(window_dimensions), x.dtype))
        result = Tensor(name, (*planes.shape[:2], *(shape[axis] for axis in pooled)), x.dtype)
        return graph.arrange(result, shape, [*rest, *pooled])

    return rule


def _fourier(
    graph: Graph, shape: Shape, x: Value, *, fft_type: FftType, fft_lengths: Sequence[int]
) -> Value:
    """A matrix product, which every runtime has in double precision and for any length."""
    if fft_type != FftType.RFFT or len(fft_lengths) > 1:
        raise untranslatable("a Fourier transform other than rfft")
    length = x.shape[-1]
    angles = np.outer(range(length), range(shape[-1])) % length * (-2 * np.pi / length)
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(length, -1)
    name = graph.add("MatMul", x, waves.astype(x.dtype))
    return graph.reshape(Tensor(name, (*shape[:-1], waves.shape[1]), x.dtype), (*shape, 2))


def _ends(padding: Padding) -> list[int]:
    return [int(pair[side]) for side in (0, 1) for pair in padding]


RULES: dict[str, Rule] = {
    "add": _per_filter("Add"),
    "conv_general_dilated": _convolution,
    "dot_general": _dot,
    "fft": _fourier,
    "max": _max,
    "mul": _per_filter("Mul"),
    "reduce_window_max": _pooling("MaxPool"),
    "reduce_window_sum": _pooling("AveragePool"),
}
