"""What a reader found out, assumed or repaired."""

import re

from har_jax.errors import DataWarning, warn

_EXAMPLES = 2  # A folder of a thousand files tends to have the same fault a thousand times.


class Notes:
    """Collects facts for `inspect`, and warnings, which it issues at once unless it is quiet."""

    def __init__(self, *, is_quiet: bool = False) -> None:
        self._is_quiet = is_quiet
        self._facts: dict[str, dict[str, None]] = {}
        self._by_kind: dict[str, dict[str, None]] = {}

    def tell(self, fact: str) -> None:
        """Records how something was read. Facts that differ only in numbers are shown as one."""
        self._facts.setdefault(re.sub(r"\d[\d.,]*", "0", fact), {})[fact] = None

    def warn(self, kind: str, warning: str) -> None:
        """Records a warning. Beyond the first few of a `kind`, they are only counted."""
        alike = self._by_kind.setdefault(kind, {})
        if warning not in alike:
            alike[warning] = None
            if len(alike) <= _EXAMPLES and not self._is_quiet:
                warn(warning, DataWarning)

    def absorb(self, other: "Notes") -> None:
        """Takes over what quiet notes have collected."""
        for shape, facts in other._facts.items():
            self._facts.setdefault(shape, {}).update(facts)
        for kind, alike in other._by_kind.items():
            for warning in alike:
                self.warn(kind, warning)

    @property
    def facts(self) -> list[str]:
        return [line for alike in self._facts.values() for line in _examples(list(alike), 1)]

    @property
    def warnings(self) -> list[str]:
        groups = self._by_kind.values()
        return [line for alike in groups for line in _examples(list(alike), _EXAMPLES)]


def _examples(lines: list[str], count: int) -> list[str]:
    if len(lines) <= count:
        return lines
    return [*lines[: count - 1], f"{lines[count - 1]} (And {len(lines) - count:,} more like this.)"]
