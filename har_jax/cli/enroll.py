"""Add an activity, or adapt to a person, from a few labelled seconds and without training."""

import argparse
from pathlib import Path

import har_jax
from har_jax.cli import flags
from har_jax.cli.text import format_table


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument(
        "--workdir", metavar="DIR", required=True, help="the run directory; it is not changed"
    )
    parser.add_argument(
        "--data", metavar="PATH", required=True, help="labelled recordings, laid out as for train"
    )
    parser.add_argument("--output", metavar="DIR", required=True, help="the new run directory")
    flags.add_overwrite(parser, "replace an enrolled run that is in --output")
    flags.add_model_choice(parser)
    flags.add_reading_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    """Writes the new run, and prints what became of each class in the examples."""
    output, choice = arguments.output, {"fold": arguments.fold, "seed": arguments.seed}
    options = flags.read_options(arguments)
    record = har_jax.enroll(
        arguments.workdir,
        Path(arguments.data),
        output,
        overwrite=arguments.overwrite,
        **choice,
        **options,
    )
    rows = [
        (name, f"{seconds:.1f}", change)
        for change in ("adapted", "added")
        for name, seconds in record[change].items()
    ]
    print(f"{format_table(('class', 'seconds', 'change'), rows)}\n\nThe new run is in {output}")
