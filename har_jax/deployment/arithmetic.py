"""The ONNX forms of JAX's elementwise operations and reductions.

Here and in the other tables of rules, a rule takes the graph, the shape of its result, and the
primitive's own arguments and parameters.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax.lax import RoundingMethod

from har_jax.deployment.graph import (
    Graph,
    Shape,
    Tensor,
    Value,
    element_type,
    integers,
    untranslatable,
)

Rule = Callable[..., Any]

_NAMESAKES = "And Ceil Cos Div Erf Exp Floor Log Min Neg Not Or Pow Sign Sin Sqrt Sub Tanh"
_RENAMED = {
    "eq": "Equal",
    "ge": "GreaterOrEqual",
    "gt": "Greater",
    "le": "LessOrEqual",
    "logistic": "Sigmoid",
    "lt": "Less",
}


def _same_as(kind: str) -> Rule:
    return lambda graph, shape, *inputs, **_: graph.add(kind, *inputs)


def _one(x: Value) -> np.ndarray:
    return np.ones((), x.dtype)


def _abs(graph: Graph, shape: Shape, x: Value) -> str:
    if x.ndim == len(shape):
        return graph.add("Abs", x)
    squares = graph.add("Mul", x, x)  # The extra axis holds a complex number's parts.
    return graph.add("Sqrt", graph.add("ReduceSum", squares, integers([-1]), keepdims=0))


def _integer_pow(graph: Graph, shape: Shape, x: Tensor, *, y: int) -> str:
    if y < 1:
        return graph.add("Pow", x, np.array(y, x.dtype))
    return functools.reduce(functools.partial(graph.add, "Mul"), [x.name] * y)


def _round(graph: Graph, shape: Shape, x: Value, *, rounding_method: RoundingMethod) -> str:
    if rounding_method != RoundingMethod.TO_NEAREST_EVEN:
        raise untranslatable("rounding away from zero")
    return graph.add("Round", x)


def _select(graph: Graph, shape: Shape, which: Value, *cases: Value) -> str:
    if len(cases) != 2:
        raise untranslatable("a choice among more than two arrays")
    which, (no, yes) = graph.cast(which, bool), cases
    if yes.dtype != bool:
        return graph.add("Where", which, yes, no)
    # ONNX Runtime has no Where for truth values.
    return graph.add("Xor", no, graph.add("And", which, graph.add("Xor", no, yes)))


def _reduction(kind: str) -> Rule:
    def rule(graph: Graph, shape: Shape, x: Value, *, axes: Sequence[int], **_: Any) -> Value:
        if all(x.shape[axis] == 1 for axis in axes):
            return graph.reshape(x, shape)
        numbers = graph.cast(x, np.int32) if x.dtype == bool else x
        name = graph.add(kind, numbers, integers(axes), keepdims=0)
        return graph.cast(Tensor(name, shape, numbers.dtype), x.dtype)

    return rule


def _position(kind: str) -> Rule:
    def rule(graph: Graph, shape: Shape, x: Value, *, axes: Sequence[int], index_dtype: Any) -> str:
        found = graph.add(kind, x, axis=axes[0], keepdims=0)
        return graph.add("Cast", found, to=element_type(index_dtype))

    return rule


def _cumsum(graph: Graph, shape: Shape, x: Value, *, axis: int, reverse: bool) -> str:
    return graph.add("CumSum", x, np.array(axis, np.int64), reverse=int(reverse))


def _sort(graph: Graph, shape: Shape, x: Value, *others: Value, dimension: int, **_: Any) -> str:
    if others:
        raise untranslatable("sorting one array by another")
    return graph.add_many("TopK", 2, x, integers([shape[dimension]]), axis=dimension, largest=0)[0]


RULES: dict[str, Rule] = {
    **{kind.lower(): _same_as(kind) for kind in _NAMESAKES.split()},
    **{name: _same_as(kind) for name, kind in _RENAMED.items()},
    "abs": _abs,
    "argmax": _position("ArgMax"),
    "argmin": _position("ArgMin"),
    "clamp": lambda graph, shape, low, x, high: graph.add("Min", graph.add("Max", x, low), high),
    "cumsum": _cumsum,
    "erfc": lambda graph, shape, x: graph.add("Sub", _one(x), graph.add("Erf", x)),
    "expm1": lambda graph, shape, x, **_: graph.add("Sub", graph.add("Exp", x), _one(x)),
    "integer_pow": _integer_pow,
    "log1p": lambda graph, shape, x, **_: graph.add("Log", graph.add("Add", x, _one(x))),
    "ne": lambda graph, shape, x, y: graph.add("Not", graph.add("Equal", x, y)),
    "reduce_and": _reduction("ReduceMin"),
    "reduce_max": _reduction("ReduceMax"),
    "reduce_min": _reduction("ReduceMin"),
    "reduce_or": _reduction("ReduceMax"),
    "reduce_sum": _reduction("ReduceSum"),
    "round": _round,
    "rsqrt": lambda graph, shape, x, **_: graph.add("Reciprocal", graph.add("Sqrt", x)),
    "select_n": _select,
    "sort": _sort,
    "square": lambda graph, shape, x: graph.add("Mul", x, x),
}
