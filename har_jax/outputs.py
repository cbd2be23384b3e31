"""The files that users ask for, and what these may replace.

A user's labels can look just like predictions, and predictions may have been corrected by hand. So
an earlier output is recognised by a record of its path, kind and checksum, and not by its form.
"""

import contextlib
import dataclasses
import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from har_jax import files
from har_jax.errors import HarError
from har_jax.files import AnyPath

RECORDS = ".outputs"

_RUN_MARKER = "run.json"
_RUN_MEMBERS = {_RUN_MARKER, "config.json", "results.json", "aliases.json", "folds"}
_RUN_MEMBERS |= {"report.html", "report.npz", ".lock", RECORDS}


@dataclasses.dataclass(frozen=True)
class Output:
    """A file to write. Making it raises `HarError` if the file may not be, so make it early.

    It replaces an empty file, an unchanged output of the same kind or, with `overwrite`, any other.
    It never replaces an input, a write-protected file or a run's own files.

    Attributes:
        kind: What the file holds, in words that follow "an earlier".
        inputs: The command's files, folders and open file descriptors.
        home: A directory that several users or machines write to. It then keeps the record, in the
            place of the user's cache. If it is a run, the file is that run's own.
    """

    path: AnyPath
    kind: str
    _: dataclasses.KW_ONLY
    overwrite: bool = False
    inputs: Sequence[files.PathLike | int | None] = ()
    home: "AnyPath | None" = None

    def __post_init__(self) -> None:
        self._check()

    @contextlib.contextmanager
    def writing(self) -> Iterator[Path]:
        """Yields a local file, which takes the path's place if the block succeeds."""
        if isinstance(self.path, Path) and self._is_device():
            yield self.path
            return
        with files.replacing(self.path) as scratch:
            yield scratch
            replaced = self._check()  # Again, since the block may have taken hours.
            # Both stay recorded, since a kill may come before the file is in place.
            with contextlib.suppress(OSError):  # Without a record, the next time needs `overwrite`.
                files.write_text(self._record(), "\n".join([*replaced, self._entry(scratch)]))

    def write_text(self, text: str) -> None:
        """Writes UTF-8 text."""
        with self.writing() as scratch:
            scratch.write_text(text, encoding="utf-8")

    def _check(self) -> list[str]:
        """Returns the record's entry for the file that is there, if it has one."""
        path = self.path
        if path.is_dir():
            raise HarError(f"{path} is a folder. Pass the name of a file.")
        if self._is_device():
            return []
        run = _run_holding(files.absolute(path))
        if run and not (self.home and run == files.absolute(self.home)):
            raise HarError(f"{path} is one of the files of the run in {run}. Pass another name.")
        if not path.exists():
            return []
        if any(_holds(source, path) for source in self.inputs if source is not None):
            raise HarError(f"{path} is the input, or a part of it. Pass another name.")
        files.check_unprotected(path)
        if self.overwrite or not files.size(path):
            return []
        try:
            recorded = self._record().read_text(encoding="utf-8").splitlines()
        except OSError:
            if run:  # Nothing else has that name there, and nothing says that it was edited.
                return []
            recorded = []
        if recorded and (entry := self._entry(path)) in recorded:
            return [entry]
        cause = f"exists, and is not known as an earlier {self.kind}"
        if any(line.endswith(f" {self.kind}") for line in recorded):
            cause = "has been changed since har-jax wrote it"
        raise HarError(f"{path} {cause}. Pass another name, or --overwrite to replace it.")

    def _is_device(self) -> bool:
        """A device or a named pipe must be written to, and not replaced."""
        return isinstance(self.path, Path) and self.path.exists() and not self.path.is_file()

    def _record(self) -> AnyPath:
        if self.home:
            return self.home / RECORDS / f"{self.path.name}.sha256"
        name = hashlib.sha256(os.fsencode(files.absolute(self.path))).hexdigest()
        return files.cache_folder() / "outputs" / name

    def _entry(self, path: AnyPath) -> str:
        return f"{files.sha256(path)} {self.kind}"


def is_only_a_run(folder: AnyPath) -> bool:
    """Tells whether a folder is a run, to which the user has added nothing."""
    return (folder / _RUN_MARKER).is_file() and {p.name for p in folder.iterdir()} <= _RUN_MEMBERS


def _run_holding(path: AnyPath) -> "AnyPath | None":
    for member in (path, *path.parents):
        if member.name.lower() in _RUN_MEMBERS and (member.parent / _RUN_MARKER).is_file():
            return member.parent
    return None


def _holds(source: files.PathLike | int, path: AnyPath) -> bool:
    """Tells whether an input is or contains the file, under any of its names."""
    if not isinstance(path, Path):
        return False  # Inputs that are not runs are local.
    if isinstance(source, int):
        return os.path.samestat(os.fstat(source), path.stat())
    source = Path(source).expanduser()
    return any(file.exists() and file.samefile(path) for file in (source, *files.walk(source)))
