"""The page of results: `python -m har_jax.tables.page results docs/results.md`.

The folder of results also holds `notes.toml`, with the page's sections and prose. There,
`{TABLE: A; B}` stands for the mean of the cell that `--table=TABLE --only=A --only=B` names, so
prose cannot outdate it.
"""

import argparse
import dataclasses
import re
import sys
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from har_jax import files
from har_jax.errors import HarError, unknown_name
from har_jax.tables.formats import markdown_notes
from har_jax.tables.registry import TABLES
from har_jax.tables.results import Result, read_results
from har_jax.tables.table import Table
from har_jax.tables.text import NOT_RUN, NOT_SCORED, TableText, as_text, measured

_HEAD = (
    "<!-- Generated from results/ by `python -m har_jax.tables.page`. Edit results/notes.toml. -->"
)
_MARK = re.compile(r"(?<=[\d\]]) \([a-z]+(?:, partial)?\)(?=\|)")
_CITATION = re.compile(r"\{(\w+): ([^{}]+)\}")


@dataclasses.dataclass(frozen=True)
class _Section:
    """The tables of one paper or subject, by name, and why some of their cells were not run."""

    title: str
    tables: Sequence[str]
    not_run: str = ""


def make_page(folder: Path, tables: Sequence[Table]) -> str:
    """Shows what was measured, and says once in each section what was not."""
    results, notes = read_results(folder, tables), _read_notes(folder / "notes.toml", tables)
    blocks = [_HEAD, "# Results", notes["introduction"]]
    for section in notes["sections"]:
        members = [table for table in tables if table.name in section.tables]
        shown = _adding_measurements(members, results)
        texts = [as_text(table, results, share_notes=shown) for table in shown]
        blocks.append(f"## {section.title}")
        for table, text in zip(shown, texts, strict=True):
            blocks += [f"### {table.title}", table.caption, _measured_rows(table, text, results)]
            blocks.append(notes["tables"].get(table.name, ""))
        if texts:
            blocks += ["**Commands and budgets**", markdown_notes(texts[0].notes)]
        blocks.append(_not_run(section, members, results))
    page = "\n\n".join(block.strip() for block in blocks if block.strip()) + "\n"
    return _CITATION.sub(lambda citation: _cited_mean(citation, tables, results), page)


def _adding_measurements(tables: Sequence[Table], results: Mapping[str, Result]) -> list[Table]:
    """Returns the tables that hold a score which no earlier one does."""
    adding = []
    seen: set[tuple[str, str]] = set()
    for table in tables:
        held = {(c.experiment.name, c.score) for *_, c in table.cells() if measured(c, results)}
        if held - seen:
            adding.append(table)
            seen |= held
    return adding


def _measured_rows(table: Table, text: TableText, results: Mapping[str, Result]) -> str:
    """Returns a compact Markdown table, without the rows in which nothing was measured."""
    kept = [row for row, _, cell in table.cells() if measured(cell, results)]
    rows = [words for row, words in zip(table.rows, text.rows, strict=False) if row in kept]
    mean = text.rows[len(table.rows) :]
    rule = ["---"] * text.labels + ["--:"] * (len(text.header) - text.labels)

    def compact(words: str) -> str:
        return "-" if words in (NOT_RUN, NOT_SCORED) else words.replace(" ± ", "±")

    lines = (text.header, rule, *rows, *mean)
    return "\n".join(_with_one_mark(f"|{'|'.join(map(compact, line))}|") for line in lines)


def _with_one_mark(line: str) -> str:
    """Keeps only the last of a row's marks, if they are all the same."""
    marks = _MARK.findall(line)
    return _MARK.sub("", line, len(marks) - 1) if len(marks) > len(set(marks)) == 1 else line


def _not_run(section: _Section, tables: Sequence[Table], results: Mapping[str, Result]) -> str:
    unfinished = []
    for table in tables:
        held = [bool(measured(cell, results)) for *_, cell in table.cells()]
        if not all(held):
            share = f"{held.count(False)} of {len(held)} cells of " if any(held) else ""
            unfinished.append(f"{share}`{table.name}`")
    if not unfinished:
        return ""
    if not section.not_run:
        raise HarError(f"The section {section.title!r} lacks results. Say why in its `not_run`.")
    return f"**Not run:** {', '.join(unfinished)}. {section.not_run}"


def _cited_mean(
    citation: re.Match[str], tables: Sequence[Table], results: Mapping[str, Result]
) -> str:
    by_name, place = {table.name: table for table in tables}, f"{citation[0]} in notes.toml"
    if citation[1] not in by_name:
        raise unknown_name(f"table of {place}:", citation[1], by_name)
    try:
        cell, *others = by_name[citation[1]].select(citation[2].split(";"))
    except HarError as error:
        raise HarError(f"For {place}: {error}") from error
    if others:
        raise HarError(f"{place} names {len(others) + 1} cells. Add a row or column after a ';'.")
    if not (result := measured(cell, results)):
        raise HarError(f"{place} names a cell that has no result. Run it with `har-jax reproduce`.")
    return f"{result.summary(cell.score)['mean']:.1f}"


def _read_notes(path: Path, tables: Sequence[Table]) -> dict[str, Any]:
    notes: dict[str, Any] = {"introduction": "", "sections": [], "tables": {}}
    try:
        written = tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    except tomllib.TOMLDecodeError as error:
        raise HarError(f"{path} is not TOML: {error}.") from error
    names = [table.name for table in tables]
    for key in written.keys() - notes.keys():
        raise unknown_name(f"key in {path}:", key, notes)
    notes |= written
    try:
        sections = [_Section(**section) for section in notes["sections"]]
    except TypeError as error:
        raise HarError(f"A section of {path} takes title, tables and not_run: {error}.") from error
    listed = [name for section in sections for name in section.tables]
    for name in {*listed, *notes["tables"]} - set(names):
        raise unknown_name(f"table in {path}:", name, names)
    if misplaced := [name for name in names if listed.count(name) != 1]:
        raise HarError(f"In {path}, list {', '.join(misplaced)} in exactly one of the sections.")
    return notes | {"sections": sections}


def main() -> None:
    """Writes the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder of results")
    parser.add_argument("page", type=Path, help="the Markdown file to write")
    arguments = parser.parse_args()
    if not arguments.results.is_dir():
        parser.error(f"{arguments.results} is not a folder")
    try:
        files.write_text(arguments.page, make_page(arguments.results, list(TABLES.values())))
    except HarError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
