"""The flags that several commands share."""

import argparse
from collections.abc import Sequence
from typing import Any

_PREFIX = "--config."


def add_method_file(
    parser: argparse.ArgumentParser,
    words: str = "for a run of your own method: the Python file that registers it",
) -> None:
    """Declares the flag by which a user's own method is made known."""
    parser.add_argument("--config", dest="method_file", metavar="FILE", help=words)


def add_model_choice(parser: argparse.ArgumentParser) -> None:
    """Declares the flags that pick one of a run's models."""
    default = "(default: the refitted model, or else the best on validation data)"
    parser.add_argument("--fold", metavar="NAME", help=f"use this fold's model {default}")
    parser.add_argument("--seed", type=int, help="use this seed's model")
    add_method_file(parser)


def add_overwrite(
    parser: argparse.ArgumentParser,
    words: str = "also replace a file that is not an unchanged, earlier output of this kind",
) -> None:
    """Declares the flag whose value goes to `outputs.Output`."""
    parser.add_argument("--overwrite", action="store_true", help=words)


def add_show_subjects(parser: argparse.ArgumentParser) -> None:
    """Declares the flag that keeps aliases out of a report."""
    words = "show the names of people and files in the report, instead of aliases"
    parser.add_argument("--show-subjects", action="store_true", help=words)


def accept_overrides(parser: argparse.ArgumentParser, example: str) -> None:
    """Lets a command take `--config.KEY=VALUE` flags, which arrive as `arguments.overrides`."""
    parser.epilog = f"Set any config key with {_PREFIX}KEY=VALUE, such as {_PREFIX}{example}."
    parser.set_defaults(overrides={})


def split_overrides(words: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """Returns the overrides and the other words.

    An override is `--config.KEY=VALUE`, `--config.KEY VALUE` or, for true, a bare `--config.KEY`.
    """
    overrides, others, pending = {}, [], list(words)
    while pending:
        word = pending.pop(0)
        if not word.startswith(_PREFIX):
            others.append(word)
            continue
        key, equals, value = word.removeprefix(_PREFIX).partition("=")
        if not equals:
            value = pending.pop(0) if pending and not pending[0].startswith("--") else "true"
        overrides[key] = value
    return overrides, others


_READING_FLAGS = {
    "rate": ("HZ", "sampling rate, if the files have no time stamps or wrong ones"),
    "time_unit": ("UNIT", "unit of the time column, if its name does not say: s, ms, us or ns"),
    "columns": ("NAMES", "OLD=NEW,... renames columns; without a header, list all their names"),
    "channels": ("NAMES", "the channels or sensors to keep (default: all)"),
    "date_order": ("ORDER", "order of day and month, dmy or mdy, for dates such as 01/02/2024"),
    "decimal": ("MARK", "decimal mark, point or comma, for numbers such as 1,234"),
    "encoding": ("NAME", "encoding of text that is not Unicode, such as cp1250"),
    "pattern": (
        "PATTERN",
        "what the paths mean, such as '{label}_*/person_{subject}.csv'; the fields are subject, "
        "label, recording, sensor and device, and files that do not match are skipped",
    ),
    "labels": ("FILE", "one table of intervals for many recordings, if it is not found unaided"),
    "time_zone": ("ZONE", "time zone of stamps that have none, such as Europe/London or +01:00"),
    "label_unit": (
        "UNIT",
        "unit of labelled intervals: s, ms, samples, mm:ss, or frames as in 30fps",
    ),
}


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Declares the flags that say how to read a user's files."""
    group = parser.add_argument_group("reading your own files")
    for key, (metavar, words) in _READING_FLAGS.items():
        group.add_argument(f"--{key.replace('_', '-')}", metavar=metavar, help=words)


def read_options(arguments: argparse.Namespace, prefix: str = "") -> dict[str, Any]:
    """Returns the flags that were given, under the names of their `data.*` keys."""
    given = {key: getattr(arguments, key) for key in _READING_FLAGS}
    return {prefix + key: value for key, value in given.items() if value is not None}
