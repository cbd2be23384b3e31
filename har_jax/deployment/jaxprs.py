"""Every use of the structure of JAX's traced programs, which changes between its releases."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax

_CALLS = {"custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr", "jit": "jaxpr"}
# The shape is that of the result, and the others only guide the compiler.
_NOT_FOR_RULES = ("shape", "accuracy", "out_sharding", "sharding")


class Program(NamedTuple):
    """A jaxpr and the values of its constants."""

    jaxpr: Any
    constants: list[Any]


class Scan(NamedTuple):
    """A loop whose body takes the fixed inputs, the carry, and one slice of each other input."""

    body: Program
    num_fixed: int
    num_carry: int
    length: int
    reverse: bool


def trace(function: Callable[[Any], Any], argument: jax.ShapeDtypeStruct) -> Program:
    """Returns the program of a function with one result, without any needless step."""
    from jax.interpreters.partial_eval import dce_jaxpr

    traced = jax.make_jaxpr(function)(argument)
    jaxpr, _ = dce_jaxpr(traced.jaxpr, [True], instantiate=True)
    return Program(jaxpr, list(traced.consts))


def is_literal(atom: Any) -> bool:
    """Tells a number that is written in the program from a variable."""
    from jax.extend.core import Literal

    return isinstance(atom, Literal)


def called_program(equation: Any) -> Program | None:
    """Returns the function that an equation merely calls, if it does."""
    key = _CALLS.get(equation.primitive.name)
    return _program(equation.params[key]) if key else None


def called_name(equation: Any) -> str:
    """Returns the name of the function that an equation calls, if it has one."""
    return equation.params.get("name", "")


def rule_parameters(equation: Any) -> dict[str, Any]:
    """Returns the parameters that determine an equation's values."""
    return {key: value for key, value in equation.params.items() if key not in _NOT_FOR_RULES}


def as_scan(equation: Any) -> Scan:
    """Reads the parameters of a `scan` equation."""
    parameters = equation.params
    if "ft_in" in parameters:  # JAX 0.12 has a tree of the three groups of inputs.
        num_fixed, num_carry, _ = map(len, parameters["ft_in"].unpack())
    else:
        num_fixed, num_carry = parameters["num_consts"], parameters["num_carry"]
    body = _program(parameters["jaxpr"])
    return Scan(body, num_fixed, num_carry, parameters["length"], parameters["reverse"])


def _program(closed: Any) -> Program:
    return Program(closed.jaxpr, list(closed.consts))
