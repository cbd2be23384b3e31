"""Results, tables and warnings as text for a terminal."""

from collections.abc import Mapping, Sequence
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


def format_results(results: Mapping[str, Any]) -> str:
    """Returns the tables by class, subject and fold, and ends on the headline scores."""
    from har_jax.data.protocols import IN_WORDS
    from har_jax.metrics.field import FieldScores, smoothing_in_words
    from har_jax.metrics.scores import SCORE_NAMES, macro_f1_in_words

    classes = results["macro_f1_classes"]
    per_class = [(name, *scores.values()) for name, scores in results["per_class"].items()]
    per_subject = [(name, *scores.values()) for name, scores in results["per_subject"].items()]
    headline = "   ".join(f"{name} {results['test'][key]:.4f}" for key, name in SCORE_NAMES.items())
    blocks = [
        "{method} on {data}, scored per {score_per}: ".format(**results)
        + IN_WORDS[results["protocol"]],
        format_table(("class", "precision", "recall", "F1", "support"), per_class),
        format_table(("subject", *SCORE_NAMES.values()), per_subject)
        + "\n"
        + macro_f1_in_words(classes["per_subject"], "a subject's data"),
        _format_misalignment(results.get("misalignment")),
        *(_format_folds(results) if len(results["folds"]) > 1 else ()),
        smoothing_in_words(results["folds"]),
        "\n".join(FieldScores.of(results["folds"]).in_words()),
        f"Test {headline}\n" + macro_f1_in_words(classes["test"], "the test data, Null included"),
        *(_format_events(*pair) for pair in results.get("events", {}).items()),
        format_warnings(results["warnings"]),
    ]
    return "\n\n".join(filter(None, blocks))


def _format_events(name: str, scores: Mapping[str, Any]) -> str:
    from har_jax.metrics.events import EVENT_SCORES, counts_in_words, score_in_words

    rows = [
        (title, *(text or None for text in score_in_words(scores, key)))
        for key, title in EVENT_SCORES.items()
    ]
    return f"{counts_in_words(name, scores)}\n{format_table(('', 'test', '95% interval'), rows)}"


def _format_misalignment(measures: Mapping[str, Any] | None) -> str:
    shares = measures["summary"].items() if measures else ()
    rows = [(kind.replace("_", " "), share) for kind, share in shares]
    return format_table(("frames", "share"), rows)


def _format_folds(results: Mapping[str, Any]) -> tuple[str, str]:
    from har_jax.metrics.scores import SCORE_NAMES

    folds = [
        (fold["name"], fold["seed"], fold["best_epoch"], *(fold[key] for key in SCORE_NAMES))
        for fold in results["folds"]
    ]
    spread = results["spread"]
    summaries = [
        (name, *(format_interval(v) if isinstance(v, list) else v for v in spread[key].values()))
        for key, name in SCORE_NAMES.items()
    ]
    header = (f"over {spread['over']}", "mean", "std", "95% interval", "worst", "best")
    return (
        format_table(("fold", "seed", "best epoch", *SCORE_NAMES.values()), folds),
        format_table(header, summaries),
    )
