"""A run's results as text."""

from collections.abc import Mapping
from typing import Any

from har_jax.cli.text import format_interval, format_table, format_warnings
from har_jax.metrics import SCORE_NAMES


def format_results(results: Mapping[str, Any]) -> str:
    """Returns the tables by class, subject and fold, and ends on the headline scores."""
    from har_jax.data.protocols import IN_WORDS

    per_class = [(name, *scores.values()) for name, scores in results["per_class"].items()]
    per_subject = [(name, *scores.values()) for name, scores in results["per_subject"].items()]
    headline = "   ".join(f"{name} {results['test'][key]:.4f}" for key, name in SCORE_NAMES.items())
    blocks = [
        "{method} on {data}, scored per {score_per}: ".format(**results)
        + IN_WORDS[results["protocol"]],
        format_table(("class", "precision", "recall", "F1", "support"), per_class),
        format_table(("subject", *SCORE_NAMES.values()), per_subject),
        _format_misalignment(results.get("misalignment")),
        *(_format_folds(results) if len(results["folds"]) > 1 else ()),
        f"Test {headline}\nMacro-F1 counts every class that is true or predicted, Null included.",
        format_warnings(results["warnings"]),
    ]
    return "\n\n".join(filter(None, blocks))


def _format_misalignment(measures: Mapping[str, Any] | None) -> str:
    shares = measures["summary"].items() if measures else ()
    rows = [(kind.replace("_", " "), share) for kind, share in shares]
    return format_table(("frames", "share"), rows)


def _format_folds(results: Mapping[str, Any]) -> tuple[str, str]:
    folds = [
        (fold["name"], fold["seed"], fold["best_epoch"], *(fold[key] for key in SCORE_NAMES))
        for fold in results["folds"]
    ]
    spread = results["spread"]
    summaries = [
        (name, *(format_interval(v) if isinstance(v, list) else v for v in spread[key].values()))
        for key, name in SCORE_NAMES.items()
    ]
    header = (f"over {spread['over']}", "mean", "deviation", "95% interval", "worst", "best")
    return (
        format_table(("fold", "seed", "best epoch", *SCORE_NAMES.values()), folds),
        format_table(header, summaries),
    )
