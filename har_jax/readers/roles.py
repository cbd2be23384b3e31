"""Decides what each column of a sheet holds, from its name and its first cells."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from har_jax.errors import HarError, abridge
from har_jax.readers import naming
from har_jax.readers.columns import Column, with_role
from har_jax.readers.long_tables import find_sensor_columns
from har_jax.readers.naming import Role, role_of, sensor_and_axis, split_unit
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.cells import as_bytes, is_number
from har_jax.readers.parsing.sheets import Block, Sheet
from har_jax.readers.units import find_unit

_MANY_VALUES = 20


def assign_roles(
    sheet: Sheet, block: Block, columns: list[Column], notes: Notes, *, with_checks: bool
) -> None:
    """Gives each column its role. One column, or a date and a time of day, is left as the time."""
    for column in columns:
        column.role = _role(column, block.columns[column.index])
    if with_checks:
        _correct_roles(sheet, block, columns, notes)
    words = [c for c in columns if not c.heading and c.cells and c.role == "ignored"]
    is_label = len(words) == 1 and not (words[0].has_numbers or with_role(columns, "label"))
    if is_label and not (with_checks and _is_nearly_unique(block.columns[words[0].index])):
        words[0].role = "label"
    first = columns[0]
    is_vague = first.role == "channel" and not sensor_and_axis(first.name)[1] and len(columns) > 1
    if sheet.is_text and is_vague and not with_role(columns, "time") and _is_rising(first):
        first.role = "time"
    for role in ("label", "subject", "sensor"):
        rivals = with_role(columns, role)
        rivals.sort(key=lambda c: (not c.is_renamed, c.has_numbers, naming.rank(c.name) or 0))
        for column in rivals[1:]:
            column.role = "ignored"
    clocks = with_role(columns, "time")
    chosen = _choose_time(clocks, block)
    for column in clocks:
        column.role = "time" if column in chosen else "ignored"
    if with_checks:
        find_sensor_columns(sheet, block, columns, notes)

    if not with_role(columns, "channel"):
        raise HarError(
            f"{sheet.place} has no sensor values among {abridge(c.name for c in columns)}. "
            "If one is, give it a name such as acc_x with --columns=OLD=NEW."
        )
    for role in ("time", "label", "subject", "recording", "sensor"):
        if held := with_role(columns, role):
            notes.tell(f"The {role} comes from {' and '.join(c.name for c in held)}.")
    if ignored := [c.name for c in with_role(columns, "ignored") if c.cells]:
        notes.tell(f"Not channels: {abridge(ignored)}.")


def _correct_roles(sheet: Sheet, block: Block, columns: list[Column], notes: Notes) -> None:
    """Overrules a column's name where its cells, or a closer look at the name, say otherwise."""
    has_index = sheet.is_text and [c.index for c in columns if not c.heading] == [0] and columns[1:]
    for column in columns:
        cells = block.columns[column.index]
        if column.role == "label" and (_is_nearly_unique(cells) or _is_measurement(column, cells)):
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
            is_taken = with_role(columns, "subject") or _is_nearly_unique(cells)
            column.role = "ignored" if is_taken else role
        elif unit and unit.quantity == "time" and _is_rising(column):
            column.role = "time"
        elif has_index and not column.index and _is_row_number(cells):
            column.role = "ignored"


def _is_nearly_unique(cells: pa.Array) -> bool:
    head = cells[:1000].drop_null()
    return len(head.unique()) > max(len(head) / 2, _MANY_VALUES)


def _is_measurement(column: Column, cells: pa.Array) -> bool:
    """Tells activity counts, of which many are zero, from the numbers of classes."""
    head = cells[:1000].drop_null()
    is_varied = column.has_numbers and len(head.unique()) > _MANY_VALUES
    return is_varied and pc.mean(pc.not_equal(head[1:], head[:-1])).as_py() > 0.5


def _is_row_number(cells: pa.Array) -> bool:
    """Tells the index of a data frame, even after it was filtered, shuffled or joined to others."""
    return all(cell.strip().isdigit() and len(cell) < 10 for cell in as_bytes(cells[:1000]))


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
