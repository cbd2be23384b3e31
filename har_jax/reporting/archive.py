"""Nested values and their arrays in one versioned `.npz` file, which holds no pickle."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from har_jax import files
from har_jax.errors import HarError

_INDEX = "index.json"
_ARRAY = "__array__"


def write_archive(path: Path, version: int, contents: dict[str, Any]) -> None:
    """Writes JSON values and arrays atomically."""
    with (
        files.replacing(path) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):

        def store(array: np.ndarray) -> dict[str, str]:
            name = f"{len(archive.namelist())}.npy"
            with archive.open(name, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)
            return {_ARRAY: name}

        index = json.dumps({"format_version": version, "contents": contents}, default=store)
        archive.writestr(_INDEX, index)


def read_archive(path: Path, version: int) -> dict[str, Any]:
    """Undoes `write_archive`, though tuples come back as lists."""
    try:
        with zipfile.ZipFile(path) as archive:

            def restore(value: dict[str, Any]) -> Any:
                if value.keys() != {_ARRAY}:
                    return value
                with archive.open(value[_ARRAY]) as file:
                    return np.lib.format.read_array(file, allow_pickle=False)

            index = json.loads(archive.read(_INDEX), object_hook=restore)
            found, contents = index["format_version"], index["contents"]
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise HarError(f"{path} is damaged. Delete it, to have it made again.") from error
    if found != version:
        raise HarError(
            f"{path} has format version {found}, and this release reads version {version}. "
            "Upgrade har-jax, or delete the file to have it made again."
        )
    return contents
