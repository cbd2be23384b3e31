"""The flags that settle how a user's files are read, shared by every verb that reads them."""

import argparse

_FLAGS = {
    "rate": ("HZ", "samples a second, if the files have no times or wrong ones"),
    "time_unit": ("UNIT", "s, ms, us or ns, if the time column does not say"),
    "columns": ("NAMES", "OLD=NEW,... to rename; or all the names, if there is no header"),
    "channels": ("NAMES", "the channels or sensors to keep (default: all)"),
    "date_order": ("ORDER", "dmy or mdy, for dates such as 01/02/2024"),
    "decimal": ("MARK", "point or comma, for numbers such as 1,234"),
    "encoding": ("NAME", "of text that is not Unicode, such as cp1250"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declares the flags."""
    group = parser.add_argument_group("reading your own files")
    for key, (metavar, words) in _FLAGS.items():
        group.add_argument(f"--{key.replace('_', '-')}", metavar=metavar, help=words)


def flags(arguments: argparse.Namespace, prefix: str = "") -> dict[str, str]:
    """Returns the flags that were given, under the names of their `data.*` keys."""
    given = {key: getattr(arguments, key) for key in _FLAGS}
    return {prefix + key: value for key, value in given.items() if value is not None}
