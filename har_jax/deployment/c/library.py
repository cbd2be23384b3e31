"""The header, the source file and the Arduino sketch of a model, put together from its parts."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jinja2
import numpy as np

from har_jax.data.recordings import Description
from har_jax.deployment.c.memory import item_size
from har_jax.errors import HarError
from har_jax.inference.novelty import UNKNOWN_NAME
from har_jax.readers.read.sampling_rate import settable_rate
from har_jax.training.calibration import EventRule
from har_jax.version import VERSION

_EVENT_CODE, _RULE_BYTES = 300, 16
_DETECTION_BYTES = 24

Member = tuple[Any, ...]  # Of a C struct: its type, its name, and any lengths.


class Cost(NamedTuple):
    """What a model, or a part of it, needs of a microcontroller, in bytes.

    Attributes:
        weights: Its constant arrays.
        code: An estimate, for a Cortex-M4.
        ram: Its working memory, one stream's state, and an allowance for the stack.
        multiply_adds: Those of its matrix products: for a window, or for a sequence's sample.
    """

    weights: int
    code: int
    ram: int
    multiply_adds: int

    @property
    def flash(self) -> int:
        return self.weights + self.code


class Part(NamedTuple):
    """What one stage adds to a library.

    Attributes:
        values: For the templates.
        constants: Its arrays, by their names in C.
        members: What it adds to a stream's state.
        structs: The types of those that C lacks.
        further: Its cost beside those arrays and members.
    """

    values: dict[str, Any]
    constants: Mapping[str, Any]
    members: Sequence[Member]
    structs: Mapping[str, Sequence[Member]]
    further: Cost

    @property
    def cost(self) -> Cost:
        weights = self.further.weights + sum(each.nbytes for each in self.constants.values())
        ram = self.further.ram + self._size(self.members)
        return self.further._replace(weights=weights, ram=ram)

    def _size(self, members: Sequence[Member]) -> int:
        sizes = {"int": 4, "detection": _DETECTION_BYTES}
        return sum(
            math.prod(lengths) * self._size(self.structs[kind])
            if kind in self.structs
            else int(math.prod(lengths)) * (sizes.get(kind) or item_size(kind))
            for kind, _, *lengths in members
        )


class Library(NamedTuple):
    """The text of a model's files by their names, its sketch, and the cost of each part."""

    prefix: str
    files: dict[str, str]
    sketch: str
    costs: dict[str, Cost]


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
    parts: Mapping[str, Part],
    rules: Sequence[EventRule],
    description: Description,
    window: int,
    origin: Mapping[str, str],
    prefix: str,
    novelty: Part | None = None,
) -> Library:
    """Returns the library of a window model's or a stream's parts, and of any windows' novelty."""
    parts = {**parts, **({"events": _events_part(rules)} if rules else {})}
    is_stream, classes = "delay" in parts["network"].values, description.classes
    values = {
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "version": VERSION,
        "origin": string_literal(", ".join(f"{key} {value}" for key, value in origin.items())),
        "window": window,
        # A window model's events are Python's only if it answers at every sample.
        "hop": 1 if rules and not is_stream else max(window // 2, 1),
        "rate": f"{settable_rate(description.rate_hz)!r}f",
        "null_class": -1 if description.null_class is None else description.null_class,
        "unknown": [*classes, UNKNOWN_NAME].index(UNKNOWN_NAME),
        "classes": [*map(string_literal, classes)],
        "channels": [*map(string_literal, description.channel_names)],
        "units": [string_literal(channel.unit) for channel in description.channels],
        "is_stream": is_stream,
        "has_unknown": "unknown" in parts,
        "has_novelty": bool(novelty),
        "rules": [],
        "constants": {
            name: _constant(array)
            for part in parts.values()
            for name, array in part.constants.items()
        },
        "structs": _structs([*parts.values()], prefix),
    }
    for part in parts.values():
        values |= part.values
    source, header, further = file_names(prefix)
    files = {
        source: render("stream.c" if is_stream else "window.c", values),
        header: render("model.h", values),
    }
    if novelty:
        files[further] = render("novelty.c", values | novelty.values)
    costs = {name: part.cost for name, part in parts.items()}
    return Library(prefix, files, render("sketch.ino", values), costs)


def literal(value: float) -> str:
    """Returns the nearest float32 as C source. Nine digits give it exactly."""
    return f"{np.float32(value):.8e}f"


def string_literal(text: str) -> str:
    """Returns UTF-8 text as C source in plain ASCII. Question marks could form trigraphs."""
    return '"{}"'.format(
        "".join(
            chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
            for byte in text.encode(errors="backslashreplace")
        )
    )


def _events_part(rules: Sequence[EventRule]) -> Part:
    rows = [(rule.label, literal(rule.threshold), rule.shortest, rule.merge) for rule in rules]
    detector = [("int32_t", "count"), ("detection", "open"), ("detection", "news", 2)]
    further = Cost(_RULE_BYTES * len(rules), _EVENT_CODE, 0, 0)
    members = [("detector", "detectors", len(rules))]
    return Part({"rules": rows}, {}, members, {"detector": detector}, further)


def _structs(parts: Sequence[Part], prefix: str) -> dict[str, list[str]]:
    """Returns the declarations in each of the parts' structs, and last in a stream's state."""
    structs = {name: members for part in parts for name, members in part.structs.items()}
    structs["state"] = [member for part in parts for member in part.members]
    own = {kind: f"{prefix}_{kind}" for kind in (*structs, "detection")}
    return {
        struct: [
            f"{own.get(kind, kind)} {name}{''.join(f'[{length}]' for length in lengths)}"
            for kind, name, *lengths in members
        ]
        for struct, members in structs.items()
    }


def _constant(array: np.ndarray) -> tuple[str, list[str]]:
    if array.dtype == np.float32:
        return "float", [*map(literal, array.flat)]
    return f"{array.dtype}_t", [*map(str, array.flat)]


def render(name: str, values: Mapping[str, Any]) -> str:
    """Returns the text of a template."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("har_jax.deployment.c"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return templates.get_template(f"{name}.jinja").render(values, wrapped=_wrapped)


def _wrapped(literals: list[str]) -> str:
    count = 90 // (max(map(len, literals)) + 2)
    lines = (", ".join(literals[first : first + count]) for first in range(0, len(literals), count))
    return textwrap.indent(",\n".join(lines), "    ")
