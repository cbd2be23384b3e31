"""A JAX function of windows as an ONNX model."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import onnx
from jaxtyping import Array
from onnx import helper, numpy_helper

from har_jax.deployment import arithmetic, filters, indexing, jaxprs
from har_jax.deployment.graph import NETWORK, Graph, Tensor, Value, untranslatable
from har_jax.errors import HarError, relying_on
from har_jax.layers.platform import target_platform

INPUT, OUTPUT = "windows", "probabilities"

_OPSET, _IR_VERSION = 18, 8  # Of 2022, so that the runtime on a device need not be a recent one.
_MOST_BYTES = 2_000_000_000  # A protocol buffer ends at 2 GiB.
_RULES = arithmetic.RULES | indexing.RULES | filters.RULES
# A complex array gains a last axis for its two parts, which only these rules expect.
_ON_COMPLEX = {"abs", "imag", "real", "slice", "transpose"}


def translate(
    function: Callable[[Array], Any],
    window: int,
    channels: int,
    *,
    batch: int | None = None,
    dense_as_convolution: bool = False,
) -> onnx.ModelProto:
    """Returns the model that applies `function` to float32 `[batch, window, channels]`.

    Args:
        function: Maps windows to a row for each.
        window: The samples in a window.
        channels: The values in a sample.
        batch: Fixes the number of windows.
        dense_as_convolution: Whether a network's dense layers are written as convolutions, which
            are all that is quantised.
    """
    shape = (batch or jax.export.symbolic_shape("batch")[0], window, channels)
    windows = Tensor(INPUT, shape, np.dtype(np.float32))
    # The function sees a batch of one, so that it may use `len` and need not know of symbols.
    each = jax.vmap(lambda one: function(one[None])[0])
    graph = Graph(windows, dense_as_convolution=dense_as_convolution)
    with relying_on("jax", "export"), jax.enable_x64(False):
        with target_platform("tpu"):
            program = jaxprs.trace(each, jax.ShapeDtypeStruct(shape, windows.dtype))
        (result,) = _run(graph, program, [windows])
    body = graph.close([windows], {OUTPUT: result})
    constants = graph.constants_of(body)
    if (size := sum(array.nbytes for array in constants.values())) > _MOST_BYTES:
        raise HarError(
            f"This model takes {size / 1e9:.1f} GB, and an ONNX file holds 2 GB. "
            "Train a smaller one, with fewer trees or snapshots."
        )
    model = helper.make_model(
        body, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION
    )
    model.graph.initializer.extend(numpy_helper.from_array(x, k) for k, x in constants.items())
    return model


def _run(graph: Graph, program: jaxprs.Program, inputs: Sequence[Value]) -> list[Value]:
    jaxpr, consts = program
    known = dict(zip(jaxpr.invars, inputs, strict=True))
    known |= dict(zip(jaxpr.constvars, map(np.asarray, consts), strict=True))

    def read(atom: Any) -> Value:
        kind = atom.aval
        return np.asarray(atom.val, kind.dtype) if jaxprs.is_literal(atom) else known[atom]

    for equation in jaxpr.eqns:
        results = _apply(graph, equation, [*map(read, equation.invars)])
        known |= zip(equation.outvars, results, strict=True)
    return [*map(read, jaxpr.outvars)]


def _apply(graph: Graph, equation: Any, inputs: list[Value]) -> Sequence[Value]:
    primitive, parameters = equation.primitive, equation.params
    name = primitive.name
    kinds: list[Any] = [variable.aval for variable in equation.outvars]
    if called := jaxprs.called_program(equation):
        outer = graph.scope
        graph.scope = NETWORK if f"{jaxprs.called_name(equation)}/" == NETWORK else outer
        outputs, graph.scope = _run(graph, called, inputs), outer
        return outputs
    if name not in indexing.REARRANGEMENTS and all(isinstance(x, np.ndarray) for x in inputs):
        with jax.enable_x64():
            folded = primitive.bind(*inputs, **parameters)
        return [*map(np.asarray, jax.tree.leaves(folded))]
    if name == "scan":
        results = _scan(graph, inputs, jaxprs.as_scan(equation))
    elif name not in _ON_COMPLEX and any(_is_complex(atom.aval) for atom in equation.invars):
        raise untranslatable(f"JAX's `{name}` on complex numbers")
    elif name in _RULES:
        results = _RULES[name](graph, kinds[0].shape, *inputs, **jaxprs.rule_parameters(equation))
    else:
        raise untranslatable(f"JAX's `{name}`")
    return [*map(_described, results if isinstance(results, list) else [results], kinds)]


def _scan(graph: Graph, inputs: list[Value], scan: jaxprs.Scan) -> list[str]:
    program, num_fixed, num_carry, length, reverse = scan
    fixed, changing = inputs[:num_fixed], inputs[num_fixed:]
    variables = program.jaxpr.invars[num_fixed:]
    arguments = [_described(graph.fresh_name("step"), variable.aval) for variable in variables]
    with graph.nested():
        results = _run(graph, program, [*fixed, *arguments])
        if len(changing) == num_carry:  # ONNX counts the steps of a sequence, so it needs one.
            changing.append(np.zeros(length, np.float32))
            arguments.append(Tensor(graph.fresh_name("step"), (), np.dtype(np.float32)))
        body = graph.close(arguments, {graph.fresh_name("next"): x for x in results})

    def in_order(sequences: Sequence[Any]) -> list[Any]:  # The C generator scans forwards only.
        if not reverse:
            return list(sequences)
        return [indexing.reverse(graph, (length,), x, dimensions=[0]) for x in sequences]

    sequences = in_order(changing[num_carry:])
    names = graph.add_many(
        "Scan",
        len(results),
        *changing[:num_carry],
        *sequences,
        body=body,
        num_scan_inputs=len(sequences),
    )
    return [*names[:num_carry], *in_order(names[num_carry:])]


def _described(result: Value | str, kind: Any) -> Any:
    """Gives a node's output the shape and type that JAX found for it."""
    if isinstance(result, np.ndarray):
        return result
    name = result if isinstance(result, str) else result.name
    if _is_complex(kind):
        return Tensor(name, (*kind.shape, 2), np.finfo(kind.dtype).dtype)
    return Tensor(name, kind.shape, kind.dtype)


def _is_complex(kind: Any) -> bool:
    return np.issubdtype(kind.dtype, np.complexfloating)
