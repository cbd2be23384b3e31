"""A table and its results as rows of text, with a note on each budget."""

import itertools
import statistics
import string
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from har_jax.errors import counted
from har_jax.tables.results import Result
from har_jax.tables.table import Cell, Quoted, Table

NOT_RUN, NOT_SCORED = "not run", "not scored"


class Note(NamedTuple):
    """How the cells with one mark were run."""

    mark: str
    command: str
    budget: str


class TableText(NamedTuple):
    """The text of a table. Its first `labels` columns name the rows."""

    header: list[str]
    rows: list[list[str]]
    labels: int
    notes: list[Note]


def as_text(
    table: Table, results: Mapping[str, Result], share_notes: Sequence[Table] = ()
) -> TableText:
    """Formats a table, with the published figures and the gaps beside each measured column.

    `share_notes` lists the tables, this one among them, that have one list of notes between them.
    """
    notes, marks = _notes(share_notes or [table], results)
    labels = zip(*(row.labels for row in table.rows), strict=True)
    columns = [[heading, *names] for heading, names in zip(table.headings, labels, strict=True)]
    for index, title in enumerate(table.columns):
        cells = [row.cells[index] for row in table.rows]
        if isinstance(cells[0], Quoted):
            columns.append([f"quoted: {title}", *(cell.published for cell in cells)])
            continue
        ours = [cell for cell in cells if isinstance(cell, Cell)]
        columns.append([f"ours: {title}", *(_ours(table, c, results, marks) for c in ours)])
        if any(cell.published for cell in ours):
            columns.append([table.reference, *(cell.published or "-" for cell in ours)])
        gaps = [gap(table, cell, results) for cell in ours]
        if any(value is not None for value in gaps):
            columns.append(["gap", *("-" if value is None else f"{value:+.1f}" for value in gaps)])
    header, *rows = map(list, zip(*columns, strict=True))
    if table.mean_of == "rows":
        rows = [[*row, _mean(["", *row[len(table.headings) :]])] for row in rows]
        header.append("mean")
    elif table.mean_of:
        blanks = [""] * (len(table.headings) - 1)
        rows.append(["mean", *blanks, *map(_mean, columns[len(table.headings) :])])
    return TableText(header, rows, len(table.headings), notes)


def measured(cell: Cell, results: Mapping[str, Result]) -> Result | None:
    """Returns the result that holds a cell's score, if there is one."""
    result = results.get(cell.experiment.name)
    return result if result and result.has(cell.score) else None


def gap(table: Table, cell: Cell, results: Mapping[str, Result]) -> float | None:
    """Returns measured minus published, in points, if data and protocol are the same."""
    result = measured(cell, results)
    if not (result and cell.published and table.is_comparable) or result.partial:
        return None
    if any(key.startswith("data.") for key in result.overrides.keys() - {"data.allow_partial"}):
        return None
    return result.summary(cell.score)["mean"] - float(cell.published.split()[0])


def _ours(table: Table, cell: Cell, results: Mapping[str, Result], marks: Mapping[str, str]) -> str:
    result = measured(cell, results)
    if result is None:
        return NOT_SCORED if cell.experiment.name in results else NOT_RUN
    summary = result.summary(cell.score)
    words = [f"{summary['mean']:.1f}"]
    if summary["deviation"] is not None and table.spread == "deviation":
        words.append(f"± {summary['deviation']:.1f}")
    elif summary["deviation"] is not None:
        words.append(f"[{summary['worst']:.1f}, {summary['best']:.1f}]")
    mark = marks[cell.experiment.name]
    return " ".join([*words, f"({mark}, partial)" if result.partial else f"({mark})"])


def _mean(column: Sequence[str]) -> str:
    """Averages the figures as they are printed, so that a reader can check it, if all are there."""
    title, *cells = column
    try:
        mean = statistics.fmean(float(cell.split()[0]) for cell in cells)
    except ValueError:
        return "-"
    return f"{mean:+.1f}" if title == "gap" else f"{mean:.1f}"


def _notes(
    tables: Sequence[Table], results: Mapping[str, Result]
) -> tuple[list[Note], dict[str, str]]:
    """Returns a note for each group of runs with one command and budget, and each run's mark."""
    groups: dict[tuple[str, str, str], dict[str, Result]] = {}
    for *_, cell in itertools.chain.from_iterable(table.cells() for table in tables):
        if result := measured(cell, results):
            key = (result.command, _limits(result), result.hardware)
            groups.setdefault(key, {})[cell.experiment.name] = result
    notes = []
    marks: dict[str, str] = {}
    for mark, ((command, limits, hardware), held) in zip(_marks(), groups.items(), strict=False):
        notes.append(Note(mark, command, f"{limits}{_spent(list(held.values()))} on {hardware}"))
        marks |= dict.fromkeys(held, mark)
    return notes, marks


def _limits(result: Result) -> str:
    first, last = result.seeds[0], result.seeds[-1]
    words = f"seed {first}" if first == last else f"seeds {first} to {last}"
    if result.epochs:
        words += f"; a budget of {counted(result.config['train.epochs'], 'epoch')}"
        if steps := result.config.get("train.steps_per_epoch"):
            words += f" of at most {counted(steps, 'step')}"
    return words


def _spent(results: Sequence[Result]) -> str:
    epochs, words = [count for result in results for count in result.epochs], ""
    if epochs and min(epochs) < results[0].config["train.epochs"]:
        words = f", of which {' to '.join(map(str, sorted({min(epochs), max(epochs)})))} ran"
    words += f"; {counted(len(results), 'run')}"
    times = [result.seconds for result in results if result.seconds is not None]
    if len(times) < len(results):
        return words
    return words + (
        f" in {sum(times):.0f} s" if sum(times) < 120 else f" in {sum(times) / 60:.0f} min"
    )


def _marks() -> Iterator[str]:
    for length in itertools.count(1):
        yield from map("".join, itertools.product(string.ascii_lowercase, repeat=length))
