"""Runs a command from this checkout, whether or not har-jax is installed."""

import sys
from pathlib import Path


def run(verb: str) -> None:
    """Exits with the command's status."""
    # In place of this folder, whose inspect.py would hide the standard library's.
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from har_jax.cli import command

    sys.argv.insert(1, verb)
    sys.exit(command())
