"""The description of a folder of recordings, and `har.toml`, in which people keep and edit it."""

import dataclasses
import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from har_jax import options
from har_jax.data.options import ReadOptions
from har_jax.errors import HarError, unknown_name

FILE_NAME = "har.toml"
Role = Literal[
    "channel", "time", "label", "subject", "recording", "sensor", "-",
    "start", "end", "duration", "instant",
]  # fmt: skip
Decimal = Literal["auto", "point", "comma"]
T = TypeVar("T")

_COMMENTS = {
    "pattern": "what the paths mean, such as {subject}/{label}_*.csv",
    "labels": "one file of intervals for many recordings",
    "channels": "the channels or sensors to keep",
    "enclosing_folders": "how many folders lie above the subjects' folders",
    "devices": "the words in paths that name devices which were worn together",
    "ignore": "files that are no recordings; * stands for any text",
    "without_labels": "recordings that have no labels: null (they are all Null) or drop",
    "label_shift": "seconds to add to every interval",
    "zero_is_sleep": "whether acceleration that is exactly zero for 2 s is a gap",
    "gravity": "the usual magnitude of each accelerometer's mean over a second",
    "separator": "a space stands for any run of spaces and tabs",
    "encoding": "of text that is not Unicode, such as cp1251",
    "decimal": "point or comma",
    "time_unit": "s, ms, us, ns, min, h, a spreadsheet's days, or ticks of the sampling rate",
    "date_order": "dmy or mdy",
    "fraction_digits": "3 if .20 stands for 20 ms",
    "utc_offset": "of stamps that do not show one",
    "time_zone": "such as Europe/London or +01:00",
    "rate": "in Hz; it overrules time stamps",
    "stamped_rate": "what the overruled time stamps showed",
    "has_takes": "whether blank lines separate takes",
    "label_unit": "of intervals: s, ms, samples, mm:ss, or frames as in 30fps",
    "label_origin": "whether they count on the recording's clock, or from its first_row",
}
_PREFACE = """\
# How har-jax reads this folder. Edit what is wrong; flags override this file, and what it leaves
# out is inferred. Each [[kind]] describes all the files that have its columns' headings. A column's
# role is channel, time, label, subject, recording, sensor, start, end, duration, instant, or -.
"""


@dataclasses.dataclass(frozen=True)
class Column:
    """What a column holds.

    Attributes:
        heading: As the file has it; empty without a header.
        name: A channel's name; empty to have it numbered.
        decimal: Its decimal mark, where that is not the mark of its kind.
    """

    heading: str = ""
    role: Role = "-"
    name: str = ""
    unit: str = ""
    decimal: Decimal = "auto"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Kind:
    """How to read all the files that have one header. A field at its default is left open."""

    separator: str = ""
    encoding: str = "auto"
    decimal: Decimal = "auto"
    time_unit: Literal["auto", "s", "ms", "us", "ns", "min", "h", "days", "ticks"] = "auto"
    date_order: Literal["auto", "dmy", "mdy"] = "auto"
    fraction_digits: Annotated[int, options.Rule("from 0 to 9", lambda x: 0 <= x <= 9)] = 0
    utc_offset: str = ""
    time_zone: str = ""
    rate: options.NonNegative = 0.0
    stamped_rate: options.NonNegative = 0.0
    has_takes: bool = False
    label_unit: str = ""
    label_origin: Literal["auto", "clock", "first_row"] = "auto"
    columns: tuple[Column, ...] = ()

    @property
    def headings(self) -> tuple[str, ...]:
        return tuple(column.heading for column in self.columns)

    def with_role(self, *roles: Role) -> list[int]:
        """Returns the positions of the columns that have one of these roles."""
        return [index for index, column in enumerate(self.columns) if column.role in roles]

    def decimal_of(self, index: int) -> Decimal:
        own = self.columns[index].decimal
        return self.decimal if own == "auto" else own


@dataclasses.dataclass(frozen=True, kw_only=True)
class FolderDescription(ReadOptions):
    """The layout of a folder and its kinds of file. The inherited options apply to every kind."""

    separator: str = ""
    enclosing_folders: int = -1
    devices: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    without_labels: Literal["auto", "null", "drop"] = "auto"
    label_shift: float | None = None
    zero_is_sleep: bool = True
    gravity: Mapping[str, tuple[float, ...]] = dataclasses.field(default_factory=dict)
    kinds: tuple[Kind, ...] = ()

    def find_kind(self, headings: Sequence[str], separator: str, has_commas: bool) -> Kind:
        """Returns the kind with these headings whose dialect is the most alike, or an open one."""
        return max(
            (kind for kind in self.kinds if kind.headings == tuple(headings)),
            key=lambda k: (k.separator == separator, (k.decimal == "comma") == has_commas),
            default=Kind(),
        )

    def to_json(self) -> dict[str, Any]:
        """Returns the fields that are not left open."""
        kinds = [
            stated(kind) | {"columns": [stated(column) for column in kind.columns]}
            for kind in self.kinds
        ]
        return json.loads(json.dumps(stated(self) | {"kinds": kinds}))

    @classmethod
    def from_json(cls, table: Mapping[str, Any]) -> "FolderDescription":
        """Checks every key and value."""
        description = _parse(cls, dict(table), "A description")
        if not all(kind.columns for kind in description.kinds):
            raise HarError("Each [[kind]] needs its columns.")
        separators = {description.separator, *(kind.separator for kind in description.kinds)}
        if separators - {"", *"\t;,| :~^"}:
            raise HarError("separator must be a tab, a space, or one of ; , | : ~ ^")
        if any(len(bounds) != 2 for bounds in description.gravity.values()):
            raise HarError("gravity must give each sensor a least and a greatest value.")
        return description


def stated(record: Any) -> dict[str, Any]:
    """Returns the fields of a dataclass that differ from their defaults."""
    blank = vars(type(record)())
    return {key: value for key, value in vars(record).items() if value != blank[key]}


def for_kinds(description: FolderDescription) -> dict[str, Any]:
    """Returns the stated options that are also fields of every kind."""
    shared = vars(Kind()).keys() - {"columns", "separator"}
    return {key: value for key, value in stated(description).items() if key in shared}


def settle(candidates: Sequence[T], preferred: T, question: str) -> T:
    """Returns the only candidate, or else the one that a stored run has. Otherwise it asks."""
    if len(candidates) == 1:
        return candidates[0]
    if preferred in candidates:
        return preferred
    raise HarError(question)


def read_toml(path: Path) -> FolderDescription:
    """Parses and checks a `har.toml`."""
    try:
        raw = path.read_bytes()
        table = tomllib.loads(raw.decode(json.detect_encoding(raw)))
        return FolderDescription.from_json({"kinds": table.pop("kind", [])} | table)
    except (ValueError, OverflowError, RecursionError) as error:
        raise HarError(
            f"{path}: {str(error).rstrip('.')}. Correct the file, or delete it and write it again "
            "with `har-jax inspect --save`."
        ) from error


def to_toml(description: FolderDescription) -> str:
    """Returns the text of a `har.toml`, with a comment on each key."""
    table = description.to_json()
    kinds = table.pop("kinds")
    lines = [_PREFACE, *_assignments(table)]
    for kind in kinds:
        columns = [f"  {_spell(column)}," for column in kind.pop("columns")]
        lines += ["", "[[kind]]", *_assignments(kind), "columns = [", *columns, "]"]
    return "\n".join(lines) + "\n"


def _assignments(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield f"{key} = {_spell(value)}" + (f"  # {_COMMENTS[key]}" if key in _COMMENTS else "")


def _spell(value: Any) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    if isinstance(value, dict):
        keys = (key if key.isascii() and key.isalpha() else _spell(key) for key in value)
        return "{ " + ", ".join(map("{} = {}".format, keys, map(_spell, value.values()))) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _parse(hint: Any, value: Any, key: str) -> Any:
    """Converts a value to the type of its field, which may be a table or a list of tables."""
    origin, arguments = get_origin(hint), get_args(hint)
    is_list = origin is tuple and dataclasses.is_dataclass(arguments[0])
    if not (is_list or origin is Mapping or dataclasses.is_dataclass(hint)):
        return options.convert(value, float if hint == float | None else hint, key)
    if is_list and isinstance(value, list):
        return tuple(_parse(arguments[0], item, key) for item in value)
    if is_list or not isinstance(value, dict):
        key = key.replace("kinds", "kind")  # As har.toml has it.
        raise HarError(f"{key} must be written as `har-jax inspect --save` writes it.")
    if origin is Mapping:
        return {name: _parse(arguments[1], item, key) for name, item in value.items()}
    hints = {field.name: field.type for field in dataclasses.fields(hint)}
    for name in sorted(value.keys() - hints.keys()):
        raise unknown_name("key", name, hints)
    return hint(**{name: _parse(hints[name], item, name) for name, item in value.items()})
