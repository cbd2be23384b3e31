"""The C of a model that takes one window, generated from its ONNX graph."""

import re
from collections.abc import Mapping

import onnx

from har_jax.deployment.c.generating import Array, Call, generate
from har_jax.deployment.c.library import Cost, Part
from har_jax.deployment.c.memory import item_size, plan_memory
from har_jax.deployment.translation import OUTPUT
from har_jax.errors import HarError

# Fitted to builds for a Cortex-M4 with -Os, the C library's share included.
_FIXED_CODE, _CODE_PER_FUNCTION, _CODE_PER_CALL, _STACK = 1200, 70, 20, 300


def window_part(model: onnx.ModelProto, window: int, channels: int) -> Part:
    """Returns what window.c.jinja needs."""
    counts = [("int32_t", name) for name in ("filled", "time", "answered")]
    return layers_part(model)._replace(members=[("float", "window", window * channels), *counts])


def layers_part(model: onnx.ModelProto) -> Part:
    """Returns what layers.c.jinja needs, without a stream's state."""
    program = generate(model)
    calls, pools = plan_memory(program, OUTPUT)
    functions = _needed(program.functions, {call.function for call in calls})
    if any(re.search(r"\b(double|malloc)\b", function) for function in functions):
        raise HarError(
            "This model needs double precision or a heap, which its C library must do without. "
            "Export it as ONNX, or train it with --method=tiny."
        )
    used = {array.name for call in calls for array in call.inputs}
    constants = {name: held for name, held in program.constants.items() if name in used}
    cost = Cost(
        weights=sum(item_size(kind) * len(values) for kind, values in constants.values()),
        code=_FIXED_CODE + _CODE_PER_FUNCTION * len(functions) + _CODE_PER_CALL * len(calls),
        ram=sum(item_size(kind) * length for kind, length in pools.items()) + _STACK,
        multiply_adds=sum(map(_multiply_adds, calls)),
    )
    values = {
        "constants": constants,
        "pools": pools,
        "functions": functions,
        "statements": [*map(_statement, calls)],
    }
    return Part(values, {}, [], {}, cost)


def _statement(call: Call) -> str:
    def argument(array: Array, qualifier: str) -> str:
        rows = "".join(f"[{size}]" for size in array.shape[1:])
        return f"({qualifier}{array.type} {f'(*){rows}' if rows else '*'}){array.name}"

    arguments = [argument(x, "const ") for x in call.inputs]
    arguments += [argument(x, "") for x in call.outputs]
    return f"{call.function}({', '.join(arguments)});"


def _needed(functions: Mapping[str, str], called: set[str]) -> list[str]:
    """Returns the definitions of these functions and of those that they call, in order."""
    names, needed = set(called), []
    for name, definition in reversed([*functions.items()]):
        if name in names:
            names.update(re.findall(r"(\w+)\(", definition))
            needed.append(definition)
    return needed[::-1]


def _multiply_adds(call: Call) -> int:
    if call.operator == "MatMul":
        return call.outputs[0].size * call.inputs[0].shape[-1]
    if call.operator in ("Conv", "QLinearConv"):
        kernel = call.inputs[1 if call.operator == "Conv" else 3]
        return call.outputs[0].size * kernel.size // kernel.shape[0]
    return 0
