"""Options: the annotated fields of a dataclass, checked and converted by their types.

Models, objectives and samplers declare their options as ordinary fields. Their config keys,
defaults and error messages all derive from those declarations.
"""

import dataclasses
import math
import numbers
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from har_jax.errors import HarError, unknown_name


@dataclasses.dataclass(frozen=True)
class Rule:
    """A condition on a number, and the words for it."""

    words: str
    holds: Callable[[float], bool]


Count = Annotated[int, Rule("at least 1", lambda value: value >= 1)]
Natural = Annotated[int, Rule("from 0 to 2147483647", lambda value: 0 <= value < 2**31)]
Positive = Annotated[float, Rule("above 0", lambda value: value > 0)]
NonNegative = Annotated[float, Rule("at least 0", lambda value: value >= 0)]
Probability = Annotated[float, Rule("from 0 to 1", lambda value: 0 <= value <= 1)]
Fraction = Annotated[float, Rule("at least 0 and below 1", lambda value: 0 <= value < 1)]
# A model's field of this type is no option: the data set supplies it.
SamplingRate = Annotated[float, "supplied"]

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_TYPE_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
# Linen adds the first two to every module; the data set supplies the others.
_NOT_OPTIONS = ("parent", "name", "sensor_groups", "num_classes")


def defaults(cls: type) -> dict[str, Any]:
    """Returns the options of a dataclass with their default values."""
    return {field.name: field.default for field in dataclasses.fields(cls) if _type_of(field)}


def _type_of(field: dataclasses.Field) -> Any:
    """Returns the type to convert to, or None for a field that a config cannot hold."""
    if field.default is dataclasses.MISSING or field.name in _NOT_OPTIONS:
        return None
    if field.type is SamplingRate:
        return None
    origin, arguments = typing.get_origin(field.type), typing.get_args(field.type)
    is_our_rule = origin is Annotated and isinstance(arguments[-1], Rule)
    if is_our_rule or origin is Literal or field.type in _TYPE_WORDS:
        return field.type
    if origin is tuple and arguments[1:] == (...,):
        return field.type
    # A user's module may have any annotations, so its defaults decide.
    if isinstance(field.default, tuple):
        kinds = {type(item) for item in field.default}
        return tuple[kinds.pop(), ...] if len(kinds) == 1 and kinds <= {*_TYPE_WORDS} else None  # type: ignore[misc]
    return type(field.default) if type(field.default) in _TYPE_WORDS else None


def parse(cls: type, values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Checks `values` against the options of `cls` and fills in the defaults.

    Args:
        cls: A dataclass or linen module.
        values: Options by name, as Python values or as text from the command line.
        prefix: What precedes an option's name in a config, such as `"train."`.

    Raises:
        HarError: An option is unknown, of the wrong type or out of range.
    """
    parsed = defaults(cls)
    hints = {field.name: _type_of(field) for field in dataclasses.fields(cls)}
    for name, value in values.items():
        if name not in parsed:
            raise unknown_name("config key", prefix + name, (prefix + key for key in parsed))
        parsed[name] = convert(value, hints[name], prefix + name)
    return parsed


def convert(value: Any, hint: Any, key: str) -> Any:
    """Returns `value` as the type `hint`, or raises an error that names `key`."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Annotated:
        base, rule = arguments
        value = convert(value, base, key)
        if not rule.holds(value):
            raise HarError(f"{key} must be {rule.words}, not {value}.")
        return value
    if origin is Literal:
        if value not in arguments:
            raise unknown_name(key, str(value), arguments)
        return value
    if origin is tuple:
        if not isinstance(value, list | tuple):
            value = [item.strip(" '\"") for item in str(value).strip("()[]").split(",")]
        return tuple(convert(item, arguments[0], key) for item in value if item != "")
    try:
        return _convert_scalar(value, hint)
    except (KeyError, TypeError, ValueError):
        raise HarError(f"{key} must be {_TYPE_WORDS[hint]}, not {value!r}.") from None


def _convert_scalar(value: Any, kind: type) -> Any:
    if kind is bool:
        return _TRUTH[str(value).lower()]
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise TypeError
    if kind is str:
        return str(value)
    number = float(value)
    if not math.isfinite(number) or kind(number) != number:
        raise ValueError
    return kind(number)
