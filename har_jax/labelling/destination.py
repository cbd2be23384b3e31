"""The table that a page saves, and the lines that it must keep without showing them."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from har_jax.errors import DataWarning, abridge, warn
from har_jax.labelling.excerpts import Excerpt, marks
from har_jax.readers import saved_labels
from har_jax.readers.describe.label_files import named_file
from har_jax.readers.saved_labels import FILE_NAME, Line

_BESIDE_ANOTHER = f"corrected_{FILE_NAME}"


class Destination(NamedTuple):
    """Where the labels belong.

    Attributes:
        names: What the table calls each recording.
        kept: Its lines for other recordings, and for the rows beyond the excerpts.
    """

    path: Path
    names: list[str]
    kept: list[Line]


def earlier_tables(source: Path, named: str) -> tuple[list[Path], bool]:
    """Returns the tables that pages have saved, and whether `--labels` names the only one."""
    path = named_file(saved_labels.folder_of(source), named) if named else None
    return (
        ([path], True)
        if path and saved_labels.is_saved(path)
        else (saved_labels.find(source), False)
    )


def destination(
    source: Path, excerpts: Sequence[Excerpt], earlier: Sequence[Path], *, is_named: bool
) -> Destination:
    """Continues the table that a page has saved, and never replaces a file of another kind."""
    root, everything = saved_labels.folder_of(source), [excerpt.whole for excerpt in excerpts]
    tables = {x: saved_labels.read(x, source, everything, is_named=is_named) for x in earlier}
    if len(used := [str(path) for path, x in tables.items() if x.owners.max() >= 0]) > 1:
        warn(f"The page joins {abridge(used)}. Once it is saved, delete the others.", DataWarning)
    path, base, kept = root / FILE_NAME, root, []
    if fitting := [path for path, table in tables.items() if root.is_relative_to(table.base)]:
        path = max(fitting, key=lambda path: str(path) in used)
        base, owners = tables[path].base, tables[path].owners
        kept = [line for line, owner in zip(tables[path].lines, owners, strict=True) if owner < 0]
    elif path.exists():
        path = root / _BESIDE_ANOTHER
    names = [saved_labels.name_in(base, root, series) for series in everything]
    for name, excerpt in zip(names, excerpts, strict=True):
        kept += _beyond(excerpt, name)
    return Destination(path, names, kept)


def _beyond(excerpt: Excerpt, name: str) -> Iterator[Line]:
    series, seconds, first, stop = excerpt
    for offset, end in ((0, first), (stop, len(series))):
        for start, finish, label in marks(
            series.changed(rows=series.rows.take(slice(offset, end)))
        ):
            rows = offset + start, offset + finish
            last = (
                seconds[rows[1] - 1] + series.clock.period if finish > start else seconds[rows[0]]
            )
            yield Line(name, seconds[rows[0]], last, label, *rows)
