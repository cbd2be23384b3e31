"""ActiGraph's .gt3x files: a zip archive whose `log.bin` has a record for each second.

They are decoded here, from the maker's published format, since actfast returns no acceleration
for the Link's records and nothing of a truncated archive.
"""

import itertools
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from jaxtyping import Int

from har_jax.errors import HarError
from har_jax.readers import limits
from har_jax.readers.devices import samples
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.sheets import Sheet
from har_jax.readers.timebase.zones import parse_offset

_MEMBER = struct.Struct("<4s4xH16xHH")  # Signature, compression, and lengths of name and extras.
_RECORD = struct.Struct("<BBIH")  # Separator, type, second and length; a checksum ends the record.
_SEPARATOR = b"\x1e"
_PACKED, _PARAMETERS, _PLAIN = 0, 21, 26  # The types of record: 12-bit, settings, and 16-bit.
_SCALE_KEY, _RATE_KEY = (0, 55), (1, 10)
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MOS": 256.0}  # By serial number, for old firmware.
_CHUNK_BYTES = 1 << 20
_SETTINGS_RECORDS = 64
_LONGEST_RECORD = 2048


class _Record(NamedTuple):
    kind: int
    second: int
    payload: bytes


def read_gt3x(path: Path, place: str, notes: Notes) -> Sheet:
    """Returns the acceleration. The device records nothing in idle sleep, which becomes a gap."""
    info, start = _contents(path, place)
    records = _records(_log(path.open("rb"), start, place, notes), place, notes)
    head = list(itertools.islice(records, _SETTINGS_RECORDS))
    settings = {
        (space, key): value
        for record in head
        if record.kind == _PARAMETERS
        for space, key, value in struct.iter_unpack("<HHI", record.payload)
    }
    rate = float(info.get("Sample Rate") or settings.get(_RATE_KEY, 0))
    scale = (
        float(info.get("Acceleration Scale", "0").replace(",", "."))
        or _decode_float(settings.get(_SCALE_KEY, 0))
        or _COUNTS_PER_G.get(info.get("Serial Number", "")[:3], 0)
    )
    if not (rate > 0 and scale > 0):
        raise ValueError("it gives no sampling rate or calibration")
    zone = re.match(r"(-?)(\d\d:\d\d)", info.get("TimeZone", ""))
    offset = parse_offset((zone[1] or "+") + zone[2]) if zone else None
    blocks = _samples(itertools.chain(head, records), rate, scale)
    return samples.device_sheet(place, samples.ACCELERATION, blocks, rate, offset)


def _contents(path: Path, place: str) -> tuple[dict[str, str], int]:
    """Returns the fields of `info.txt`, and where `log.bin` begins."""
    if not zipfile.is_zipfile(path):  # The directory at its end is lost, but the log comes first.
        return {}, 0
    with zipfile.ZipFile(path) as archive:
        if "activity.bin" in archive.namelist():
            raise HarError(
                f"{place} has ActiGraph's format of before 2013, which is not read. "
                "Export its raw samples as CSV with ActiLife."
            )
        with archive.open("info.txt") as file:
            text = file.read(1 << 16).decode(errors="replace")
        log = archive.getinfo("log.bin")
    limits.check(f"{place}, unpacked,", log.file_size / 4.5, limits.ROWS, "rows")
    # Where bytes are missing from the archive, its directory points too early.
    return dict(re.findall(r"(?m)^(.+?): *(.*?)\s*$", text)), max(log.header_offset, 0)


def _log(file: BinaryIO, start: int, place: str, notes: Notes) -> Iterator[bytes]:
    """Unpacks as much of `log.bin` as there is, which `zipfile` does only if all of it is."""
    with file:
        file.seek(start)
        header = file.read(_MEMBER.size)
        signature, method, name_length, extra_length = _MEMBER.unpack(header)
        if signature != b"PK\x03\x04" or file.read(name_length) != b"log.bin":
            raise ValueError("it has no log.bin")
        file.read(extra_length)
        if method == zipfile.ZIP_STORED:
            (left,) = struct.unpack_from("<I", header, 18)
            while chunk := file.read(min(left, _CHUNK_BYTES)):
                left -= len(chunk)
                yield chunk
            is_whole = not left
        else:
            inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
            while not inflater.eof and (packed := inflater.unconsumed_tail or file.read(1 << 16)):
                try:
                    chunk = inflater.decompress(packed, _CHUNK_BYTES)
                except zlib.error:
                    break
                limits.check(
                    f"{place}, unpacked,", size := size + len(chunk), 6 * limits.ROWS, "bytes"
                )
                yield chunk
            is_whole = inflater.eof
        if not is_whole:
            loss = f"all that follows its first {file.tell():,} bytes is lost"
            samples.warn_of_loss(place, loss, notes)
        elif not zipfile.is_zipfile(file):
            samples.warn_of_loss(place, "its info.txt, with the time zone, is lost", notes)


def _records(chunks: Iterator[bytes], place: str, notes: Notes) -> Iterator[_Record]:
    """Yields the records whose checksum is right, and searches for the next after a wrong one."""
    pending, skipped, unclaimed = b"", 0, 0
    for chunk in itertools.chain(chunks, [None]):
        pending += chunk or b""
        parity = np.bitwise_xor.accumulate(np.frombuffer(b"\0" + pending, np.uint8)).tobytes()
        position = 0
        while position + _RECORD.size <= len(pending):
            separator, kind, second, length = _RECORD.unpack_from(pending, position)
            end = position + _RECORD.size + length + 1
            if separator == _SEPARATOR[0] and end > len(pending) and chunk is not None:
                break
            is_record = separator == _SEPARATOR[0] and end <= len(pending)
            # One damaged record in 256 passes the checksum, but hardly any has such a date.
            if is_record and parity[position] ^ parity[end] == 0xFF and 1e9 < second < 3e9:
                skipped, unclaimed = skipped + unclaimed, 0
                yield _Record(kind, second, pending[position + _RECORD.size : end - 1])
            else:
                end = (
                    position
                    + 1
                    + len(pending[position + 1 : position + 4096].partition(_SEPARATOR)[0])
                )
                unclaimed += len(pending[position:end].strip(b"\0\xff"))  # Those only pad a page.
            position = end
        pending = pending[position:]
    skipped += unclaimed * (unclaimed > _LONGEST_RECORD)  # Or else it is the cut of a truncation.
    if skipped:
        samples.warn_of_loss(place, f"{skipped:,} bytes of its log are in no whole record", notes)


def _samples(records: Iterator[_Record], rate: float, scale: float) -> Iterator[samples.Samples]:
    # A record of one byte marks a USB connection.
    motion = (r for r in records if r.kind in (_PACKED, _PLAIN) and len(r.payload) > 4)
    while block := list(itertools.islice(motion, int(samples.BLOCK_ROWS / rate) + 1)):
        counts = [_counts(record) for record in block]
        lengths = np.array([*map(len, counts)])
        positions = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        seconds = np.repeat(np.array([record.second for record in block], np.int64), lengths)
        times = seconds * samples.SECOND + np.rint(positions * samples.SECOND / rate).astype(
            np.int64
        )
        yield times, np.concatenate(counts, dtype=np.float32) / np.float32(scale)


def _counts(record: _Record) -> Int[np.ndarray, "rows 3"]:
    if record.kind == _PLAIN:
        return np.frombuffer(record.payload, "<i2", len(record.payload) // 6 * 3).reshape(-1, 3)
    # Three bytes hold two signed numbers of 12 bits. The axes come as y, x and z.
    padded = record.payload + bytes(-len(record.payload) % 3)
    first, middle, last = np.frombuffer(padded, np.uint8).reshape(-1, 3).T.astype(np.uint16)
    pairs = np.stack([first << 8 | middle & 0xF0, middle << 12 | last << 4], axis=1)
    numbers = pairs.view(np.int16).ravel()[: len(record.payload) * 2 // 9 * 3] >> 4
    return numbers.reshape(-1, 3)[:, [1, 0, 2]]


def _decode_float(word: int) -> float:
    """Decodes a positive number that has its exponent in the top byte, and then a fraction."""
    return (word & 0xFFFFFF) / 2**23 * 2.0 ** (word >> 24)
