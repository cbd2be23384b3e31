"""Score a run again, on its test data or on other labelled data."""

import argparse
import json

import har_jax
from har_jax.cli import flags
from har_jax.cli.text import format_results


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run directory")
    parser.add_argument(
        "--data",
        metavar="NAME_OR_PATH",
        help="other labelled data, or the run's own data if it has moved",
    )
    parser.add_argument("--json", action="store_true", help="print in the shape of results.json")
    flags.add_method_file(parser)
    flags.add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    """Prints the scores, and leaves the run as it is."""
    results = har_jax.evaluate(arguments.workdir, arguments.data, **flags.read_options(arguments))
    print(json.dumps(results, indent=2) if arguments.json else format_results(results))
