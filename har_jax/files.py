"""Reading and atomic writing of small files."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from har_jax.errors import HarError


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path that takes the place of `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Writes UTF-8 text atomically."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, value: Any) -> None:
    """Writes strict JSON atomically."""
    write_text(path, json.dumps(value, indent=2, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    """Reads a JSON file that this library wrote."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise HarError(
            f"Cannot read {path}: {cause}. Restore it from a copy, or train in a new directory."
        ) from error


@contextlib.contextmanager
def reading_model(path: Path) -> Iterator[Path]:
    """Yields the absolute path of a stored model, and explains any failure to read it."""
    try:
        yield path.resolve()
    except Exception as error:  # The libraries wrap damage in many types, down to this one.
        cause = str(error).partition("\n")[0][:200]
        raise HarError(
            f"The checkpoint {path} is missing or damaged ({cause}). "
            "Restore it from a copy, or train in a new directory."
        ) from error


def sha256(path: Path) -> str:
    """Returns a file's checksum in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
