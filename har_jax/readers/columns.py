"""The columns of a sheet, under the names that its header and `--columns` give them."""

import dataclasses
from collections.abc import Sequence

from har_jax.errors import HarError
from har_jax.readers.naming import Role, split_unit, squash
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


def with_role(columns: list[Column], role: str) -> list[Column]:
    """Returns the columns that have this role."""
    return [column for column in columns if column.role == role]
