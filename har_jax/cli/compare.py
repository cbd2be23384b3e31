"""Test whether two runs on the same folds differ."""

import argparse
import json

import har_jax
from har_jax.cli.text import format_interval, format_table, format_warnings


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("workdirs", metavar="DIR", nargs=2, help="a finished run")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> None:
    """Prints the first run's scores minus the second's, with paired tests."""
    from har_jax.metrics.scores import SCORE_NAMES, macro_f1_in_words

    comparison = har_jax.compare(*arguments.workdirs)
    if arguments.json:
        print(json.dumps(comparison, indent=2))
        return
    rows = [
        (
            SCORE_NAMES[key],
            test["difference"]["mean"],
            format_interval(test["difference"]["interval"]),
            *(test[column] for column in ("wins", "losses", "p_student", "p_wilcoxon")),
        )
        for key, test in comparison["scores"].items()
    ]
    header = ("", "difference", "95% interval", "wins", "losses", "p (Student)", "p (Wilcoxon)")
    blocks = [
        "{} minus {}, paired over {pairs} {over}".format(*arguments.workdirs, **comparison),
        format_table(header, rows),
        macro_f1_in_words(comparison["macro_f1_classes"], "a pair's test data"),
        format_warnings(comparison["warnings"]),
    ]
    print("\n\n".join(filter(None, blocks)))
