"""Add an activity, or adapt to a person, from a few labelled seconds and without training."""

import argparse
from pathlib import Path

from har_jax.cli import reading
from har_jax.cli.text import format_table
from har_jax.files import as_path


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    parser.add_argument("--workdir", metavar="DIR", required=True, help="the run; it is only read")
    parser.add_argument(
        "--data", metavar="PATH", required=True, help="labelled recordings, laid out as for train"
    )
    parser.add_argument("--output", metavar="DIR", required=True, help="the new run directory")
    parser.add_argument("--fold", metavar="NAME", help="by default, the one that validated best")
    parser.add_argument("--seed", type=int, help="by default, the one that validated best")
    reading.configure(parser)


def run(arguments: argparse.Namespace) -> None:
    """Writes the new run, and prints what became of each class in the examples."""
    from har_jax.experiments.enrolling import enroll
    from har_jax.experiments.run_directory import RunDirectory

    source, output = RunDirectory(arguments.workdir), as_path(arguments.output)
    data = source.reader(reading.flags(arguments)).data(Path(arguments.data))
    record = enroll(source, data, output, arguments.fold, arguments.seed)
    rows = [
        (name, f"{seconds:.1f}", change)
        for change in ("adapted", "added")
        for name, seconds in record[change].items()
    ]
    print(f"{format_table(('class', 'seconds', 'change'), rows)}\n\nThe new run is in {output}")
