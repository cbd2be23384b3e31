"""A table as Markdown, CSV or LaTeX."""

import csv
import io
from collections.abc import Mapping, Sequence

from har_jax.tables.results import Result
from har_jax.tables.table import Cell, Table
from har_jax.tables.text import NOT_RUN, Note, as_text, gap, measured

_STATISTICS = ("mean", "deviation", "worst", "best")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"±": r"$\pm$", "[": "{[}", "]": "{]}"}
)


def as_markdown(table: Table, results: Mapping[str, Result]) -> str:
    """Returns a heading, the caption, the table and its notes."""
    text = as_text(table, results)
    rule = ["---"] * text.labels + ["--:"] * (len(text.header) - text.labels)
    blocks = [
        f"## {table.title}",
        table.caption,
        "\n".join(f"| {' | '.join(row)} |" for row in (text.header, rule, *text.rows)),
        markdown_notes(text.notes),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def markdown_notes(notes: Sequence[Note]) -> str:
    """Returns a list with the command and budget behind each mark."""
    return "\n".join(f"- ({mark}) `{command}`: {budget}." for mark, command, budget in notes)


def as_latex(table: Table, results: Mapping[str, Result]) -> str:
    """Returns a `table` environment, which needs the booktabs package."""
    text = as_text(table, results)
    alignment = "l" * text.labels + "r" * (len(text.header) - text.labels)

    def line(row: Sequence[str]) -> str:
        return " & ".join(map(_escape, row)) + r" \\"

    lines = [
        r"\begin{table}",
        r"\centering\footnotesize",
        rf"\caption{{{_escape(f'{table.title}. {table.caption}')}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        line(text.header),
        r"\midrule",
        *map(line, text.rows),
        r"\bottomrule",
        r"\end{tabular}",
        *(
            rf"\par ({mark}) \texttt{{{_escape(command)}}}: {_escape(budget)}."
            for mark, command, budget in text.notes
        ),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def as_csv(table: Table, results: Mapping[str, Result]) -> str:
    """Returns a line for each cell, with numbers apart from words."""
    budget = ("seeds", "fewest_epochs", "most_epochs", "steps_per_epoch", "seconds", "command")
    fields = ("column", "score", "status", *_STATISTICS, table.reference, "gap", *budget)
    text = io.StringIO()
    writer = csv.DictWriter(text, [*table.headings, *fields, "quoted"], lineterminator="\n")
    writer.writeheader()
    for row in table.rows:
        for column, cell in zip(table.columns, row.cells, strict=True):
            place = dict(zip(table.headings, row.labels, strict=True)) | {"column": column}
            quoted = {"status": "quoted", "quoted": cell.published}
            values = _fields(table, cell, results) if isinstance(cell, Cell) else quoted
            writer.writerow({**place, **values})
    return text.getvalue()


FORMATS = {"markdown": (as_markdown, "md"), "csv": (as_csv, "csv"), "latex": (as_latex, "tex")}


def _fields(table: Table, cell: Cell, results: Mapping[str, Result]) -> Mapping[str, object]:
    fields = {"score": cell.score, table.reference: cell.published.partition(" ")[0]}
    result = measured(cell, results)
    if result is None:
        return fields | {"status": NOT_RUN}
    summary, difference = result.summary(cell.score), gap(table, cell, results)
    return {
        **fields,
        "status": "partial" if result.partial else "measured",
        **{key: f"{summary[key]:.2f}" for key in _STATISTICS if summary[key] is not None},
        "gap": "" if difference is None else f"{difference:.2f}",
        "seeds": " ".join(map(str, result.seeds)),
        "fewest_epochs": min(result.epochs, default=""),
        "most_epochs": max(result.epochs, default=""),
        "steps_per_epoch": result.config.get("train.steps_per_epoch") or "",
        "seconds": result.seconds,
        "command": result.command,
    }


def _escape(text: str) -> str:
    return text.translate(_LATEX).replace("--", "-{}-")
