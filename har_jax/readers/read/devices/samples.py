"""What the readers of device files share: the form of their result, and messages."""

import dataclasses
import gzip
import importlib
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from har_jax.errors import DataWarning, HarError, warn
from har_jax.readers.notes import check_limit

ACCELERATION = ("acc_x [g]", "acc_y [g]", "acc_z [g]")
SECOND = 10**9
BLOCK_ROWS, CHUNK_BYTES = 1 << 18, 4 << 20


class Samples(NamedTuple):
    """Times on the device's own clock, calibrated values, and whether each row was measured."""

    nanoseconds: Int[np.ndarray, " rows"]
    values: Float[np.ndarray, "rows channels"]
    is_recorded: Bool[np.ndarray, " rows"]


@dataclasses.dataclass(frozen=True)
class DeviceFile:
    """An open file. Errors and warnings may also come while its blocks are read."""

    headings: tuple[str, ...]  # The channels with their units, such as `acc_x [g]`.
    rate_hz: float  # The nominal sampling rate.
    blocks: Iterator[Samples]  # Neither empty nor large.
    utc_offset_s: int | None = None  # How far the clock, which ignores summer time, is ahead.
    is_dated: bool = True  # Whether times count from 1970, and not from the recording's start.
    left_out: tuple[str, ...] = ()  # Signals at other sampling rates, such as `ECG at 500 Hz`.


def read_chunks(path: Path) -> Iterator[bytes]:
    """Yields a file's contents, unpacked if it is gzipped."""
    with path.open("rb") as file:
        unpacked = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        while chunk := unpacked.read(CHUNK_BYTES):
            check_limit(str(path), unpacked.tell(), "bytes")
            yield chunk


def parse_offset(text: str) -> int | None:
    """Returns the seconds in `-05:00:00` or `GMT +01:00`, or None for any other text."""
    match = re.fullmatch(r"(?:GMT|UTC)? *([-+]?)([01]?\d)?:?([0-5]\d)?(?::00)?", text.strip())
    if not (match and match[0]):
        return None
    return (-1 if match[1] == "-" else 1) * (3600 * int(match[2] or 0) + 60 * int(match[3] or 0))


def require(package: str, place: str) -> ModuleType:
    """Imports a package of the `devices` extra."""
    try:
        return importlib.import_module(package)
    except ImportError:
        remedy = 'In the har-jax folder, run: pip install ".[devices]"'
        raise HarError(f"Reading {place} needs {package}. {remedy}") from None


def warn_of_losses(place: str, losses: list[str]) -> None:
    """Says what a truncated or damaged file lacks, if anything."""
    if losses:
        remedy = "The rest is read. If you can, copy or download it again."
        warn(f"{place} is truncated or damaged: {', and '.join(losses)}. {remedy}", DataWarning)
