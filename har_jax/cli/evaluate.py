"""Restore a run's best checkpoints and score them on the test data."""

import argparse
import json

from har_jax.cli import reading
from har_jax.cli.summary import format_results
from har_jax.errors import HarError


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run directory")
    parser.add_argument(
        "--data", metavar="NAME_OR_PATH", help="other labelled data, or the same in a new place"
    )
    parser.add_argument("--json", action="store_true", help="print in the shape of results.json")
    reading.configure(parser)


def run(arguments: argparse.Namespace) -> None:
    """Prints the scores, and leaves the run as it is."""
    from har_jax.config.settings import resolve_data_name
    from har_jax.data.options import is_own
    from har_jax.experiments.evaluating import evaluate

    name, flags = arguments.data and resolve_data_name(arguments.data), reading.flags(arguments)
    if flags and not (name and is_own(name)):
        raise HarError("The reading flags are for your own files. Name those with --data=PATH.")
    results = evaluate(arguments.workdir, name, flags)
    print(json.dumps(results, indent=2) if arguments.json else format_results(results))
