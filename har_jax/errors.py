"""The errors that a user can put right, and help with wording them."""

import difflib
from collections.abc import Iterable


class HarError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class IncompleteDataError(HarError):
    """A copy of a benchmark lacks some of its files or subjects."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> HarError:
    """Returns an error that suggests the nearest known name, or else lists them."""
    known = list(known)
    misplaced = [key for key in known if key.rpartition(".")[2] == name.rpartition(".")[2]]
    nearest = difflib.get_close_matches(name, misplaced or known, 1, 0 if misplaced else 0.6)
    remedy = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {abridge(known, 30)}."
    return HarError(f"Unknown {kind} {name!r}. {remedy}")


def abridge(items: Iterable[str], limit: int = 12) -> str:
    """Joins names with commas, counting those beyond `limit`."""
    items = list(items)
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + rest


def counted(number: int, noun: str) -> str:
    """Returns `1 run` or `2 runs`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
