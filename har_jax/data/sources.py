"""The distributions of a benchmark, and the files of one that were found."""

import dataclasses
import functools
import re
from pathlib import Path
from typing import Any, NamedTuple

from har_jax import files


@dataclasses.dataclass(frozen=True)
class Source:
    """One distribution of a benchmark.

    Attributes:
        expected: The files of a complete copy, each as the end of its path.
        pattern: A regular expression for the ends of further paths, where names cannot be listed.
        url: Where the archive is published.
        archive: The archive's file name, or None if it cannot be fetched by a program.
    """

    expected: tuple[str, ...]
    url: str
    archive: str | None = None
    sha256: str | None = None
    pattern: str | None = None
    name: str = "original"

    @functools.cached_property
    def _by_lower_case(self) -> dict[str, str]:
        return {key.lower(): key for key in self.expected}

    def key(self, path: str) -> str | None:
        """Returns the name under which a builder asks for this file, or None if none does."""
        if self.pattern and (match := re.search(f"(?:^|/)({self.pattern})$", path)):
            return match[1]
        parts = path.lower().split("/")
        endings = ("/".join(parts[depth:]) for depth in range(len(parts)))
        return next(filter(None, map(self._by_lower_case.get, endings)), None)


class Copy(NamedTuple):
    """The files of one source that were found, by key."""

    source: Source
    files: dict[str, Path]

    @property
    def missing(self) -> list[str]:
        return [key for key in self.source.expected if key not in self.files]


def list_files(folder: Any) -> list[Any]:
    """Lists the files below a local or remote folder that are not hidden."""
    return [
        path
        for path in files.walk(folder)
        if not any(name.startswith((".", "__MACOSX")) for name in path.parts[len(folder.parts) :])
    ]
