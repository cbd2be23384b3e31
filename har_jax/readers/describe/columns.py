"""Decides what each column of a kind of file holds, from its heading and its cells."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from jaxtyping import Float, Int

from har_jax.errors import HarError, abridge
from har_jax.readers import naming
from har_jax.readers.description import Column, Role
from har_jax.readers.naming import find_unit, role_of, sensor_and_axis, split_unit, squash
from har_jax.readers.notes import Notes
from har_jax.readers.read.cells import as_bytes, is_number, is_stamp, sample_cells
from har_jax.readers.read.files import Block, Sheet

_INFERRED, _DESCRIBED, _RENAMED = range(3)
_ROWS, _MANY_VALUES = 3000, 20
_MOST_SENSORS, _FEWEST_TURNS = 24, 6
_STEADY = 0.4  # A random flag's turns vary by about 0.7 of their mean.
_ALIKE, _DISTINCT = 0.8, 1.5  # Of `_separation`.
_INTERVAL_ROLES: dict[Role, str] = {
    "start": "start|begin|onset|^from",
    "end": "^end|end$|endtime|stop|finish|offset|^to$|^until",
    "duration": "duration",
    "recording": "^(observation|recording|(data|media|csv)?file(name|path)?|path)(id|name)?$",
}
_INSTANT = re.compile("time|stamp|instant|moment|second|^(t|ts|at|when|sample|frame)$")


@dataclasses.dataclass(eq=False)
class Evidence:
    """A column whose role is being decided.

    Attributes:
        heading: As `--columns` leaves it.
        cells: The first ones of the largest file.
        texts: Some that are not missing, from all the files.
        authority: Whether a flag, a description or only a rule gives its role.
    """

    index: int
    heading: str
    cells: pa.Array
    texts: list[str]
    role: Role = "-"
    authority: int = _INFERRED

    @property
    def name(self) -> str:
        return split_unit(self.heading)[0] or f"column {self.index + 1}"

    @property
    def has_numbers(self) -> bool:
        return 2 * sum(map(is_number, self.texts)) > len(self.texts)

    @property
    def has_stamps(self) -> bool:
        return 2 * sum(map(is_stamp, self.texts)) > len(self.texts)

    @property
    def is_measured(self) -> bool:
        return bool(sensor_and_axis(self.heading and self.name)[1] or split_unit(self.heading)[1])

    @property
    def codes(self) -> Int[np.ndarray, " rows"]:
        return self.cells.dictionary_encode(null_encoding="encode").indices.to_numpy().astype(int)

    @property
    def numbers(self) -> Float[np.ndarray, " rows"]:
        cells = (cell.replace(b",", b".").strip(b' ";') for cell in as_bytes(self.cells))
        return np.array(
            [x if re.fullmatch(rb"-?\d+\.?\d*(e[-+]?\d+)?", x, re.I) else b"nan" for x in cells],
            float,
        )

    @property
    def ranks(self) -> Int[np.ndarray, " rows"]:
        numbers = self.numbers
        keys = np.array(as_bytes(self.cells)) if np.isnan(numbers).any() else numbers
        return np.unique(keys, return_inverse=True)[1]

    @property
    def is_nearly_unique(self) -> bool:
        head = self.cells[:1000].drop_null()
        return len(head.unique()) > max(len(head) / 2, _MANY_VALUES)

    @property
    def is_rising(self) -> bool:
        """Whether it looks like time stamps: it only increases, at a fairly even pace."""
        steps = np.diff(self.numbers[:: max(len(self.cells) // 60, 1)])
        return len(steps) >= 8 and bool(steps.min() > 0 and np.median(steps) < 3 * steps.min())


def renamed(sheet: Sheet, names: Sequence[str]) -> dict[int, str]:
    """Returns the new heading of each column that `--columns`, or a preset, names."""
    names = [*sheet.preset.get("columns", ()), *names]
    plain = [name for name in names if "=" not in name]
    unnamed = [index for index, heading in enumerate(sheet.headings) if not heading]
    found = dict(zip(unnamed, plain, strict=True)) if len(plain) == len(unnamed) else {}
    pairs = {squash(old): new for old, _, new in (x.rpartition("=") for x in names) if old}
    for index, heading in enumerate(sheet.headings):
        name, unit = split_unit(found.get(index, heading))
        if new := pairs.get(squash(heading)) or pairs.get(squash(name or f"column {index + 1}")):
            found[index] = (
                f"{new} [{unit}]" if unit and new != "-" and not split_unit(new)[1] else new
            )
    return found


def gather(sheet: Sheet, samples: Sequence[Block], names: Sequence[str]) -> list[Evidence]:
    """Returns the evidence on each column. The first sample is the largest."""
    new, columns = renamed(sheet, names), []
    for index, heading in enumerate(sheet.headings):
        count = max(60 // len(samples), 8)
        texts = [text for block in samples for text in sample_cells(block.columns[index], count)]
        cells, authority = samples[0].columns[index][:_ROWS], _RENAMED * (index in new)
        columns.append(Evidence(index, new.get(index, heading), cells, texts, "-", authority))
    return columns


def describe_columns(
    sheet: Sheet, columns: list[Evidence], known: Sequence[Column], notes: Notes
) -> tuple[Column, ...]:
    """Gives each column of a recording its role. `known` settles those that no flag renames."""
    for column in columns:
        column.role = "-" if known and not column.authority else _role(column, sheet, notes)
    _adopt(columns, known)
    _settle_rivals(columns)
    if not known:
        _name_the_unnamed(sheet, columns)
    chosen = _choose_time(_with_role(columns, "time"))
    for column in (c for c in _with_role(columns, "time") if c not in chosen):
        column.role = "channel" if len(column.name) == 1 and column.has_numbers else "-"
    for column in (c for c in columns if _may_name_sensors(c, columns)):
        column.role = _role_in_a_long_table(column, columns, sheet, notes)
    if not _with_role(columns, "channel"):
        raise HarError(
            f"{sheet.place} has no sensor values among {abridge(c.name for c in columns)}. "
            "If one is, give it a name such as acc_x with --columns=OLD=NEW."
        )
    return _described(sheet, columns, known)


def describe_interval_columns(
    sheet: Sheet, columns: list[Evidence], known: Sequence[Column]
) -> tuple[Column, ...]:
    """Gives each column of a table of intervals its role."""
    times = [column for column in columns if column.has_numbers or column.has_stamps]
    words = [column for column in columns if column.texts and column not in times]
    for column in columns:
        named = (role for role, x in _INTERVAL_ROLES.items() if re.search(x, squash(column.name)))
        role = naming.role_of_identifier(column.name) or role_of(column.heading and column.name)
        is_date = column.has_stamps and not any(":" in text for text in column.texts)
        is_kept = role in ("label", "subject", "recording") and column.texts
        column.role = next(named, role if is_kept else "time" if is_date else "-")
    if not any(sheet.headings) and len(times) == 2:  # As Audacity writes them.
        times[0].role, times[1].role = "start", "end"
    if not any(column.role in ("start", "end", "duration") for column in columns):
        moments = (c for c in times if c.role == "-" and _INSTANT.search(squash(c.name)))
        for column in list(moments)[:1]:
            column.role = "instant"
    unclaimed = [c for c in words if c.role == "-"] or [c for c in words if c.role == "recording"]
    is_file = any(re.search("file|path", squash(column.name)) for column in unclaimed)
    if len(unclaimed) == 1 and not (is_file or _with_role(columns, "label")):
        unclaimed[0].role = "label"
    if not (_with_role(columns, "subject") or _with_role(columns, "recording")):
        for column in (c for c in _with_role(columns, "-") if squash(c.name) in ("id", "name")):
            column.role = "recording"
    _adopt(columns, known)
    _settle_rivals(columns)
    firsts = _with_role(columns, "start") or _with_role(columns, "instant")
    starts = [text for column in firsts[:1] for text in column.texts]
    has_clocks = starts and all(re.match(r"\d+:", text) for text in starts)
    for column in _with_role(columns, "time")[bool(has_clocks) :]:
        column.role = "-"
    return _described(sheet, columns, known)


def _with_role(columns: Sequence[Evidence], role: Role) -> list[Evidence]:
    return [column for column in columns if column.role == role]


def _adopt(columns: list[Evidence], known: Sequence[Column]) -> None:
    for column, described in zip(columns, known, strict=False):
        if column.authority != _RENAMED:
            is_void = described.role in ("subject", "recording") and not column.texts
            column.role, column.authority = "-" if is_void else described.role, _DESCRIBED


def _described(
    sheet: Sheet, columns: list[Evidence], known: Sequence[Column]
) -> tuple[Column, ...]:
    found = []
    for column, heading in zip(columns, sheet.headings, strict=True):
        name, unit = split_unit(column.heading)
        if column.role in ("time", "start", "end", "duration", "instant"):
            spelt = re.search(
                "(milli|micro|nano)?sec(ond)?s?|millis|micros|nanos|^[mun]s$", squash(name)
            )
            time = find_unit(unit) or (spelt and find_unit(spelt[0]))
            unit = time.name if time and time.quantity == "time" else ""
        own = Column(
            heading, column.role, name * (column.role == "channel"), unit * (column.role != "-")
        )
        is_known = column.authority == _DESCRIBED
        found.append(
            dataclasses.replace(known[column.index], role=column.role) if is_known else own
        )
    return tuple(found)


def _role(column: Evidence, sheet: Sheet, notes: Notes) -> Role:
    """Takes a column at its heading, unless its cells say otherwise."""
    role = role_of(column.name) if column.heading else "channel"
    unit = find_unit(split_unit(column.heading)[1])
    if column.heading == "-" or not (column.texts or role == "label" or column.is_measured):
        return "-"
    if role == "label" and _has_no_classes(column):
        cause = (
            f"{sheet.place}: {column.name} has another value in most rows, so it holds no classes."
        )
        if column.authority:
            raise HarError(f"{cause} Name the right column with --columns.")
        notes.warn("no label", f"{cause} Name the right column with --columns=NAME=label.")
        return "channel" if column.has_numbers else "-"
    if role in ("label", "subject", "recording"):
        return role
    if column.has_stamps or pa.types.is_duration(column.cells.type):
        return "time"
    if role == "sensor":
        return "channel" if column.has_numbers and len(set(column.texts)) > 8 else role
    if role == "time":  # Times in an unknown spelling must fail as times, rather than vanish.
        is_temperature = column.name == "T" and not (column.authority or _is_ordered(column))
        has_digits = re.search(r"\d", "".join(column.texts))
        return "channel" if is_temperature else role if has_digits else "-"
    if not column.authority and (identifier := naming.role_of_identifier(column.name)):
        return "-" if column.is_nearly_unique else identifier
    if unit and unit.quantity == "time" and column.is_rising:
        return "time"
    numbers = sum(is_number(text.strip("()-%")) for text in column.texts)
    return role if 4 * numbers > len(column.texts) or column.is_measured else "-"


def _is_ordered(column: Evidence) -> bool:
    steps = np.diff(column.numbers)
    return bool(np.mean(steps > 0) > max(0.1, 20 * np.mean(steps < 0)))


def _has_no_classes(column: Evidence) -> bool:
    """Tells a measurement, such as activity counts, from the names or numbers of classes."""
    codes = column.codes[:1000]
    is_varied = column.has_numbers and codes.max() >= _MANY_VALUES
    return column.is_nearly_unique or bool(is_varied and np.mean(np.diff(codes) != 0) > 0.5)


def _settle_rivals(columns: list[Evidence]) -> None:
    """Leaves one label, subject and sensor: the one that was asked for, in words, or best named."""

    def demerit(column: Evidence) -> tuple[int, bool, bool, int, bool]:
        rank = naming.rank(column.name)
        is_type = "type" in squash(column.name)
        return -column.authority, rank is None, column.has_numbers, rank or 0, is_type

    for role in ("label", "subject", "sensor"):
        for column in sorted(_with_role(columns, role), key=demerit)[1:]:
            column.role = column.role if role == "sensor" and column.authority else "-"


def _name_the_unnamed(sheet: Sheet, columns: list[Evidence]) -> None:
    """Finds a data frame's index, a label and a time among columns whose headings say nothing."""
    first, others = columns[0], columns[1:]
    cells = [cell.strip() for cell in as_bytes(first.cells[:1000])]
    are_whole = all(cell.isdigit() and len(cell) < 10 for cell in cells)
    is_counted = are_whole and cells[:3] in ([b"0", b"1", b"2"], [b"1", b"2", b"3"])
    is_counted = is_counted and bool((np.diff(first.numbers[:20]) == 1).all())
    is_index = are_whole and others and all(column.heading for column in others)
    is_vague = first.role == "channel" and not (first.authority or sensor_and_axis(first.name)[1])
    if sheet.separator and not first.heading and (is_counted or is_index):
        first.role = "-"
    elif sheet.separator and is_vague and others and not _with_role(columns, "time"):
        first.role = "time" if first.is_rising else first.role
    words = [
        c for c in columns if not c.heading and c.texts and c.role == "-" and not c.has_numbers
    ]
    if len(words) == 1 and not (words[0].is_nearly_unique or _with_role(columns, "label")):
        words[0].role = "label"


def _choose_time(clocks: list[Evidence]) -> list[Evidence]:
    """Picks the time column with the finest resolution, and then prefers absolute times."""
    dates = [c for c in clocks if c.has_stamps and not any(":" in text for text in c.texts)]

    def merit(column: Evidence) -> tuple[int, bool, int, bool, bool]:
        fineness = round(4 * len(column.cells[:500].unique()) / len(column.cells[:500]))
        digits = sum(map(str.isdigit, "".join(column.texts[:1]).split(".")[0]))
        is_epoch = column.has_numbers and digits > 9
        is_likely = len(column.name) > 1 or _is_ordered(column)  # A lone T may be a temperature.
        return column.authority, is_likely, fineness, is_epoch, column.has_stamps

    best = sorted([c for c in clocks if c not in dates] or dates, key=merit, reverse=True)[:1]
    is_time_of_day = any(c.has_stamps and c.texts[0].partition(":")[0].isdigit() for c in best)
    return dates[:1] * is_time_of_day + best


def _may_name_sensors(column: Evidence, columns: list[Evidence]) -> bool:
    if column.authority or column.has_stamps or not column.texts or column.cells.null_count:
        return False
    for subject in _with_role(columns, "subject"):  # Such as their sex.
        if len({*zip(subject.codes, column.codes, strict=True)}) == subject.codes.max() + 1:
            return False
    if column.role == "channel":
        return not column.is_measured and all(map(str.isdigit, column.texts))
    is_device = column.role == "recording" and squash(column.name).startswith("device")
    return is_device or column.role in ("-", "label")


def _role_in_a_long_table(
    column: Evidence, columns: list[Evidence], sheet: Sheet, notes: Notes
) -> Role:
    """Gives the role `sensor` to a column that says which sensor or axis each row holds."""
    clocks, codes = _with_role(columns, "time"), column.codes
    if not (clocks or sheet.separator):
        return column.role
    are_sensors = all(x and not rest for rest, x in map(naming.split_sensor, column.texts))
    if are_sensors and column.role == "-" and len(set(column.texts)) > 1:
        return "sensor"
    if not 0 < codes.max() < min(_MOST_SENSORS, len(codes) / _FEWEST_TURNS):
        return column.role
    remedy = (
        f"If it names a sensor, axis or device, pass --columns='{column.name}=sensor'. "
        f"If it names people, pass {column.name}=subject, and otherwise {column.name}=-."
    )
    times = clocks[-1].ranks if clocks else np.arange(len(codes))
    if not _takes_turns(codes, times):
        if column.role in ("-", "channel") and (np.diff(times)[np.diff(codes) != 0] < 0).all():
            cause = f"the times start again wherever {column.name} changes"
            notes.warn("restart", f"{sheet.place}: {cause}. {remedy}")
        return column.role
    role = "sensor" if are_sensors else _role_in_turns(column, columns, times)
    if role is None:
        raise HarError(f"{sheet.place}: {column.name} alternates from row to row. {remedy}")
    return role


def _takes_turns(codes: Int[np.ndarray, " rows"], times: Int[np.ndarray, " rows"]) -> bool:
    """Tells whether a column's few values recur steadily, or each have a clock of their own."""
    starts, order = np.flatnonzero(np.diff(codes, prepend=-1)), np.argsort(codes, kind="stable")
    turns = [np.diff(starts[codes[starts] == code]) for code in range(codes.max() + 1)]
    if len(frequent := [between for between in turns if len(between) >= _FEWEST_TURNS - 1]) < 2:
        return False
    if len(starts) > len(codes) / 4 and all(x.std() < _STEADY * x.mean() for x in frequent):
        return True
    # Packets of each kind cover the same time, so the stamps repeat or fall where the kind changes.
    within = np.diff(times[order])[np.diff(codes[order]) == 0]
    return bool(np.mean(np.diff(times)[starts[1:] - 1] <= 0) > 0.25 and np.mean(within <= 0) < 0.1)


def _role_in_turns(
    column: Evidence, columns: list[Evidence], times: Int[np.ndarray, " rows"]
) -> Role | None:
    """Returns the role of a column whose values take turns, or None if that is in doubt."""
    if column.role == "label":
        return "sensor" if np.mean(np.diff(times) <= 0) > 0.1 else "label"
    if column.role == "recording":  # A number may be that of each wearer's own device.
        return "sensor" if all(map(str.isalpha, column.texts)) else None
    if any(np.mean(np.diff(label.codes) != 0) > 0.1 for label in _with_role(columns, "label")):
        return None  # One wearer's sensors would share their label.
    channels = [c.numbers for c in _with_role(columns, "channel") if c is not column]
    if not column.has_numbers or (contrast := _separation(column.codes, channels)) > _DISTINCT:
        return "sensor"
    numbers = np.unique(column.numbers)  # They could as well count the samples of a packet.
    is_count = numbers[0] <= 1 and (np.diff(numbers) == 1).all()
    return "-" if len(numbers) > 3 or (is_count and contrast < _ALIKE) else None


def _separation(codes: Int[np.ndarray, " rows"], channels: Sequence[np.ndarray]) -> float:
    """Returns how much more values differ between adjacent rows than between a kind's own rows.

    Above 1, the kinds are different signals. Below, they are one, and the column numbers its rows.
    """
    order, ratios = np.argsort(codes, kind="stable"), [0.0]
    for values in channels:
        across = np.abs(np.diff(values))[np.diff(codes) != 0]
        within = np.abs(np.diff(values[order]))[np.diff(codes[order]) == 0]
        if np.nansum(within):
            is_shared = np.isfinite(across).any()
            ratios.append(np.nanmean(across) / np.nanmean(within) if is_shared else np.inf)
    return max(ratios)
