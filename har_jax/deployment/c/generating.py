"""Runs emx-onnx-cgen, and takes its output apart. Nothing else knows how that is laid out.

Its output gives every temporary its own place on the stack, and is not C++. So its functions and
calls are kept, and the memory and the files are laid out anew.
"""

import math
import re
from typing import NamedTuple

import onnx

from har_jax.errors import HarError, first_line, relying_on

_ARRAY = r"(\w+) (\w+)((?:\[\d+\])+)"
_FUNCTION = re.compile(
    r"\* OpType: (\w+)\n.*?\*/\nEMX_NODE_FN void (\w+)\((.*?)\) (\{.*?\n\})\n", re.S
)
_HELPER = re.compile(r"^static inline \w+ (\w+)\(.*?\n\}\n", re.S | re.M)
_CONSTANT = re.compile(rf"^const EMX_UNUSED {_ARRAY} = (\{{.*?\}});", re.S | re.M)
# An 8-bit convolution checks its bounds for every product, unless the loop over inputs is inside.
_QUANTISED_LOOPS = re.compile(
    r"( +for \(idx_t ic = .*\n.*ic_global = .*\n)((?:.*(?:idx_t [ki]d\d|if \(id\d).*\n)+)"
    r"( +const int32_t input_value)"
)
# It also calls three functions to round and clamp each output.
_REQUANTISING = re.compile(
    r"float rounded = nearbyintf\(scaled\) \+ (.*);(\n +).*maximum.*\n.*minimum.*UINT8_MAX\);"
)
_CLAMP = "rounded = rounded < 0 ? 0 : rounded > UINT8_MAX ? UINT8_MAX : rounded;"
_HEXADECIMAL = re.compile(r"(-?0x[\da-f.]+p[+-]?\d+)f")


class Array(NamedTuple):
    """A C array: a parameter, a constant or a temporary."""

    type: str
    name: str
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Call(NamedTuple):
    """One node of the graph, after its loops have been unrolled.

    Attributes:
        operator: Its ONNX name.
        function: The C function's name. Equal nodes share one.
        inputs: Each constant parameter, under the name of its argument.
        outputs: Each other parameter, likewise. They follow the inputs.
    """

    operator: str
    function: str
    inputs: list[Array]
    outputs: list[Array]


class Program(NamedTuple):
    """The pieces of a model in C.

    Attributes:
        functions: The definitions by name, each after any that it calls.
        constants: Each array's type, and its values as literals.
    """

    functions: dict[str, str]
    constants: dict[str, tuple[str, list[str]]]
    calls: list[Call]


def generate(model: onnx.ModelProto) -> Program:
    """Returns the C program of a model whose shapes are all fixed."""
    with relying_on("emx-onnx-cgen", "export C"):
        from emx_onnx_cgen import CodegenError, Compiler, ShapeInferenceError, UnsupportedOpError
        from emx_onnx_cgen.compiler import CompilerOptions

        options = CompilerOptions(
            restrict_arrays=False, large_temp_threshold_bytes=0, large_weight_threshold=0
        )
        try:
            source = Compiler(options).compile(model)
        except (CodegenError, ShapeInferenceError, UnsupportedOpError) as error:
            raise HarError(
                f"The C generator cannot translate this model ({first_line(error)}). "
                "Export it as ONNX, or train it with --method=tiny."
            ) from error
        # It rounds floats as doubles, which gives the same.
        source = source.replace("= ref_scalar_f64_nearbyint(", "= nearbyintf(")
        source = _QUANTISED_LOOPS.sub(r"\2\1\3", source)
        source = _REQUANTISING.sub(r"float rounded = scaled + \1 + 0.5f;\2" + _CLAMP, source)
        return _parse(_HEXADECIMAL.sub(_as_decimal, source))


def _parse(source: str) -> Program:
    functions = {match[1]: match[0] for match in _HELPER.finditer(source)}
    constants = {
        name: (kind, re.findall(r"[^\s{},]+", values))
        for kind, name, _, values in _CONSTANT.findall(source)
    }
    main = source[source.rindex("\nvoid model(") :]
    arguments = dict(re.findall(r"^    (node\w+)\((.*)\);$", main, re.M))
    shared: dict[str, str] = {}
    calls = []
    for operator, node, signature, body in _FUNCTION.findall(source):
        parameters = re.findall(rf"(const )?{_ARRAY}", signature)
        definition = f"({signature}) {body}"
        for place, (_, _, name, _) in enumerate(parameters):
            if re.match(r"(tmp|weight)\d|windows|probabilities", name):  # Named after an argument.
                definition = re.sub(rf"\b{name}\b", f"array{place}", definition)
        function = shared.setdefault(definition, f"{operator.lower()}_{len(shared)}")
        functions[function] = f"static void {function}{definition}\n"
        call = Call(operator, function, [], [])
        given = arguments.pop(node).split(", ")
        for (is_constant, kind, _, sizes), name in zip(parameters, given, strict=True):
            array = Array(kind, name, tuple(map(int, re.findall(r"\d+", sizes))))
            (call.inputs if is_constant else call.outputs).append(array)
        calls.append(call)
    if arguments or not calls:
        raise ValueError("its output has an unknown layout")
    return Program(functions, constants, calls)


def _as_decimal(match: re.Match[str]) -> str:
    """C++ has hexadecimal floats only since 2017. Nine digits give a float32 exactly."""
    return f"{float.fromhex(match[1]):.8e}f"
