"""Decides what each column of a sheet holds, from its name and its first cells."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from har_jax.errors import HarError, abridge
from har_jax.readers import naming
from har_jax.readers.long_tables import separation, takes_turns
from har_jax.readers.naming import Role, role_of, sensor_and_axis, split_unit, squash
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.cells import as_bytes, is_number, is_stamp, sample_cells, tidy
from har_jax.readers.parsing.sheets import Block, Sheet
from har_jax.readers.units import find_unit

_ALIKE, _DISTINCT = 0.8, 1.5  # Of `long_tables.separation`.


@dataclasses.dataclass
class Column:
    """One column of a sheet.

    Attributes:
        cells: A sample of those that are not missing.
    """

    index: int
    heading: str
    cells: list[str]
    role: Role = "ignored"
    is_renamed: bool = False

    @property
    def name(self) -> str:
        return split_unit(self.heading)[0] or f"column {self.index + 1}"

    @property
    def has_numbers(self) -> bool:
        return 2 * sum(map(is_number, self.cells)) > len(self.cells)

    @property
    def has_stamps(self) -> bool:
        return 2 * sum(map(is_stamp, self.cells)) > len(self.cells)


def name_columns(sheet: Sheet, block: Block, given: Sequence[str], notes: Notes) -> list[Column]:
    """Returns the columns under the names that `--columns` gives them, if it does."""
    columns = [
        Column(index, tidy(heading), sample_cells(cells))
        for index, (heading, cells) in enumerate(zip(sheet.headings, block.columns, strict=True))
    ]
    names = [name for name in given if "=" not in name]
    if names and not any(sheet.headings):
        if len(names) != len(columns):
            raise HarError(
                f"--columns has {len(names)} names, and {sheet.place} has {len(columns)} columns. "
                "Name them all, with - for one to leave out."
            )
        for column, name in zip(columns, names, strict=True):
            column.heading, column.is_renamed = name, True
    elif names and len(unnamed := [c for c in columns if not c.heading]) == len(names):
        for column, name in zip(unnamed, names, strict=True):
            column.heading, column.is_renamed = name, True
    elif names:
        notes.warn(
            "columns",
            f"{sheet.place} has a header, which is used. To rename, pass --columns=OLD=NEW.",
        )
    renamed = {squash(old): new for old, _, new in (n.rpartition("=") for n in given) if old}
    for column in columns:
        if new := renamed.get(squash(column.heading)) or renamed.get(squash(column.name)):
            unit = "" if split_unit(new)[1] or new == "-" else split_unit(column.heading)[1]
            column.heading, column.is_renamed = f"{new} [{unit}]" if unit else new, True
    return columns


def assign_roles(
    sheet: Sheet, block: Block, columns: list[Column], notes: Notes, *, with_checks: bool
) -> None:
    """Gives each column its role. One column, or a date and a time of day, is left as the time."""
    for column in columns:
        column.role = _role(column, block.columns[column.index])
    if with_checks:
        _correct_roles(sheet, block, columns, notes)
    words = [c for c in columns if not c.heading and c.cells and c.role == "ignored"]
    is_label = len(words) == 1 and not (words[0].has_numbers or _with_role(columns, "label"))
    if is_label and not (with_checks and _is_nearly_unique(block.columns[words[0].index])):
        words[0].role = "label"
    first = columns[0]
    is_vague = first.role == "channel" and not sensor_and_axis(first.name)[1] and len(columns) > 1
    if sheet.is_text and is_vague and not _with_role(columns, "time") and _is_rising(first):
        first.role = "time"
    for role in ("label", "subject", "sensor"):
        rivals = _with_role(columns, role)
        rivals.sort(key=lambda c: (not c.is_renamed, c.has_numbers, naming.rank(c.name) or 0))
        for column in rivals[1:]:
            column.role = "ignored"
    clocks = _with_role(columns, "time")
    chosen = _choose_time(clocks, block)
    for column in clocks:
        column.role = "time" if column in chosen else "ignored"
    if with_checks:
        _find_sensor_columns(sheet, block, columns)

    if not _with_role(columns, "channel"):
        raise HarError(
            f"{sheet.place} has no sensor values among {abridge(c.name for c in columns)}. "
            "If one is, give it a name such as acc_x with --columns=OLD=NEW."
        )
    for role in ("time", "label", "subject", "recording", "sensor"):
        if held := _with_role(columns, role):
            notes.tell(f"The {role} comes from {' and '.join(c.name for c in held)}.")
    if ignored := [c.name for c in _with_role(columns, "ignored") if c.cells]:
        notes.tell(f"Not channels: {abridge(ignored)}.")


def _correct_roles(sheet: Sheet, block: Block, columns: list[Column], notes: Notes) -> None:
    """Overrules a column's name where its cells, or a closer look at the name, say otherwise."""
    has_header = any(column.heading for column in columns)
    for column in columns:
        cells = block.columns[column.index]
        if column.role == "label" and _is_nearly_unique(cells):
            if column.is_renamed:
                raise HarError(
                    f"{sheet.place}: the label column has another value in most rows, so it holds "
                    "no classes. Name the right one with --columns."
                )
            column.role = "channel" if column.has_numbers else "ignored"
            notes.warn(
                "no label",
                f"{sheet.place}: {column.name} has another value in most rows, so it is no label. "
                "Name the right column with --columns=NAME=label.",
            )
        if column.is_renamed or column.role not in ("channel", "ignored") or not column.cells:
            continue
        unit = find_unit(split_unit(column.heading)[1])
        if role := naming.role_of_identifier(column.name):
            is_taken = _with_role(columns, "subject") or _is_nearly_unique(cells)
            column.role = "ignored" if is_taken else role
        elif unit and unit.quantity == "time" and _is_rising(column):
            column.role = "time"
        elif has_header and not column.heading and not column.index and _is_row_number(cells):
            column.role = "ignored"


def _is_nearly_unique(cells: pa.Array) -> bool:
    head = cells[:1000].drop_null()
    return len(head.unique()) > max(len(head) / 2, 20)


def _is_row_number(cells: pa.Array) -> bool:
    """Tells the index of a data frame, even after it was filtered, shuffled or joined to others."""
    head = as_bytes(cells[:1000])
    if not all(cell.strip().isdigit() and len(cell) < 10 for cell in head):
        return False
    steps = np.diff([*map(int, head)])
    return bool(len(steps) and max(np.mean(steps == 1), np.mean(steps < 0)) > 0.3)


def _find_sensor_columns(sheet: Sheet, block: Block, columns: list[Column]) -> None:
    """Finds the columns that say which sensor or axis each row of a long table holds."""
    clocks = [block.columns[column.index] for column in _with_role(columns, "time")]
    if not clocks and not sheet.is_text:
        return
    for column in columns:
        cells, name = block.columns[column.index], column.name
        is_device = column.role == "recording" and squash(name).startswith("device")
        is_named = is_device and all(
            map(str.isalpha, column.cells)
        )  # Not each wearer's own number.
        is_code = all(map(str.isdigit, column.cells)) and not sensor_and_axis(name)[1]
        is_open = {"ignored": not column.has_stamps, "channel": is_code}.get(column.role, is_named)
        if (
            column.is_renamed
            or not is_open
            or not takes_turns(cells, clocks[-1] if clocks else None)
        ):
            continue
        values = [block.columns[c.index] for c in _with_role(columns, "channel") if c is not column]
        # Numbers could as well count the samples of a packet.
        contrast = separation(cells, values) if column.has_numbers else np.inf
        if contrast > _DISTINCT:
            column.role = "sensor"
        elif contrast > _ALIKE and len(cells[:1000].unique()) < 4:
            raise HarError(
                f"{sheet.place}: {name} alternates from row to row. If it names each row's sensor "
                f"or axis, pass --columns='{name}=sensor', and otherwise --columns='{name}=-'."
            )
        else:
            column.role = "ignored"


def _with_role(columns: list[Column], role: str) -> list[Column]:
    return [column for column in columns if column.role == role]


def _role(column: Column, cells: pa.Array) -> Role:
    if column.heading == "-":
        return "ignored"
    role = role_of(column.name) if column.heading else "channel"
    if role in ("label", "subject", "recording"):
        return role if column.cells or role == "label" else "ignored"
    if column.has_stamps or pa.types.is_duration(cells.type):
        return "time"
    if role == "sensor":
        return "ignored" if not column.cells else "channel" if _is_varied(column) else role
    if role == "time":
        # Times in an unknown spelling must fail as times, rather than vanish.
        is_time = any(character.isdigit() for cell in column.cells[:1] for character in cell)
        return role if is_time else "ignored"
    if not column.heading and column.index == 0 and pa.types.is_string(cells.type):
        head = [cell.as_py() for cell in cells[:20].cast(pa.binary())]
        if len(head) > 2 and head in ([b"%d" % (k + s) for k in range(len(head))] for s in (0, 1)):
            return "ignored"
    is_measured = sensor_and_axis(column.name)[1] or split_unit(column.heading)[1]
    # Numbers in an unknown spelling must fail too.
    numbers = sum(is_number(cell.strip("()-%")) for cell in column.cells)
    return (
        role if 4 * numbers > len(column.cells) or (column.heading and is_measured) else "ignored"
    )


def _is_varied(column: Column) -> bool:
    return column.has_numbers and len(set(column.cells)) > 8


def _is_rising(column: Column) -> bool:
    """Tells whether a column looks like time stamps: it only increases, at a fairly even pace."""
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in column.cells])
    except ValueError:
        return False
    return len(steps) >= 8 and steps.min() > 0 and np.median(steps) < 3 * steps.min()


def _choose_time(clocks: list[Column], block: Block) -> list[Column]:
    """Picks the time column with the finest resolution, and then prefers absolute times."""
    dates = [c for c in clocks if c.has_stamps and not any(":" in cell for cell in c.cells)]

    def merit(column: Column) -> tuple[bool, int, bool, bool]:
        head = block.columns[column.index][:500]
        fineness = round(4 * len(head.unique()) / len(head))
        is_epoch = column.has_numbers and sum(map(str.isdigit, column.cells[0].split(".")[0])) > 9
        return column.is_renamed, fineness, is_epoch, column.has_stamps

    best = max([c for c in clocks if c not in dates] or dates, key=merit, default=None)
    if best is None:
        return []
    is_time_of_day = best.has_stamps and best.cells[0].partition(":")[0].isdigit()
    return [dates[0], best] if dates and is_time_of_day else [best]
