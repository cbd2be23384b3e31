"""A table is data: rows of cells, each a score of an experiment beside a published figure."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from har_jax.errors import HarError, unknown_name


@dataclasses.dataclass(frozen=True)
class Experiment:
    """A run as a table defines it, before any budget. Tables that share one share its result.

    Attributes:
        preset: A shipped config to start from, instead of the method's defaults.
        variant: The config keys that make this row what its label says. Overrides leave them be.
        settings: Further keys, which overrides may change.
        script: The file that registers the method, if it is not a shipped one.
    """

    data: str
    method: str
    protocol: str = "holdout"
    preset: str = ""
    variant: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    script: str = ""

    @property
    def fixed(self) -> dict[str, Any]:
        """The config keys that no override may change."""
        names = {"data.name": self.data, "model.name": self.method, "data.protocol": self.protocol}
        return names | dict(self.variant)

    @property
    def name(self) -> str:
        """Names its result's file. A change to it needs a step in `migrations.result_path`."""
        definition = json.dumps([self.preset, {**self.settings, **self.fixed}], sort_keys=True)
        digest = hashlib.sha256(definition.encode()).hexdigest()[:6]
        return f"{self.data.replace('/', '_')}_{self.method}_{self.protocol}-{digest}"


@dataclasses.dataclass(frozen=True)
class Cell:
    """One score of one experiment.

    Attributes:
        score: A name from `har_jax.tables.scores`.
        published: The figure to set it beside, mean first, such as `94.86 ± 7.65`.
    """

    experiment: Experiment
    score: str
    published: str = ""


@dataclasses.dataclass(frozen=True)
class Quoted:
    """A figure from elsewhere that stands in a column of its own."""

    published: str


@dataclasses.dataclass(frozen=True)
class Row:
    """A label for each of the table's headings, and a cell for each of its columns."""

    labels: Sequence[str]
    cells: Sequence[Cell | Quoted]


@dataclasses.dataclass(frozen=True)
class Table:
    """Everything about a table but its measurements.

    Attributes:
        caption: The protocol and the score, and what the source leaves out.
        spread: What follows a mean: the `deviation`, or the `range` from worst to best.
        reference: What the cells' published figures are called.
        is_comparable: Whether those figures measure what ours do, so that a gap means something.
        mean_of: Whether a last row gives the mean of the `columns`, or a last column of the `rows`.
    """

    name: str
    title: str
    caption: str
    headings: Sequence[str]
    columns: Sequence[str]
    rows: Sequence[Row]
    spread: Literal["deviation", "range"] = "deviation"
    reference: str = "published"
    is_comparable: bool = True
    mean_of: Literal["", "columns", "rows"] = ""

    def cells(self) -> Iterator[tuple[Row, str, Cell]]:
        """Yields each cell that is measured rather than quoted, after its row and column."""
        for row in self.rows:
            for column, cell in zip(self.columns, row.cells, strict=True):
                if isinstance(cell, Cell):
                    yield row, column, cell

    def select(self, filters: Sequence[str] = ()) -> list[Cell]:
        """Returns the cells that every filter names.

        A filter lists alternatives between commas: row labels, columns, data sets, methods or
        protocols, each in full but in any case.
        """
        tagged = [(_tags(*entry), entry[2]) for entry in self.cells()]
        known = set().union(*(tags for tags, _ in tagged))
        wanted = [set(re.split(r"\s*,\s*", text.strip().lower())) for text in filters]
        for word in sorted(set().union(*wanted) - known):
            raise unknown_name(f"row, column, data set or method of {self.name}:", word, known)
        chosen = [cell for tags, cell in tagged if all(words & tags for words in wanted)]
        if not chosen:
            raise HarError(
                f"No cell of {self.name} meets every --only. "
                "Put alternatives in one flag, between commas."
            )
        return chosen


def _tags(row: Row, column: str, cell: Cell) -> set[str]:
    experiment = cell.experiment
    return {
        tag.lower()
        for tag in (*row.labels, column, experiment.data, experiment.method, experiment.protocol)
    }
