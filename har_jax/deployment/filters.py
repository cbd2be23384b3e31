"""The ONNX forms of JAX's matrix products, convolutions, pooling and Fourier transform."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax.lax import ConvDimensionNumbers, FftType

from har_jax.deployment.arithmetic import Rule
from har_jax.deployment.graph import Graph, Shape, Tensor, Value, untranslatable
from har_jax.deployment.indexing import other_axes

Padding = Sequence[tuple[int, int]]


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
    name = graph.add(
        "Conv",
        graph.transpose(x, of_x),
        graph.transpose(kernel, of_kernel),
        strides=window_strides,
        pads=_ends(padding),
        dilations=rhs_dilation,
        group=feature_group_count,
    )
    result = Tensor(name, [shape[axis] for axis in of_result], x.dtype)
    return graph.arrange(result, shape, of_result)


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
    "conv_general_dilated": _convolution,
    "dot_general": _dot,
    "fft": _fourier,
    "reduce_window_max": _pooling("MaxPool"),
    "reduce_window_sum": _pooling("AveragePool"),
}
