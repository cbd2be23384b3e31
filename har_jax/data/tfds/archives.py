"""Unpacking of zip and tar archives that cannot write outside their folder."""

import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PureWindowsPath
from typing import IO

from har_jax.errors import HarError

_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_MAX_NESTING = 2
# zipfile raises RuntimeError for encrypted members and for unknown compression.
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, RuntimeError)


def is_archive(name: str) -> bool:
    """Tells by its name whether a file is an archive, and not macOS's metadata for one."""
    return name.lower().endswith(_SUFFIXES) and not Path(name).name.startswith("._")


def unpack(archive: Path, folder: Path, wanted: Callable[[str], bool], nesting: int = 0) -> None:
    """Writes the wanted members into `folder`, looking inside inner archives too.

    Only regular files are written, so no link can redirect a later member.

    Raises:
        HarError: The archive is damaged, or a member's path leaves the folder.
    """
    try:
        for name, member in _members(archive):
            path = PureWindowsPath(name)  # Splits on both kinds of slash, and knows drives.
            if path.anchor or ".." in path.parts:
                raise HarError(f"{archive}: the member {name!r} points outside the archive.")
            is_inner = is_archive(name) and nesting < _MAX_NESTING
            if is_inner or wanted(path.as_posix()):
                target = folder.joinpath(*path.parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with target.open("wb") as file:
                    shutil.copyfileobj(member, file)
                if is_inner:
                    unpack(target, target.with_name(f"{target.name}.d"), wanted, nesting + 1)
                    target.unlink()
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno is not None:
            raise  # A fault of the disk; the decompressors' OSErrors carry no number.
        cause = str(error).splitlines()[0].rstrip(":") if str(error) else "it ends early"
        raise HarError(f"{archive} is truncated or damaged ({cause}).") from error


def _members(archive: Path) -> Iterator[tuple[str, IO[bytes]]]:
    if archive.suffix.lower() == ".zip":
        with zipfile.ZipFile(archive) as zipped:
            for entry in zipped.infolist():
                if not entry.is_dir():
                    with zipped.open(entry) as member:
                        yield entry.filename, member
    else:
        with tarfile.open(archive) as tar:
            for header in tar:
                if header.isfile() and (contents := tar.extractfile(header)):
                    yield header.name, contents
