"""Recognises the binary file of a wearable device, and opens it."""

import contextlib
import dataclasses
import errno
import gzip
import re
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from har_jax.errors import HarError, HarWarning, first_line
from har_jax.readers.notes import check_limit
from har_jax.readers.read.devices import samples
from har_jax.readers.read.devices.actigraph import read_gt3x
from har_jax.readers.read.devices.cwa_and_bin import read_bin, read_cwa
from har_jax.readers.read.devices.edf import read_edf
from har_jax.readers.read.devices.samples import DeviceFile, Samples

__all__ = ["DEVICE_SUFFIXES", "DeviceFile", "Samples", "device_format", "open_device"]

_FORMATS = {  # The name of each, and its first bytes.
    ".cwa": ("Axivity", rb"MD\xfc\x03"),
    ".gt3x": ("ActiGraph", rb"PK\x03\x04.{26}(log\.bin|activity\.bin)"),
    ".bin": ("GENEActiv", rb"(\xef\xbb\xbf)?Device Identity\s*\n"),
    ".edf": ("EDF", rb"0 {7}.{160}(\d\d.\d\d.\d\d){2}"),
}
DEVICE_SUFFIXES = tuple(_FORMATS)


def device_format(path: Path) -> str:
    """Returns the usual suffix of a device's file, or nothing for any other file."""
    if not path.is_file():
        return ""
    head, suffix = b"", Path(path.name.lower().removesuffix(".gz")).suffix
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    with contextlib.suppress(EOFError, gzip.BadGzipFile, zlib.error), opener(path, "rb") as file:
        head = file.read(256)
    found = next((key for key, (_, start) in _FORMATS.items() if re.match(start, head, re.S)), "")
    # Many makers call their files .bin.
    return found or (suffix if suffix in DEVICE_SUFFIXES and suffix != ".bin" else "")


def open_device(path: Path, wanted_channels: Sequence[str] = ()) -> DeviceFile:
    """Opens a file. If it has several sampling rates, `wanted_channels` chooses among them."""
    if not (kind := device_format(path)):
        known = ", ".join(f"{name} {suffix}" for suffix, (name, _) in _FORMATS.items())
        raise HarError(f"{path} is in no device format that is read ({known}). Export it as CSV.")
    with _explaining(path, kind):
        if kind in (".cwa", ".bin"):
            device = (read_cwa if kind == ".cwa" else read_bin)(path)
        else:
            with _unpacked(path) as plain:
                read = partial(read_edf, wanted=wanted_channels) if kind == ".edf" else read_gt3x
                device = read(plain, str(path))
    return dataclasses.replace(device, blocks=_checked(device.blocks, path, kind))


def _checked(blocks: Iterator[Samples], path: Path, kind: str) -> Iterator[Samples]:
    rows = 0
    with _explaining(path, kind):
        for block in (block for block in blocks if len(block.values)):
            check_limit(path, rows := rows + len(block[0]), "rows")
            yield block
    if not rows:
        raise HarError(f"{path} holds no samples. Download it from the device again.")


@contextlib.contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """For readers that need a plain file. They have opened it by the time they return."""
    if path.suffix.lower() != ".gz":
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with (plain := Path(folder, "unpacked")).open("wb") as file:
            file.writelines(samples.read_chunks(path))
        yield plain


@contextlib.contextmanager
def _explaining(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (GeneratorExit, HarError, HarWarning, KeyboardInterrupt, MemoryError, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust extension is no Exception.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise HarError(f"{path} cannot be read ({error}). Check the disk.") from error
        cause = f"{path} is damaged, or no {_FORMATS[kind][0]} file ({first_line(error)})"
        remedy = "Copy it again, or export it as CSV with the maker's software."
        raise HarError(f"{cause}. {remedy}") from error
