"""Units: their many spellings, and the factors between them."""

import math
import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit under its usual spelling, with what it measures and its size in SI units."""

    name: str
    quantity: str
    size: float


GRAVITY = 9.80665

_DEGREE = math.pi / 180
_SPELLINGS = {
    Unit("m/s^2", "acc", 1): "m/s2 ms-2 m/s/s m/sec2 mps2 ms2 m/ss",
    Unit("g", "acc", GRAVITY): "g gs",
    Unit("mg", "acc", GRAVITY / 1000): "mg millig",
    Unit("rad/s", "gyro", 1): "rad/s rad/sec rads-1 rads radps",
    Unit("deg/s", "gyro", _DEGREE): "deg/s deg/sec degs-1 °/s °/sec dps degrees/s degrees/sec",
    Unit("mdeg/s", "gyro", _DEGREE / 1000): "mdeg/s mdps",
    Unit("uT", "mag", 1e-6): "ut microtesla",
    Unit("nT", "mag", 1e-9): "nt",
    Unit("mT", "mag", 1e-3): "mt",
    Unit("T", "mag", 1): "t tesla",
    Unit("gauss", "mag", 1e-4): "gauss",
    Unit("mgauss", "mag", 1e-7): "mgauss milligauss",
    Unit("rad", "angle", 1): "rad radians",
    Unit("deg", "angle", _DEGREE): "deg degrees °",
    Unit("Pa", "pressure", 1): "pa",
    Unit("hPa", "pressure", 100): "hpa mbar",
    Unit("kPa", "pressure", 1000): "kpa",
    Unit("s", "time", 1): "s sec secs second seconds",
    Unit("ms", "time", 1e-3): "ms msec millis millisecond milliseconds",
    Unit("us", "time", 1e-6): "us usec micros microsecond microseconds",
    Unit("ns", "time", 1e-9): "ns nsec nanos nanosecond nanoseconds",
    Unit("min", "time", 60): "min mins minutes",
    Unit("h", "time", 3600): "h hours",
}
_UNITS = {spelling: unit for unit, all_ in _SPELLINGS.items() for spelling in all_.split()}


def find_unit(text: str) -> Unit | None:
    """Returns the unit that a text spells, if it is a known one."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    plain = plain.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    return _UNITS.get(re.sub(r"[\s^*·.'()\[\]]", "", plain))


def looks_like_unit(text: str) -> bool:
    """Tells a unit, known or not, from a name."""
    is_bracketed = re.fullmatch(r"\(.*\)|\[.*\]", text)
    return bool(find_unit(text) or is_bracketed or re.fullmatch(r"\w{0,4}[/%°^]\S{0,6}", text))
