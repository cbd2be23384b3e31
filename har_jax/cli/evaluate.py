"""Restore a run's best checkpoints and score them on the test data."""

import argparse
import json

from har_jax.cli.summary import format_results


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run directory")
    parser.add_argument("--data", metavar="NAME", help="other data with the same channels")
    parser.add_argument("--json", action="store_true", help="print in the shape of results.json")


def run(arguments: argparse.Namespace) -> None:
    """Prints the scores, and leaves the run as it is."""
    from har_jax.experiments.evaluating import evaluate

    results = evaluate(arguments.workdir, arguments.data)
    print(json.dumps(results, indent=2) if arguments.json else format_results(results))
