"""Lets a program's temporaries share memory. The generator gives each its own, on the stack."""

import collections
import dataclasses
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from har_jax.deployment.c.generating import Array, Call, Program

_VIEWS = {"Identity", "Reshape", "Squeeze", "Unsqueeze"}
_ELEMENTWISE = {"Abs", "Add", "Div", "Exp", "Mul", "Relu", "Sqrt", "Sub", "Tanh"}


class Plan(NamedTuple):
    """Where everything lies.

    Attributes:
        calls: Those that compute something. Each array is named by an expression for its address.
        pools: The length of the static array of each type.
    """

    calls: list[Call]
    pools: dict[str, int]


@dataclasses.dataclass(eq=False)
class _Buffer:
    pool: str
    length: int
    first: int
    last: int
    offset: int = 0


def item_size(kind: str) -> int:
    """Returns the bytes of a C type that the generator uses."""
    bits = re.search(r"\d+", kind)
    return int(bits[0]) // 8 if bits else {"float": 4, "double": 8, "bool": 1}[kind]


def plan_memory(program: Program, result: str) -> Plan:
    """Drops the calls that only reshape, and overlays temporaries that are not needed together."""
    calls = _without_views(program.calls, result)
    last_use = {array.name: step for step, call in enumerate(calls) for array in call.inputs}
    buffers: dict[str, _Buffer] = {}
    for step, call in enumerate(calls):
        for array in (array for array in call.outputs if array.name != result):
            spent = [
                buffers[x.name]
                for x in call.inputs
                if call.operator in _ELEMENTWISE
                and x.name in buffers
                and (last_use[x.name], x.type, x.size) == (step, array.type, array.size)
            ]
            buffer = buffers[array.name] = spent[0] if spent else _new_buffer(array, step)
            buffer.last = last_use.get(array.name, step)
    by_pool = collections.defaultdict(list)
    for buffer in dict.fromkeys(buffers.values()):
        by_pool[buffer.pool].append(buffer)
    pools = {pool: _place(members) for pool, members in by_pool.items()}

    def located(arrays: Sequence[Array]) -> list[Array]:
        return [
            x._replace(name=f"({held.pool}_pool + {held.offset})")
            if (held := buffers.get(x.name))
            else x
            for x in arrays
        ]

    return Plan([Call(*call[:2], *map(located, call[2:])) for call in calls], pools)


def _without_views(calls: Sequence[Call], result: str) -> list[Call]:
    sources: dict[str, str] = {}
    kept = []
    for call in calls:
        inputs = [x._replace(name=sources.get(x.name, x.name)) for x in call.inputs]
        if call.operator in _VIEWS and call.outputs[0].name != result:
            sources[call.outputs[0].name] = inputs[0].name
        else:
            kept.append(call._replace(inputs=inputs))
    return kept


def _new_buffer(array: Array, step: int) -> _Buffer:
    if array.type == "uint8_t":  # The one type that C lets share memory with any other.
        return _Buffer("float", -(-array.size // 4), step, step)
    return _Buffer(array.type, array.size, step, step)


def _place(buffers: list[_Buffer]) -> int:
    """Sets the offsets in the best of a few orders, and returns the pool's length."""
    keys: list[Callable[[_Buffer], tuple[int, ...]]] = [
        lambda buffer: (-buffer.length, buffer.first),
        lambda buffer: (-buffer.length * (buffer.last - buffer.first + 1),),
        lambda buffer: (buffer.length < largest, buffer.first),
    ]
    largest = max(buffer.length for buffer in buffers)
    return _place_in_order(min((sorted(buffers, key=key) for key in keys), key=_place_in_order))


def _place_in_order(buffers: list[_Buffer]) -> int:
    """Gives each buffer in turn the lowest free offset."""
    firsts, lasts = np.array([(buffer.first, buffer.last) for buffer in buffers]).T
    for count, buffer in enumerate(buffers):
        buffer.offset = 0
        (alive,) = np.nonzero((firsts[:count] <= buffer.last) & (lasts[:count] >= buffer.first))
        for other in sorted((buffers[k] for k in alive), key=lambda other: other.offset):
            if buffer.offset + buffer.length <= other.offset:
                break
            buffer.offset = max(buffer.offset, other.offset + other.length)
    return max(buffer.offset + buffer.length for buffer in buffers)
