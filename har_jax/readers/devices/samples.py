"""What the readers of device files share: their optional packages, and the form of their result."""

import dataclasses
import importlib
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow as pa
from jaxtyping import Float, Int

from har_jax.errors import HarError
from har_jax.readers import limits
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.frames import arrow_sheet
from har_jax.readers.parsing.sheets import Sheet
from har_jax.readers.timebase.zones import spell_offset

ACCELERATION = ("acc_x [g]", "acc_y [g]", "acc_z [g]")
BLOCK_ROWS = 1 << 18
SECOND = 10**9

# Nanoseconds on the device's clock, and the calibrated values.
Samples = tuple[Int[np.ndarray, " rows"], Float[np.ndarray, "rows channels"]]


def require(package: str, place: str) -> ModuleType:
    """Imports a package of the `devices` extra."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise HarError(
            f'Reading {place} needs {package}. In the har-jax folder, run: pip install ".[devices]"'
        ) from None


def decode(contents: bytes, place: str) -> Any:
    """Returns what actfast makes of a file's header and some of its blocks.

    It reads only files, and only whole ones, which for a week would take up to 4 GB.
    """
    actfast = require("actfast", place)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "part")).write_bytes(contents)
        return actfast.read(path, lenient=True)


def device_sheet(
    place: str,
    headings: Sequence[str],
    samples: Iterable[Samples],
    rate: float = 0.0,
    offset: int | None = None,
    *,
    is_dated: bool = True,
) -> Sheet:
    """Wraps a device's samples. `offset` is the seconds by which its clock is ahead of UTC."""
    names, zone = ["time", *headings], None if offset is None else spell_offset(offset)
    kind = pa.timestamp("ns", zone) if is_dated else pa.duration("ns")

    def batches() -> Iterable[pa.RecordBatch]:
        rows = 0
        for nanoseconds, values in samples:
            limits.check(place, rows := rows + len(values), limits.ROWS, "rows")
            times = pa.array(nanoseconds - (offset or 0) * SECOND, kind)
            yield pa.record_batch([times, *values.T], names=names)
        if not rows:
            raise HarError(f"{place} holds no samples. Download it from the device again.")

    sheet = arrow_sheet(place, names, batches())
    return dataclasses.replace(sheet, rate=rate, is_device=True)


def warn_of_loss(place: str, loss: str, notes: Notes) -> None:
    """Says what a truncated or damaged file lacks."""
    notes.warn(
        "damaged",
        f"{place} is truncated or damaged: {loss}. The rest is read. "
        "If you can, copy or download it again.",
    )
