"""Recognises a device's file by its first bytes or its suffix, and opens it."""

import contextlib
import dataclasses
import gzip
import re
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from har_jax.errors import HarError, first_line
from har_jax.readers import limits
from har_jax.readers.devices.actigraph import read_gt3x
from har_jax.readers.devices.axivity import read_cwa
from har_jax.readers.devices.edf import read_edf
from har_jax.readers.devices.geneactiv import read_bin
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.formats import stem_and_suffix
from har_jax.readers.parsing.lines import file_chunks
from har_jax.readers.parsing.sheets import Block, Sheet

DEVICE_SUFFIXES = (".cwa", ".gt3x", ".bin", ".edf")

_MAKERS = {".cwa": "Axivity", ".gt3x": "ActiGraph", ".bin": "GENEActiv", ".edf": "EDF"}
_SIGNATURES = {
    ".cwa": rb"MD\xfc\x03",
    ".gt3x": rb"PK\x03\x04.{26}(log\.bin|activity\.bin)",
    ".bin": rb"(\xef\xbb\xbf)?Device Identity\s*\n",
    ".edf": rb"0 {7}.{160}(\d\d.\d\d.\d\d){2}",
}


def device_format(path: Path) -> str:
    """Returns the usual suffix of a device's file, or nothing for any other file."""
    if not path.is_file():
        return ""
    head, suffix = b"", stem_and_suffix(path)[1]
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    with contextlib.suppress(EOFError, gzip.BadGzipFile, zlib.error), opener(path, "rb") as file:
        head = file.read(256)
    found = next((key for key, start in _SIGNATURES.items() if re.match(start, head, re.S)), "")
    # Many makers call their files .bin.
    return found or (suffix if suffix in DEVICE_SUFFIXES and suffix != ".bin" else "")


def open_device_file(path: Path, kind: str, wanted: Sequence[str], notes: Notes) -> Sheet:
    """Reads a file of a `device_format`. `wanted` names the channels, if it has several rates."""
    place = str(path)

    def explained(blocks: Iterator[Block]) -> Iterator[Block]:
        with _explaining(place, _MAKERS[kind]):
            yield from blocks

    with _explaining(place, _MAKERS[kind]):
        if kind in (".cwa", ".bin"):
            sheet = (read_cwa if kind == ".cwa" else read_bin)(file_chunks(path), place, notes)
        else:
            with _unpacked(path) as plain:
                limits.check(place, plain.stat().st_size, limits.TEXT_BYTES, "bytes")
                is_edf = kind == ".edf"
                sheet = (
                    read_edf(plain, place, wanted, notes)
                    if is_edf
                    else read_gt3x(plain, place, notes)
                )
    return dataclasses.replace(sheet, blocks=explained(sheet.blocks))


@contextlib.contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """For readers that need a plain file. They have opened it by the time they return."""
    if path.suffix.lower() != ".gz":
        yield path
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        with (plain := Path(folder, path.stem)).open("wb") as file:
            for chunk in file_chunks(path):
                limits.check(f"{path}, unpacked,", file.tell(), limits.TEXT_BYTES, "bytes")
                file.write(chunk)
        yield plain


@contextlib.contextmanager
def _explaining(place: str, maker: str) -> Iterator[None]:
    try:
        yield
    except (GeneratorExit, HarError, KeyboardInterrupt, MemoryError, OSError, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust extension is no Exception.
        raise HarError(
            f"{place} is damaged, or no {maker} file ({first_line(error)}). "
            "Copy it again, or export it as CSV with the maker's software."
        ) from error
