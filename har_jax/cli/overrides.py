"""The `--config.KEY=VALUE` flags, which argparse cannot know in advance."""

import argparse
from collections.abc import Sequence

_PREFIX = "--config."


def accept_overrides(parser: argparse.ArgumentParser, example: str) -> None:
    """Lets a verb take the flags, which then arrive as `arguments.overrides`."""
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
