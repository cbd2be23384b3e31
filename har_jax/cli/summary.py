"""Results as text for a terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

_HEADLINES = {"macro_f1": "macro-F1", "weighted_f1": "weighted F1", "accuracy": "accuracy"}


def format_results(results: Mapping[str, Any]) -> str:
    """Returns the per-class table, the headline scores, and what qualifies them."""
    per_class = [(name, *scores.values()) for name, scores in results["per_class"].items()]
    headline = "   ".join(f"{name} {results['test'][key]:.4f}" for key, name in _HEADLINES.items())
    blocks = [
        f"{results['method']} on {results['data']}, {results['protocol']}, scored per sample",
        format_table(("class", "precision", "recall", "F1", "support"), per_class),
        f"Test {headline}\nMacro-F1 counts every class that is true or predicted, Null included.",
    ]
    if results["partial"]:
        blocks.append("Warning: the data is partial, so these are not the benchmark's scores.")
    if unscored := sum(fold["unscored"] for fold in results["folds"]):
        blocks.append(f"Warning: {unscored} samples lie in recordings shorter than a window.")
    return "\n\n".join(blocks)


def format_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    """Aligns the first column to the left and the others to the right."""
    cells = [list(header), *([_format_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in cells
    )


def _format_cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else str(value)
