"""Finding a benchmark's raw files: unpacked, in an archive, or at its official address."""

import contextlib
import dataclasses
import filecmp
import hashlib
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from har_jax import files
from har_jax.data.sources import Copy, Source, list_files
from har_jax.data.tfds import archives
from har_jax.data.tfds.downloads import download, set_aside
from har_jax.errors import DataWarning, HarError, warn
from har_jax.files import AnyPath


class Supplied(NamedTuple):
    """The files that a user has provided for a benchmark, and the folder that they lie below."""

    folder: AnyPath
    paths: list[AnyPath]

    @property
    def digest(self) -> str:
        """Names a partial copy by its files, so that adding one prepares it afresh."""
        depth = len(self.folder.parts)
        listing = [(str(Path(*path.parts[depth:])), files.size(path)) for path in self.paths]
        return hashlib.sha256(repr(listing).encode()).hexdigest()[:12]


@dataclasses.dataclass(frozen=True)
class Places:
    """Where one benchmark's raw files may be.

    Attributes:
        names: The benchmark's name without and with its suffix.
        data_dir: TFDS's folder of prepared data sets.
        downloads: TFDS's folder of downloads.
        manual: TFDS's folder of manual downloads, which all data sets share.
        other_benchmarks: The names of folders in `manual` that hold other data.
        redownload: Whether to ignore an earlier download.
    """

    names: tuple[str, str]
    data_dir: AnyPath
    downloads: AnyPath
    manual: AnyPath
    other_benchmarks: frozenset[str] = frozenset()
    verify_ssl: bool = True
    redownload: bool = False

    @property
    def local_downloads(self) -> Path:
        """A bucket can be neither locked nor appended to, so its downloads stay on this machine."""
        is_local = isinstance(self.downloads, Path)
        return Path(self.downloads) if is_local else files.cache_folder() / "downloads"

    def supplied(self, sources: Sequence[Source]) -> Supplied:
        """Returns the first place that holds anything for this benchmark."""
        for name in self.names:
            if paths := list_files(self.manual / name):
                return Supplied(self.manual / name, paths)
        shared = [self.manual, self.data_dir / self.names[1]]
        if not self.redownload:
            shared += [self.downloads / self.names[1], self.local_downloads / self.names[1]]
        for folder in shared:
            if paths := list(self._recognised(folder, sources)):
                return Supplied(folder, paths)
        return Supplied(self.manual, [])

    def _recognised(self, folder: AnyPath, sources: Sequence[Source]) -> Iterator[AnyPath]:
        """Picks this benchmark's files from among those of others."""
        entries = sorted(folder.iterdir()) if folder.is_dir() else []
        entries = [e for e in entries if e.name not in self.other_benchmarks and e.name[0] != "."]
        groups = [[entry for entry in entries if not entry.is_dir()]]
        for paths in groups + [list_files(entry) for entry in entries]:
            yield from (path for path in paths if self._is_our_archive(path, sources))
            if _resemble([path.as_posix() for path in paths], sources):
                yield from (p for p in paths if any(s.key(p.as_posix()) for s in sources))

    def _is_our_archive(self, path: AnyPath, sources: Sequence[Source]) -> bool:
        if not archives.is_archive(path.name):
            return False
        if path.name in (source.archive for source in sources):
            return True
        if self.names[0] in path.name.lower().replace("-", "_"):
            return True
        with contextlib.suppress(zipfile.BadZipFile, OSError):  # Only a zip lists quickly.
            if isinstance(path, Path) and path.suffix.lower() == ".zip":
                with zipfile.ZipFile(path) as archive:
                    return _resemble(archive.namelist(), sources)
        return False


def _resemble(names: Sequence[str], sources: Sequence[Source]) -> bool:
    """One file with a name such as `labels.txt` may well belong to another data set."""
    for source in sources:
        is_single = len(source.expected) == 1 and not source.pattern
        if len(set(filter(None, map(source.key, names)))) >= (1 if is_single else 2):
            return True
    return False


def locate(sources: Sequence[Source], places: Places, scratch: Path) -> Copy:
    """Returns the first complete copy, or else the first incomplete one.

    No connection is tried unless the user has supplied nothing.

    Args:
        sources: The accepted distributions, the preferred one first.
        places: Where to look, and where to keep a download.
        scratch: An empty folder to unpack into.
    """
    supplied = _on_disk(places.supplied(sources), scratch / "supplied")
    unpacked = scratch / "unpacked"
    if not supplied:
        return _fetch(sources[0], places, unpacked)
    copy = _collect(sources[0], supplied)
    if copy.files and not copy.missing:
        return copy
    for index, path in enumerate(path for path in supplied if archives.is_archive(path.name)):
        _unpack(path, unpacked / str(index) / path.name, sources)
        _warn_if_unofficial(path, sources)
    return _choose(sources, list_files(unpacked), supplied, supplied + list_files(unpacked))


def _on_disk(supplied: Supplied, scratch: Path) -> list[Path]:
    if isinstance(supplied.folder, Path):
        return [Path(path) for path in supplied.paths]
    copies = [
        scratch.joinpath(*path.parts[len(supplied.folder.parts) :]) for path in supplied.paths
    ]
    for path, copy in zip(supplied.paths, copies, strict=True):
        files.copy(path, copy)
    return copies


def _fetch(source: Source, places: Places, scratch: Path) -> Copy:
    if source.archive is None:
        raise HarError(f"{source.expected[0]} was not found, and cannot be fetched by a program.")
    archive = places.local_downloads / places.names[1] / source.archive
    download(source.url, archive, source.sha256, verify_ssl=places.verify_ssl)
    try:
        _unpack(archive, scratch / archive.name, [source])
    except HarError as error:  # Without a published checksum, it would pass as good next time.
        raise HarError(f"{error} {set_aside(archive)}") from error
    return _collect(source, list_files(scratch))


def _unpack(archive: Path, folder: Path, sources: Sequence[Source]) -> None:
    archives.unpack(archive, folder, lambda member: any(source.key(member) for source in sources))


def _warn_if_unofficial(archive: Path, sources: Sequence[Source]) -> None:
    # Hosts repack their archives, so a manual one stands or falls by what it holds.
    for source in sources:
        if archive.name == source.archive and source.sha256 not in (None, files.sha256(archive)):
            warn(
                f"{archive} does not have the known checksum, so it is judged by its files.",
                DataWarning,
            )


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
