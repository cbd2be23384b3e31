"""The header, the source file and the Arduino sketch of a model."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import jinja2
import onnx

from har_jax.data.recordings import Description
from har_jax.deployment.c.generating import Array, Call, generate
from har_jax.deployment.c.memory import item_size, plan_memory
from har_jax.deployment.translation import OUTPUT
from har_jax.errors import HarError
from har_jax.version import VERSION

# Fitted to builds for a Cortex-M4 with -Os, the C library's share included.
_FIXED_CODE, _CODE_PER_FUNCTION, _CODE_PER_CALL, _STACK = 1200, 70, 20, 300

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("har_jax.deployment.c"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


class Cost(NamedTuple):
    """What a model needs of a microcontroller, in bytes.

    Attributes:
        weights: Its constant arrays.
        code: An estimate, for a Cortex-M4.
        ram: Its working memory, one stream's state, and an allowance for the stack.
        multiply_adds: Those of the convolutions and matrix products, for one answer.
    """

    weights: int
    code: int
    ram: int
    multiply_adds: int


class Library(NamedTuple):
    """The text of a model's files."""

    prefix: str
    header: str
    source: str
    sketch: str
    cost: Cost
    novelty: str = ""
    novelty_cost: Cost | None = None

    @property
    def files(self) -> dict[str, str]:
        texts = zip(file_names(self.prefix), (self.source, self.header, self.novelty), strict=True)
        return {name: text for name, text in texts if text}


def file_names(prefix: str) -> tuple[str, str, str]:
    """Returns the names of the source, the header, and the source of any novelty."""
    return f"{prefix}_model.c", f"{prefix}_model.h", f"{prefix}_novelty.c"


def check_prefix(prefix: str) -> None:
    """Refuses what cannot begin the names of C."""
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", prefix):
        raise HarError(
            f"--prefix={prefix} cannot begin a name in C. Pass small letters, digits and single "
            "underscores, from a letter on, such as wrist_2."
        )


def make_library(
    model: onnx.ModelProto,
    description: Description,
    window: int,
    origin: Mapping[str, str],
    prefix: str,
    novelty: onnx.ModelProto | None = None,
) -> Library:
    """Returns the library of a model that takes one window, and of any that gives its novelty."""
    layers, cost = _layers(model)
    cost = cost._replace(ram=cost.ram + 4 * (window * len(description.channels) + 1))
    values = {
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "version": VERSION,
        "origin": string_literal(", ".join(f"{key} {value}" for key, value in origin.items())),
        "window": window,
        "rate": f"{float(description.rate_hz)!r}f",
        "null_class": -1 if description.null_class is None else description.null_class,
        "classes": [*map(string_literal, description.classes)],
        "channels": [*map(string_literal, description.channel_names)],
        "units": [string_literal(channel.unit) for channel in description.channels],
        "has_novelty": bool(novelty),
    }
    names = ("model.h.jinja", "model.c.jinja", "sketch.ino.jinja")
    header, source, sketch = (_TEMPLATES.get_template(n).render(values | layers) for n in names)
    if not novelty:
        return Library(prefix, header, source, sketch, cost)
    layers, further = _layers(novelty)
    text = _TEMPLATES.get_template("novelty.c.jinja").render(values | layers)
    return Library(prefix, header, source, sketch, cost, text, further)


def _layers(model: onnx.ModelProto) -> tuple[dict[str, Any], Cost]:
    """Returns the values for layers.c.jinja, and their cost without a stream's state."""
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
        "constants": [
            (kind, name, len(literals), _wrapped(literals))
            for name, (kind, literals) in constants.items()
        ],
        "pools": pools,
        "functions": functions,
        "statements": [*map(_statement, calls)],
    }
    return values, cost


def string_literal(text: str) -> str:
    """Returns UTF-8 text as C source in plain ASCII. Question marks could form trigraphs."""
    return '"{}"'.format(
        "".join(
            chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
            for byte in text.encode(errors="backslashreplace")
        )
    )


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


def _wrapped(literals: list[str]) -> str:
    lines = (", ".join(literals[first : first + 5]) for first in range(0, len(literals), 5))
    return textwrap.indent(",\n".join(lines), "    ")


def _multiply_adds(call: Call) -> int:
    if call.operator == "MatMul":
        return call.outputs[0].size * call.inputs[0].shape[-1]
    if call.operator in ("Conv", "QLinearConv"):
        kernel = call.inputs[1 if call.operator == "Conv" else 3]
        return call.outputs[0].size * kernel.size // kernel.shape[0]
    return 0
