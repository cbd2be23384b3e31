"""ActiGraph's .gt3x files. actfast reads neither the Link's records nor a truncated archive."""

import itertools
import json
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from har_jax.errors import HarError
from har_jax.readers.notes import LIMITS, check_limit
from har_jax.readers.read import files
from har_jax.readers.read.files import ACCELERATION, Samples
from har_jax.readers.read.times import SECOND, parse_offset

_MEMBER = struct.Struct("<4s4xH16xHH")  # Signature, compression, and lengths of name and extras.
_RECORD = struct.Struct("<BBIH")  # Separator, type, second and length; a checksum ends the record.
_RECORD_START = re.compile(rb"\x1e....[\x3b-\xb2]..", re.S)  # Dated from 2001 to 2065.
_BREAK, _EVENT, _PARAMETERS = -1, 3, 21  # Types of record. A break marks damage, and the log's end.
_MOTION = _PACKED_YXZ, _PLAIN, _PACKED_XYZ = 0, 26, 27
_SLEEP, _WAKE = b"\x08", b"\x09"
_FIRMWARE_KEY, _SCALE_KEY, _RATE_KEY = (0, 13), (0, 55), (1, 10)
_COUNTS_PER_G = {"NEO": 341.0, "CLE": 341.0, "MOS": 256.0}  # By serial number, for old firmware.
_LONGEST_SILENCE_S = 3600  # A sleeping device logs its battery every minute, until that runs out.
_EXPORT = "Export its raw samples as CSV with ActiGraph's software."


class _Record(NamedTuple):
    kind: int
    second: int
    payload: bytes = b""


def read_gt3x(path: Path, place: str, losses: list[str]) -> Iterator[Samples]:
    """Yields the acceleration, in which idle sleep repeats the last sample."""
    info, calibration, log = _contents(path, place, losses)
    head = list(itertools.islice(records := _records(log, place, losses), 64))
    parameters = b"".join(record.payload for record in head if record.kind == _PARAMETERS)
    settings = {(space, key): word for space, key, word in struct.iter_unpack("<HHI", parameters)}
    rate = round(float(info.get("Sample Rate", "").replace(",", ".") or settings.get(_RATE_KEY, 0)))
    model, word = info.get("Serial Number", "")[:3], settings.get(_SCALE_KEY, 0)
    scale = float(info.get("Acceleration Scale", "").replace(",", ".") or 0)
    scale = scale or (word & 0xFFFFFF) * 2.0 ** ((word >> 24) - 23) or _COUNTS_PER_G.get(model, 0)
    if not 0 < rate <= 4096:
        raise ValueError("it gives no sampling rate")
    zero, gains = (a.astype(np.float32) for a in _calibration(calibration, rate, scale, place))
    has_fault = info.get("Firmware") == "1.6.0" or settings.get(_FIRMWARE_KEY) == 0x01060000
    offset = parse_offset(info.get("TimeZone", ""))
    ticks = np.rint(np.arange(rate) * SECOND / rate).astype(np.int64)
    seconds = _seconds(itertools.chain(head, records), rate, place)
    while block := list(itertools.islice(seconds, files.BLOCK_ROWS // rate + 1)):
        kinds, stamps, counts, is_recorded = zip(*block, strict=True)
        if _PACKED_XYZ in kinds and not info:
            raise ValueError("its records of type 27 need calibration.json, which is lost")
        lengths = np.array([*map(len, counts)])
        times = np.add.outer(np.array(stamps, np.int64) * SECOND, ticks)
        times = times[np.greater.outer(lengths, np.arange(rate))]
        axes = np.subtract(np.concatenate(counts).T, zero[:, None], order="C")
        values = np.einsum("ab,br->ar", gains, axes).T  # `@` would leave threads spinning.
        # This firmware rotates a wGT3X-BT's axes. Without info.txt, its records tell the model.
        if has_fault and (model == "MOS" if model else scale == 256 and _PACKED_YXZ in kinds):
            values = np.stack([values[:, 1], -values[:, 0], values[:, 2]], axis=1)
        yield Samples(ACCELERATION, rate, times, values, offset, np.repeat(is_recorded, lengths))


def _contents(path: Path, place: str, losses: list[str]) -> tuple[dict, Any, Iterator[bytes]]:
    """Returns the fields of `info.txt` and of `calibration.json`, and the chunks of `log.bin`."""
    if not zipfile.is_zipfile(path):
        losses.append("its end is lost, and with it the time zone")
        return {}, {}, _salvaged_log(path, place, losses)
    with zipfile.ZipFile(path) as archive:
        if "activity.bin" in (names := archive.namelist()):
            raise HarError(f"{place} has ActiGraph's format of before 2013. {_EXPORT}")
        if any(entry.compress_type > zipfile.ZIP_DEFLATED for entry in archive.infolist()):
            raise ValueError("it is packed by another method than deflate")  # Unbounded in memory.
        text = archive.open("info.txt").read(1 << 16).decode("utf-8-sig", "replace")
        info = {key: value.strip() for key, value in re.findall(r"(?m)^(.+?):(.*)", text)}
        name = "calibration.json"
        calibration = json.loads(archive.open(name).read(1 << 16)) if name in names else {}
        if archive.getinfo("log.bin").header_offset >= 0:
            return info, calibration, _chunks(archive.open("log.bin"), place, losses)
    losses.append("bytes are missing from it")
    return info, calibration, _salvaged_log(path, place, losses)


def _salvaged_log(path: Path, place: str, losses: list[str]) -> Iterator[bytes]:
    """Unpacks the first member, which is the log, without the archive's directory."""
    with path.open("rb") as file:
        signature, method, name, extra = _MEMBER.unpack(file.read(_MEMBER.size))
        if (signature, file.read(name + extra)[:name]) != (b"PK\x03\x04", b"log.bin") or method > 8:
            raise ValueError("it has no log.bin")
        entry = zipfile.ZipInfo("log.bin")
        entry.compress_type, entry.file_size = method, LIMITS["bytes"]
        entry.compress_size = path.stat().st_size - file.tell()
        yield from _chunks(zipfile.ZipExtFile(file, "r", entry), place, losses)


def _chunks(log: Any, place: str, losses: list[str]) -> Iterator[bytes]:
    size = 0
    try:
        with log:
            while chunk := log.read(4096):  # Small, since an error loses the chunk that it is in.
                check_limit(place, size := size + 4096, "bytes in a log")
                yield chunk
    except (EOFError, zipfile.BadZipFile, zlib.error):
        losses.append(f"all that follows the first {size:,} bytes of its log is lost")


def _records(chunks: Iterator[bytes], place: str, losses: list[str]) -> Iterator[_Record]:
    """Yields the records whose checksum is right, and searches for the next after a wrong one."""
    pending, skipped, unclaimed, failures, latest = b"", 0, 0, 0, 0
    batches = iter(lambda: b"".join(itertools.islice(chunks, 64)), b"")
    for chunk in itertools.chain(batches, [b""]):
        pending, position = pending + chunk, 0
        parity = np.bitwise_xor.accumulate(np.frombuffer(b"\0" + pending, np.uint8)).tobytes()
        while True:
            match = _RECORD_START.search(pending, position)
            start = match.start() if match else max(position, len(pending) - 7 * bool(chunk))
            unclaimed += len(pending[position:start].strip(b"\0\xff"))  # Those only pad a page.
            _, kind, second, length = _RECORD.unpack(match[0]) if match else (0, 0, 0, 0)
            end = start + _RECORD.size + length + 1
            if not match or (end > len(pending) and chunk):
                break
            if end > len(pending) or parity[start] ^ parity[end] != 0xFF:
                position, unclaimed, failures = start + 1, unclaimed + 1, failures + 1
                continue
            if unclaimed:
                yield _Record(_BREAK, latest)
            position, skipped, unclaimed, latest = end, skipped + unclaimed, 0, second
            yield _Record(kind, second, pending[start + _RECORD.size : end - 1])
        check_limit(place, failures, "damaged records")
        pending = pending[start:]
    yield _Record(_BREAK, latest)
    if skipped := skipped + unclaimed:
        losses.append(f"{skipped:,} bytes of its log are in no whole record")


def _seconds(records: Iterator[_Record], rate: int, place: str) -> Iterator[tuple]:
    """Yields each second's type of record, time and counts, and whether they were recorded.

    Idle sleep lasts from its event to the waking, or for as long as the log vouches for it.
    """
    kind, counts, is_asleep = 0, np.zeros((0, 3), np.int16), False
    start = stop = slept = 0  # The seconds to fill, which wait in case the next samples overlap.
    for record in records:
        event = record.payload if record.kind == _EVENT else b""
        is_asleep &= event == _WAKE or record.second - stop <= _LONGEST_SILENCE_S
        stop = record.second if is_asleep else stop
        ends_run = record.kind in (*_MOTION, _BREAK)
        asleep = range(start, min(stop, record.second))
        if asleep and len(counts) and (ends_run or event == _SLEEP):
            slept, start = slept + len(asleep), asleep.stop
            check_limit(place, slept / 86400, "days of idle sleep")
            still = counts[-1:].repeat(rate, axis=0)
            yield from ((kind, second, still, False) for second in asleep)
        if ends_run:  # After a break, or a USB connection's record of one byte, nothing is known.
            kind, counts, start = record.kind, _counts(record), record.second + 1
            if len(counts) > rate:
                raise ValueError(f"it has {len(counts):,} samples in a second, at {rate} Hz")
            if len(counts):
                yield kind, record.second, counts, True
            stop, is_asleep = start, False
        elif event == _SLEEP:  # It is logged up to a second after the samples end.
            start = start if record.second - start <= 2 else record.second
            stop, is_asleep = record.second, True
        is_asleep &= event != _WAKE


def _counts(record: _Record) -> Int[np.ndarray, "rows 3"]:
    if record.kind == _PLAIN:
        return np.frombuffer(record.payload, "<i2", len(record.payload) // 6 * 3).reshape(-1, 3)
    # Three bytes hold two signed numbers of 12 bits.
    padded = record.payload + bytes(-len(record.payload) % 3)
    first, middle, last = np.frombuffer(padded, np.uint8).reshape(-1, 3).T.astype(np.uint16)
    pairs = np.stack([first << 8 | middle & 0xF0, middle << 12 | last << 4], axis=1)
    numbers = pairs.view(np.int16).ravel()[: len(record.payload) * 2 // 9 * 3] >> 4
    return numbers.reshape(-1, 3)[:, [1, 0, 2] if record.kind == _PACKED_YXZ else [0, 1, 2]]


def _calibration(fields: Any, rate: int, scale: float, place: str) -> tuple[np.ndarray, np.ndarray]:
    """Returns the counts at 0 g, and the symmetric matrix that turns counts beyond them into g."""
    if fields.get("isCalibrated", True):
        if not 1 <= scale < 1e6:
            raise ValueError("it gives no acceleration scale")
        return np.zeros(3), np.eye(3) / scale
    if (method := fields.get("calibrationMethod")) != 2:
        raise HarError(f"{place} needs method {method} of calibration.json, not 2. {_EXPORT}")
    zero = np.array([float(fields[f"offset{axis}_{rate}"]) for axis in "XYZ"])
    keys = [f"sensitivity{min(a, b)}{max(a, b)}_{rate}" for a in "XYZ" for b in "XYZ"]
    # Sensitivities are in hundredths of a count per g, and across axes they are relative to 250.
    sensitivity, is_across = np.reshape([fields[key] / 100 for key in keys], (3, 3)), 1 - np.eye(3)
    sensitivity += 250 * is_across
    if not (np.abs([*zero, *sensitivity.flat]).max() < 1e6 and sensitivity.min() >= 1):
        raise ValueError("its calibration.json has impossible numbers")
    return zero, 1 / sensitivity - is_across / 250
