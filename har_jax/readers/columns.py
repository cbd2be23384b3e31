"""Decides what each column of a sheet holds, from its name and its first cells."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from har_jax.errors import HarError, abridge
from har_jax.readers import naming
from har_jax.readers.naming import Role, role_of, sensor_and_axis, split_unit, squash
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.cells import is_number, is_stamp, sample_cells, tidy
from har_jax.readers.parsing.sheets import Block, Sheet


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


def assign_roles(sheet: Sheet, block: Block, columns: list[Column], notes: Notes) -> None:
    """Gives each column its role. One column, or a date and a time of day, is left as the time."""
    for column in columns:
        column.role = _role(column, block.columns[column.index])
    words = [c for c in columns if not c.heading and c.cells and c.role == "ignored"]
    if len(words) == 1 and not _with_role(columns, "label"):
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
