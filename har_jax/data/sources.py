"""Finding a benchmark's raw files: unpacked, in an archive, or at its official address."""

import dataclasses
import filecmp
import functools
import logging
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from har_jax import files
from har_jax.data import archives
from har_jax.data.downloads import download
from har_jax.errors import HarError

logger = logging.getLogger(__name__)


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


def locate(sources: Sequence[Source], manual: Path, downloads: Path, scratch: Path) -> Copy:
    """Returns the first complete copy, or else the first incomplete one.

    No connection is tried unless the folder `manual` is absent or empty.

    Args:
        sources: The accepted distributions, the preferred one first.
        manual: Where the user may have put files or archives, at any depth.
        downloads: Where downloaded archives are kept.
        scratch: An empty folder to unpack into.
    """
    supplied = list_files(manual)
    if not supplied:
        return _fetch(sources[0], downloads, scratch)
    copy = _collect(sources[0], supplied)
    if copy.files and not copy.missing:
        return copy
    for index, path in enumerate(path for path in supplied if archives.is_archive(path.name)):
        _unpack(path, scratch / str(index) / path.name, sources)
        _warn_if_unofficial(path, sources)
    return _choose(sources, list_files(scratch), supplied, supplied + list_files(scratch))


def list_files(folder: Path) -> list[Path]:
    """Lists the files below `folder` that are not hidden, following links once."""
    found, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        found += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
    return found


def _fetch(source: Source, downloads: Path, scratch: Path) -> Copy:
    if source.archive is None:
        raise HarError(f"{source.expected[0]} was not found, and cannot be fetched by a program.")
    archive = downloads / source.archive
    download(source.url, archive, source.sha256)
    try:
        _unpack(archive, scratch / archive.name, [source])
    except HarError:
        archive.unlink()  # With no published checksum, it would pass for good next time.
        raise
    return _collect(source, list_files(scratch))


def _unpack(archive: Path, folder: Path, sources: Sequence[Source]) -> None:
    archives.unpack(archive, folder, lambda member: any(source.key(member) for source in sources))


def _warn_if_unofficial(archive: Path, sources: Sequence[Source]) -> None:
    # Hosts repack their archives, so a manual one stands or falls by what it holds.
    for source in sources:
        if archive.name == source.archive and source.sha256 not in (None, files.sha256(archive)):
            logger.warning("%s does not have the known checksum; judging it by its files.", archive)


def _choose(sources: Sequence[Source], *listings: list[Path]) -> Copy:
    incomplete = Copy(sources[0], {})
    for source in sources:
        for listing in listings:
            copy = _collect(source, listing)
            if copy.files and not copy.missing:
                return copy
        if copy.files and not incomplete.files:
            incomplete = copy
    return incomplete


def _collect(source: Source, paths: Iterable[Path]) -> Copy:
    found: dict[str, Path] = {}
    for path in paths:
        if key := source.key(path.as_posix()):
            first = found.setdefault(key, path)
            if first != path and not filecmp.cmp(first, path, shallow=False):
                raise HarError(f"{first} and {path} are different copies of {key}. Remove one.")
    return Copy(source, found)
