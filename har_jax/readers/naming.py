"""What the name of a column or file says: its role, sensor, axis and unit."""

import functools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from har_jax.data.recordings import Channel
from har_jax.readers.description import Role

ANY_SENSOR = "signal"  # The group of axes that name no sensor.

# Within a role, earlier words are preferred.
_ROLES: dict[Role, str] = {
    "label": "label labels activity activities class gesture exercise action annotation target gt "
    "groundtruth category behaviour behavior aktivitat activite actividad",
    "subject": "subject subj user participant person patient volunteer pid uid animal proband",
    "recording": "recording session trial take run segment series file filename device",
    "sensor": "sensor",
    "-": "counter packet packetcounter sample samples samplecounter seq sequence frame row "
    "status unnamed battery rssi accuracy timezone level0",
}
_QUALIFIERS = "id|ids|name|code|no|nr|num|number|type|index|idx|count"
_TIME = re.compile(
    r".*(time|epoch|elapsed|zeit|uptime).*|(unix|utc|local|start)?(date|datum|stamps?)|t|ts|utc|"
    r"unix|clock|ticks?|temps|tiempo|tempo|tijd|(milli|micro|nano)?(s|secs?|seconds?)|[mun]s"
)
_SYNONYMS = {
    "acc": "accelerometer|acceleration|accelero|accel|accl|acc",
    "gyro": "gyroscope|angularvelocity|rotationrate|gyros|gyro|gyr",
    "mag": "magnetometer|magneticfield|magnet|magn(?!i)|mag",
    "quat": "quaternion|quat",
}
_INITIALS = {"a": "acc", "g": "gyro", "w": "gyro", "m": "mag", "q": "quat"}
_SENSORS = "|".join(_SYNONYMS.values())
_SENSOR_IN_FILE_NAME = re.compile(
    rf"(?<![a-z])(?:(?:linear|total|user|watch|vertical)[ _]?)?(?:{_SENSORS}|gravity|"
    r"orientation|barometer|pressure|compass|euler(?: ?angles)?|heart[ _]?rate|temperature|"
    r"ecg|emg|ppg|eda|bvp)"
    r"(?:[ _]?uncalibrated)?(?![a-z])",
    re.I,
)
_DEVICE = re.compile(
    r"(smart|left|right)?(phone|watch|wrist|ankle|hip|waist|chest|thigh|shin|(fore|upper)?arm|foot|"
    r"head|pocket|earbud|ring)",
    re.I,
)
# These do not change with the sensor's mounting as a vector in its own frame does.
_NOT_A_VECTOR = re.compile("quat|euler|orient|attitude|angle|tilt|vector|pos(?!t)|loc|gps", re.I)
_PEOPLE = f"{_ROLES['subject']} individual wearer athlete".split()
# A subject's number in a path, as in `person_3` and `s03`.
SUBJECT_ID = re.compile(rf"(?<![a-z])({'|'.join(_PEOPLE)}|sub|[spu])([-_ ]?)\d+(?![a-z\d])", re.I)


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


@functools.lru_cache(4096)
def squash(name: str) -> str:
    """Returns a name without its case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def id_key(name: str) -> str:
    """Returns an id without its case, its spaces and the zeros that pad its numbers."""
    return re.sub(r"\s|(?<!\d)0+(?=\d)", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """Splits `x (g)`, `x [g]` or `x_g` into a name and a unit, which may be empty."""
    if match := re.fullmatch(r"(.*?)\s*(?:\((.*)\)|\[([^][]*)\])", heading):
        name, unit = match[1], (match[2] or match[3] or "").strip()
        is_unit = looks_like_unit(unit) or (match[3] and not re.fullmatch(r"[xyzXYZ]|\d+", unit))
        if name and (is_unit or match[3] == ""):
            return name, unit
    match = re.fullmatch(r"(.+?)(?:[_ ]in)?[_ ]([^_ ]+)", heading)
    if match and find_unit(match[2]) and match[2].lower() not in ("t", "h", "min"):
        is_time = role_of(match[1]) == "time" or squash(match[1]) in ("start", "end", "duration")
        if is_time or sensor_and_axis(match[1])[1]:
            return match[1], match[2]
    return heading, ""


def role_of(name: str) -> Role:
    """Returns what a column of that name holds."""
    plain = squash(name)
    if rank(name) is not None:
        return next(role for role, words in _ROLES.items() if _core(plain) in words.split())
    if re.fullmatch(rf"({_QUALIFIERS}|i|unnamed|indexlevel)?\d*", plain) and not plain.isdigit():
        return "-"
    return "time" if _TIME.fullmatch(plain) and not sensor_and_axis(name)[1] else "channel"


def role_of_identifier(name: str) -> Role | None:
    """Returns the role of a name such as `tag-id` or `individual-local-identifier`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    if len(words) == 1 and words[0] in _PEOPLE:
        return "subject"
    if not words or words[-1] not in ("id", "identifier", "uuid", "serial"):
        return None
    return "-" if set(words).isdisjoint(_PEOPLE) else "subject"


def subject_word(name: str) -> str:
    """Returns `person` for `person_3` and `s` for `s03`, or nothing if a name numbers nobody."""
    match = SUBJECT_ID.fullmatch(name)
    return match[1] if match else ""


def is_sensor_word(word: str) -> bool:
    """Tells whether a word names a sensor or an axis."""
    return bool(
        _SENSOR_IN_FILE_NAME.fullmatch(word) or sensor_and_axis(word)[1] or word == "channel"
    )


def is_device_word(word: str) -> bool:
    """Tells whether a word names a kind of device, or a place on the body for one."""
    return bool(_DEVICE.fullmatch(squash(word)))


def rank(name: str) -> int | None:
    """Returns a name's priority among the names of its role; the lowest is preferred."""
    core = _core(squash(name))
    return next((w.split().index(core) for w in _ROLES.values() if core in w.split()), None)


@functools.lru_cache(4096)
def sensor_and_axis(name: str) -> tuple[str, str]:
    """Returns `("acc", "x")` for `aX`, `accx`, `Acceleration x` and the like."""
    spaced = re.sub(r"(?<=[a-z])(?=[XYZW]$)|(?i:[-_ ]?axis|\bmems\b)", " ", name)
    spaced = re.sub(rf"({_SENSORS}|\b[agmwq])([xyzw])(?![a-z])", r"\1 \2 ", spaced.casefold())
    spaced = re.sub(rf"(?<![a-z])([xyz])({_SENSORS}|\d)", r"\1 \2", spaced)
    spaced = re.sub(r"(?<=_)([agm])([xyz])(?![a-z])", r"\1 \2 ", spaced)
    words = re.findall(r"[^\W\d_]+|\d+", spaced)
    axes = [index for index, word in enumerate(words) if word in ("x", "y", "z", "w")]
    axis = words.pop(axes[-1]) if axes else ""
    stem = "".join(_INITIALS.get(word, word) if axis else word for word in words)
    for short, spellings in _SYNONYMS.items():
        stem = re.sub(spellings, short, stem)
    return stem, axis


def identity(channel: Channel) -> tuple[str, str]:
    """Returns the sensor and axis, under which two spellings of one channel are equal."""
    stem, axis = sensor_and_axis(channel.name)
    return stem or sensor_and_axis(channel.sensor)[0], axis


def accelerometers(channels: Sequence[Channel]) -> list[list[int]]:
    """Returns the three columns of each accelerometer, or of the first sensor that may be one."""
    sensors: dict[str, list[int]] = {}
    for index, channel in enumerate(channels):
        if identity(channel)[1] or is_unnamed(channel):
            sensors.setdefault(channel.sensor, []).append(index)
    triples = {name: axes for name, axes in sensors.items() if len(axes) == 3}
    # With gravity removed, a device at rest does measure zero.
    others = re.compile("linear|user|free|gyro|mag|quat|euler|orientation|grav|rot|ang|pos")
    possible = {name: axes for name, axes in triples.items() if not others.search(name)}
    named = [axes for name, axes in possible.items() if "acc" in name]
    return named or list(possible.values())[:1]


def vector_axes(channels: Sequence[Channel]) -> tuple[tuple[int, ...], ...]:
    """Returns the x, y and z columns of each sensor whose names show that it measures a vector."""
    sensors: dict[str, dict[int, str]] = {}
    for index, channel in enumerate(channels):
        sensors.setdefault(channel.sensor, {})[index] = identity(channel)[1]
    return tuple(
        tuple(sorted(axes, key=axes.__getitem__))
        for name, axes in sensors.items()
        if sorted(axes.values()) == ["x", "y", "z"] and not _NOT_A_VECTOR.search(name)
    )


def is_unnamed(channel: Channel) -> bool:
    """Tells whether `name_channels` had to number the channel."""
    return bool(re.fullmatch(r"channel_\d+", channel.name))


def name_channels(headings: Sequence[str], file_sensor: str = "") -> tuple[Channel, ...]:
    """Returns distinct channels, grouped by sensor. Those without a heading form threes."""
    channels: list[Channel] = []
    for index, heading in enumerate(headings):
        name, spelling = split_unit(heading or f"channel_{index + 1}")
        stem = sensor_and_axis(name)[0] or sensor_and_axis(file_sensor)[0]
        if "mag" in stem and "acc" not in stem and spelling.lower() in ("g", "mg"):
            spelling += "auss"
        unit = find_unit(spelling)
        sensor = stem or (unit.quantity if unit else ANY_SENSOR)
        if not heading:
            sensor = f"sensor_{index // 3 + 1}"
        if repeats := sum(split_unit(other)[0] == name for other in headings[:index]):
            taken = {channel.name for channel in channels if channel.sensor == sensor}
            suffix = str(repeats + 1) if taken & {name, f"{sensor}_{name}"} else ""
            name, sensor = (
                (f"{name}_{suffix}", sensor + suffix) if suffix else (f"{sensor}_{name}", sensor)
            )
        channels.append(Channel(name, sensor, unit.name if unit else spelling))
    return tuple(channels)


def split_sensor(stem: str) -> tuple[str, str]:
    """Splits a file's name into the recording's and the sensor's, either of which may be empty."""
    matches = list(_SENSOR_IN_FILE_NAME.finditer(stem))
    if len(matches) != 1:
        return stem, ""
    start, stop = matches[0].span()
    rest = re.sub(r"(?i)[-_ ]*[\d.]+ ?Hz", "", stem[:start].rstrip("-_ .") + stem[stop:])
    return rest.strip("-_ ."), matches[0][0]


def _core(plain: str) -> str:
    return re.sub(rf"^id(?=.)|(?<=.)({_QUALIFIERS})$|(?<=unnamed)\d+", "", plain)
