"""The page of results: `python -m har_jax.tables.page results docs/results.md`.

The folder of results also holds `notes.toml`, with the page's prose. There, `{TABLE: A; B}` stands
for the mean of the cell that `--table=TABLE --only=A --only=B` names, so prose cannot outdate it.
"""

import argparse
import re
import sys
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from har_jax import files
from har_jax.errors import HarError, unknown_name
from har_jax.tables.formats import as_markdown
from har_jax.tables.registry import TABLES
from har_jax.tables.results import Result, read_results
from har_jax.tables.table import Table
from har_jax.tables.text import measured

_HEAD = (
    "<!-- Generated from results/ by `python -m har_jax.tables.page`. Edit results/notes.toml. -->"
)
_CITATION = re.compile(r"\{(\w+): ([^{}]+)\}")


def make_page(folder: Path, tables: Sequence[Table]) -> str:
    """Shows each table that adds a measurement to those before it, and lists the others."""
    results, notes = read_results(folder, tables), _read_notes(folder / "notes.toml", tables)
    blocks, rest = [_HEAD, "# Results", notes["introduction"]], []
    shown_in: dict[tuple[str, str], str] = {}
    for table in tables:
        cells = [cell for *_, cell in table.cells()]
        held = [(cell.experiment.name, cell.score) for cell in cells if measured(cell, results)]
        if any(key not in shown_in for key in held):
            shown_in = dict.fromkeys(held, table.name) | shown_in
            blocks += [as_markdown(table, results), notes["tables"].get(table.name, "")]
            continue
        others = ", ".join(dict.fromkeys(f"`{shown_in[key]}`" for key in held))
        state = f"{len(held)} of {len(cells)}, above in {others}" if held else "none"
        reason = _reason(table, results, notes["lacking"])
        command = f"har-jax reproduce --table={table.name}"
        rest.append(f"| {table.title} | {state} | {reason} | `{command}` |")
    if rest:
        header = [
            "| table | cells measured | data that the rest needs | command |",
            "|---|---|---|---|",
        ]
        lacking = "\n".join(f"- `{name}`: {why}" for name, why in notes["lacking"].items())
        blocks += ["## Tables not run, or only as above", "\n".join(header + rest)]
        blocks += (
            ["These data sets are incomplete in the stored results, or absent from them:", lacking]
            if lacking
            else []
        )
    page = "\n\n".join(block.strip() for block in blocks if block.strip()) + "\n"
    return _CITATION.sub(lambda citation: _cited_mean(citation, tables, results), page)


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
    return f"{100 * result.summary(cell.score)['mean']:.1f}"


def _reason(table: Table, results: Mapping[str, Result], lacking: Mapping[str, str]) -> str:
    wanting = dict.fromkeys(
        cell.experiment.data.partition("/")[0]
        for *_, cell in table.cells()
        if not (result := measured(cell, results)) or result.partial
    )
    return ", ".join(f"`{name}`" for name in wanting if name in lacking) or "-"


def _read_notes(path: Path, tables: Sequence[Table]) -> dict[str, Any]:
    notes: dict[str, Any] = {"introduction": "", "lacking": {}, "tables": {}}
    try:
        written = tomllib.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    except tomllib.TOMLDecodeError as error:
        raise HarError(f"{path} is not TOML: {error}.") from error
    names = [table.name for table in tables]
    for key in written.keys() - notes.keys():
        raise unknown_name(f"key in {path}:", key, notes)
    for name in written.get("tables", {}).keys() - set(names):
        raise unknown_name(f"table in {path}:", name, names)
    return notes | written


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
