"""Tables and warnings for a terminal."""

from collections.abc import Sequence
from typing import Any


def format_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Aligns the first column to the left and the others to the right. No rows, no table."""
    cells = [list(header), *([_format_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in cells
    )
    return "\n".join(lines) if rows else ""


def format_interval(interval: Sequence[float]) -> str:
    """Returns `low to high`."""
    return "{:.3f} to {:.3f}".format(*interval)


def format_warnings(warnings: Sequence[str]) -> str:
    """Returns one line per warning."""
    return "\n".join(f"Warning: {warning}" for warning in warnings)


def _format_cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else str(value)
