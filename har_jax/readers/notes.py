"""What a reader found out, assumed or repaired."""

from har_jax.errors import DataWarning, warn

_EXAMPLES = 2  # A folder of a thousand files tends to have the same fault a thousand times.


class Notes:
    """Collects facts for `inspect`, and warnings, which it also issues as they arise."""

    def __init__(self) -> None:
        self.facts: list[str] = []
        self._by_kind: dict[str, list[str]] = {}

    def tell(self, fact: str) -> None:
        """Records how something was read."""
        if fact not in self.facts:
            self.facts.append(fact)

    def warn(self, kind: str, warning: str) -> None:
        """Records a warning. Beyond the first few of a `kind`, they are only counted."""
        alike = self._by_kind.setdefault(kind, [])
        if warning not in alike:
            alike.append(warning)
            if len(alike) <= _EXAMPLES:
                warn(warning, DataWarning)

    @property
    def warnings(self) -> list[str]:
        shown = []
        for alike in self._by_kind.values():
            shown += alike[:_EXAMPLES]
            if len(alike) > _EXAMPLES:
                shown[-1] += f" (And {len(alike) - _EXAMPLES:,} more like this.)"
        return shown
