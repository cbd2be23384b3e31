"""What a reader found out, assumed or repaired, and the most that it reads."""

import re

from har_jax.errors import DataWarning, HarError, warn

LIMITS = {  # A week at 100 Hz is 60 million rows, and about 4 GiB of text.
    "rows": 300_000_000,
    "values": 2_000_000_000,
    "columns": 2_000,
    "classes": 1_000,
    "intervals": 1_000_000,
    "cells in a sheet": 50_000_000,
    "bytes": 32 << 30,
    "bytes in a line": 4 << 20,
    "bytes in one document": 512 << 20,
    "bytes in a page": 4 << 20,
    "bytes in a log": 2_100_000_000,
    "damaged records": 2_000_000,
    "days of idle sleep": 100,
}
_EXAMPLES = 2  # A folder of a thousand files tends to have the same fault a thousand times.


def check_limit(place: object, amount: float, what: str) -> None:
    """Refuses an `amount` above the limit for `what`."""
    if amount > LIMITS[what]:
        raise HarError(
            f"{place} exceeds the limit of {LIMITS[what]:,} {what}. "
            "Check that it is the right data, or pass it in smaller parts."
        )


class Notes:
    """Collects facts for `inspect`, and warnings, which it issues at once unless it is quiet."""

    def __init__(self, *, is_quiet: bool = False) -> None:
        self._is_quiet = is_quiet
        self._facts: dict[str, dict[str, None]] = {}
        self._by_topic: dict[str, dict[str, None]] = {}

    def tell(self, fact: str) -> None:
        """Records how something was read. Facts that differ only in numbers are shown as one."""
        self._facts.setdefault(re.sub(r"\d[\d.,]*", "0", fact), {})[fact] = None

    def warn(self, topic: str, warning: str) -> None:
        """Records a warning. Beyond the first few on a topic, they are only counted."""
        alike = self._by_topic.setdefault(topic, {})
        if warning not in alike and len(alike) < _EXAMPLES and not self._is_quiet:
            warn(warning, DataWarning)
        alike[warning] = None

    @property
    def facts(self) -> list[str]:
        return [line for alike in self._facts.values() for line in _examples(list(alike), 1)]

    @property
    def warnings(self) -> list[str]:
        groups = self._by_topic.values()
        return [line for alike in groups for line in _examples(list(alike), _EXAMPLES)]


def _examples(lines: list[str], count: int) -> list[str]:
    if len(lines) <= count:
        return lines
    return [*lines[: count - 1], f"{lines[count - 1]} (And {len(lines) - count:,} more like this.)"]
