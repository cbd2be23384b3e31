"""Paths on a disk or in a bucket, atomic writing, and the checks of stored files."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from har_jax.errors import HarError, first_line

if TYPE_CHECKING:
    from etils import epath

AnyPath: TypeAlias = "Path | epath.Path"
PathLike: TypeAlias = str | os.PathLike[str]

_FILE_SYSTEM_PACKAGES = {"gs": "gcsfs", "s3": "s3fs", "az": "adlfs"}
_INDEX, _ARRAY = "index.json", "__array__"
_SEAL, _CHECKSUMS = "sha256", "checksums.json"
_SCRATCH_PREFIX = ".har-jax-"


def as_path(location: PathLike) -> AnyPath:
    """Returns a `pathlib.Path`, or for a URI such as `gs://bucket/runs` an `etils.epath.Path`."""
    scheme = re.match(r"(\w{2,})://", name := os.fspath(location))
    if not scheme:
        return Path(name).expanduser()
    if scheme[1] not in _FILE_SYSTEM_PACKAGES:
        raise HarError(f"Cannot use {name}. Pass a local path, or a gs://, s3:// or az:// URI.")
    from etils import epath

    path = epath.Path(name)
    try:
        path.exists()
    except ImportError as error:
        package = _FILE_SYSTEM_PACKAGES[scheme[1]]
        raise HarError(f"{name} needs another package: pip install {package}") from error
    except Exception as error:  # Each file system has its own errors for access and networks.
        raise HarError(
            f"Cannot reach {name} ({first_line(error)}). Check the bucket and your credentials."
        ) from error
    return path


def absolute(path: AnyPath) -> AnyPath:
    """Resolves a local path. A URI is absolute already."""
    return path.resolve() if isinstance(path, Path) else path


def cache_folder() -> Path:
    """Returns this user's folder for compilations and other files that can be made again."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "har-jax")


def walk(folder: AnyPath) -> Iterator[AnyPath]:
    """Yields the files below a folder, in order, following each link once."""
    visited = set()

    def below(parent: AnyPath) -> Iterator[AnyPath]:
        if (real := absolute(parent)) not in visited:
            visited.add(real)
            children = sorted((child.is_dir(), child) for child in parent.iterdir())
            for is_folder, child in children:
                yield from below(child) if is_folder else [child]

    return below(folder) if folder.is_dir() else iter(())


def size(path: AnyPath) -> int:
    """Returns a file's length in bytes."""
    return path.stat().st_size if isinstance(path, Path) else path.stat().length


def copy(source: AnyPath, target: AnyPath, last: str = "") -> None:
    """Copies a file or a folder between any two places. The member named `last` comes last."""
    members = sorted(walk(source), key=lambda path: path == source / last)
    for member in members if source.is_dir() else [source]:
        destination = target.joinpath(*member.parts[len(source.parts) :])
        destination.parent.mkdir(parents=True, exist_ok=True)
        with member.open("rb") as reader, destination.open("wb") as writer:
            shutil.copyfileobj(reader, writer, 1 << 20)


def remove(folder: AnyPath) -> None:
    """Deletes a folder, if it exists."""
    if folder.exists():
        shutil.rmtree(folder) if isinstance(folder, Path) else folder.rmtree()


@contextlib.contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yields an empty, private folder, and first clears those that killed processes left there.

    A lock marks a folder as in use, since a process id means nothing in another container or host.
    """
    import filelock

    parent = parent or Path(tempfile.gettempdir())
    for left in parent.glob(f"{_SCRATCH_PREFIX}*.tmp"):
        with contextlib.suppress(OSError, NotImplementedError):  # In use, or someone else's.
            if (left / "work").is_dir():
                filelock.FileLock(left / "lock").acquire(blocking=False).lock.release()
                shutil.rmtree(left)
    folder = Path(tempfile.mkdtemp(".tmp", _SCRATCH_PREFIX, parent))
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        with contextlib.suppress(OSError, NotImplementedError):  # Some file systems have no locks.
            stack.enter_context(filelock.FileLock(folder / "lock"))
        (folder / "work").mkdir()  # After the lock, so that no one clears it in between.
        yield folder / "work"


@contextlib.contextmanager
def local_copy(path: AnyPath) -> Iterator[Path]:
    """Yields an absolute local path with the contents of a file or folder, for reading."""
    if isinstance(path, Path):
        yield path.resolve()
        return
    with scratch_folder() as scratch:
        copy(path, Path(scratch, path.name))
        yield Path(scratch, path.name)


@contextlib.contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Yields a local scratch file that takes the place of `path` if the block succeeds.

    The file keeps its permissions, and a link to it stays a link. Users' files go through
    `outputs.Output`, which also asks whether they may be replaced.
    """
    if not isinstance(path, Path):
        with scratch_folder() as folder:
            yield folder / path.name
            copy(folder / path.name, path)  # An object appears in a bucket only when whole.
        return
    check_unprotected(path := path.resolve())
    path.parent.mkdir(parents=True, exist_ok=True)
    with scratch_folder(path.parent) as folder:
        yield (scratch := folder / path.name)
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        _copy_permissions(path, scratch)
        scratch.replace(path)


def check_unprotected(path: AnyPath) -> None:
    """Refuses a write-protected file. A rename ignores that protection, and so does root."""
    if not (isinstance(path, Path) and path.exists()):
        return
    if not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise HarError(f"{path} is write-protected. Write elsewhere, or make it writable.")


def _copy_permissions(old: Path, new: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        status = old.stat()
        for owners in ((-1, status.st_gid), (status.st_uid, -1)):
            with contextlib.suppress(AttributeError, OSError):  # Only root may give a file away.
                os.chown(new, *owners)
        with contextlib.suppress(PermissionError):  # Some file systems have no modes.
            new.chmod(stat.S_IMODE(status.st_mode))


@contextlib.contextmanager
def creating_folder(path: AnyPath, marker: str) -> Iterator[Path]:
    """Yields a local scratch path for a new folder, which replaces `path` if the block succeeds.

    A bucket cannot rename a folder in one step. There, the file `marker` is uploaded last, and
    readers must ignore a folder without it.
    """
    path, parent = absolute(path), None
    if isinstance(path, Path):
        parent = path.parent
        parent.mkdir(parents=True, exist_ok=True)
    with scratch_folder(parent) as scratch:
        yield (folder := scratch / "new")
        if isinstance(path, Path):
            _copy_permissions(path, folder)
            with contextlib.suppress(FileNotFoundError):
                path.replace(scratch / "old")
            folder.replace(path)
        else:
            remove(path)
            copy(folder, path, last=marker)


def write_text(path: AnyPath, text: str) -> None:
    """Writes UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: AnyPath, value: Any) -> None:
    """Writes strict JSON atomically."""
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


def read_json(path: AnyPath) -> Any:
    """Reads a JSON file that this library wrote."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise HarError(
            f"Cannot read {path}: {cause}. Restore it from a copy, or train in a new directory."
        ) from error


def write_archive(path: AnyPath, version: int, contents: dict[str, Any]) -> None:
    """Atomically writes nested JSON values and arrays as one zip file, without pickle."""
    import numpy as np

    with (
        replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):

        def store(array: np.ndarray) -> dict[str, str]:
            name = f"{len(archive.namelist())}.npy"
            with archive.open(name, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)
            return {_ARRAY: name}

        index = json.dumps({"format_version": version, "contents": contents}, default=store)
        archive.writestr(_INDEX, index)


def read_archive(
    path: AnyPath, version: int, remedy: str = "Delete it, to have it made again."
) -> dict[str, Any]:
    """Undoes `write_archive`, except that tuples come back as lists."""
    import numpy as np

    try:
        with local_copy(path) as local, zipfile.ZipFile(local) as archive:

            def restore(value: dict[str, Any]) -> Any:
                if value.keys() != {_ARRAY}:
                    return value
                with archive.open(value[_ARRAY]) as file:
                    array = np.lib.format.read_array(file, allow_pickle=False)
                    file.read()  # A member's CRC is checked only at its end.
                return array

            index = json.loads(archive.read(_INDEX), object_hook=restore)
            found, contents = index["format_version"], index["contents"]
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise HarError(f"{path} is damaged. {remedy}") from error
    check_version(path, found, version)
    return contents


def check_version(path: AnyPath, found: object, newest: int) -> None:
    """Refuses a file whose format version is not one from 1 to `newest`."""
    if type(found) is not int or found < 1:
        raise HarError(f"{path} is damaged: it has no format version. Restore it from a copy.")
    if found > newest:
        raise HarError(
            f"{path} has format version {found}, so a newer har-jax wrote it. This release reads "
            f"versions up to {newest}. Upgrade har-jax."
        )


@contextlib.contextmanager
def reading_model(path: AnyPath) -> Iterator[Path]:
    """Yields a local path with a stored model, and explains any failure to read it."""
    try:
        with local_copy(path) as local:
            yield local
    except HarError:
        raise
    except Exception as error:  # The libraries report damage with many types, down to this one.
        raise HarError(
            f"The checkpoint {path} is missing or damaged ({first_line(error)}). "
            "Restore it from a copy, or train in a new directory."
        ) from error


def sha256(path: AnyPath) -> str:
    """Returns a file's checksum in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def seal(values: dict[str, Any]) -> dict[str, Any]:
    """Returns JSON values with their checksum."""
    values = {key: value for key, value in values.items() if key != _SEAL}
    text = json.dumps(values, sort_keys=True)
    return values | {_SEAL: hashlib.sha256(text.encode()).hexdigest()}


def is_sealed(values: dict[str, Any]) -> bool:
    """Tells whether JSON values are as `seal` returned them."""
    return values.get(_SEAL) == seal(values)[_SEAL]


def write_checksums(folder: Path) -> None:
    """Lists the checksum of every file of a folder, in that folder."""
    sums = {path.relative_to(folder).as_posix(): sha256(path) for path in walk(folder)}
    write_json(folder / _CHECKSUMS, sums)


def check_checksums(folder: AnyPath, prefix: str = "", *, required: bool = False) -> None:
    """Refuses a folder in which a listed file, of those that begin with `prefix`, has changed."""
    if not (required or (folder / _CHECKSUMS).exists()):
        return
    for name, expected in read_json(folder / _CHECKSUMS).items():
        path = folder / name
        if name.startswith(prefix) and not (path.is_file() and sha256(path) == expected):
            raise HarError(
                f"The checkpoint {folder} is missing or damaged: {name} does not have the checksum "
                f"in {_CHECKSUMS}. Restore it from a copy, or train in a new directory."
            )
