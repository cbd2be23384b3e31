"""Axivity's .cwa and GENEActiv's .bin files, through actfast."""

import codecs
import itertools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.errors import counted
from har_jax.readers.notes import check_limit
from har_jax.readers.read.devices import samples
from har_jax.readers.read.devices.samples import DeviceFile, Samples

_HEADER_BYTES, _BLOCK_BYTES, _MOST_IN_A_BLOCK = 1024, 512, 120
_HEADINGS = (*samples.ACCELERATION, "gyro_x [deg/s]", "gyro_y [deg/s]", "gyro_z [deg/s]")
_CLOCK_ERROR = 0.15
_PAGE, _PAGE_SAMPLES = b"Recorded Data", 300
_CALIBRATION = re.compile(rb"([xyz] (?:gain|offset):) *(-?[\d.]+) *(?=[\r\n])")
_Timed = tuple[np.ndarray, np.ndarray]


def read_cwa(path: Path) -> DeviceFile:
    """Returns the acceleration, and an AX6's rotation. The device's clock has no time zone."""
    first = next(parts := _cwa_parts(path))
    rate = float(first["metadata"]["configuration"]["sample_rate_hz"])
    motions = (part["timeseries"]["high_frequency"] for part in itertools.chain([first], parts))
    keys = [k for k in ("acceleration", "gyroscope") if k in first["timeseries"]["high_frequency"]]
    filled = (motion for motion in motions if len(motion["datetime"]))
    nominal = ((motion["datetime"], np.hstack([motion[key] for key in keys])) for motion in filled)
    return DeviceFile(_HEADINGS[: 3 * len(keys)], rate, _spread(nominal, rate))


def read_bin(path: Path) -> DeviceFile:
    """Returns the acceleration, with the gains and offsets of the file's header applied."""
    first = next(parts := _bin_parts(path))
    header = {key: text for section in first["metadata"].values() for key, text in section.items()}
    expected = _PAGE_SAMPLES * int(float(header.get("Number of Pages", "").strip() or 0))
    rate = float(header["Measurement Frequency"].strip(" Hz"))

    def blocks() -> Iterator[Samples]:
        found = 0
        for part in itertools.chain([first], parts):
            motion = part["timeseries"]["high_frequency"]
            if rows := len(motion["datetime"]):
                found += rows
                yield Samples(motion["datetime"], motion["acceleration"], np.ones(rows, bool))
        if found < expected:
            loss = f"{expected - found:,} of its {expected:,} samples are lost"
            samples.warn_of_losses(str(path), [loss])

    offset = samples.parse_offset(header.get("Time Zone", ""))
    return DeviceFile(samples.ACCELERATION, rate, blocks(), offset)


def _decode(contents: bytes, path: Path) -> Any:
    """Decodes a header and some blocks. actfast reads only whole files, and a week takes 4 GB."""
    actfast = samples.require("actfast", str(path))
    with tempfile.TemporaryDirectory() as folder:
        (part := Path(folder, "part")).write_bytes(contents)
        return actfast.read(part, lenient=True)


def _bin_parts(path: Path) -> Iterator[Any]:
    """Decodes the whole pages of each chunk. actfast would take a number such as `60,0` for 1."""
    chunks = (chunk.replace(b",", b".") for chunk in samples.read_chunks(path))
    header, start, pending = next(chunks, b"").removeprefix(codecs.BOM_UTF8).partition(_PAGE)
    header, found = _CALIBRATION.subn(lambda m: b"%b%d" % (m[1], round(float(m[2]))), header)
    if found < 6:
        raise ValueError("its header lacks a gain or an offset")
    # Notes about the subject may be in any encoding.
    header, pending = header.decode(errors="replace").encode(), start + pending
    for chunk in chunks:
        pages, start, pending = (pending + chunk).rpartition(_PAGE)
        check_limit(path, len(pending := start + pending), "bytes in a page")
        yield _decode(header + pages, path)
    yield _decode(header + pending, path)


def _cwa_parts(path: Path) -> Iterator[Any]:
    """Decodes the whole blocks of each chunk, and warns of those that are lost."""
    pending = next(chunks := samples.read_chunks(path), b"")
    header, pending, total, good = pending[:_HEADER_BYTES], pending[_HEADER_BYTES:], 0, 0
    for chunk in itertools.chain([b""], chunks):
        count = len(pending := pending + chunk) // _BLOCK_BYTES
        part = _decode(header + pending[: count * _BLOCK_BYTES], path)
        pending, total = pending[count * _BLOCK_BYTES :], total + count
        good += len(part["timeseries"]["low_frequency"]["datetime"])
        yield part
    losses = [f"its last block is cut after {len(pending)} bytes"] if pending else []
    if good < total:
        losses.append(f"{total - good:,} of its {counted(total, 'block')} cannot be read")
    samples.warn_of_losses(str(path), losses)


def _spread(parts: Iterator[_Timed], rate: float) -> Iterator[Samples]:
    """Spreads each block's samples evenly up to the start of the next.

    The sensor runs a few percent off its nominal rate, at which actfast spaces them. That leaves
    a false hole or overlap after every block.
    """
    period, usual_slack = samples.SECOND / rate, 0.0
    held: list[_Timed] = []
    for part in itertools.chain(parts, [None]):
        if not (held := [*held, part] if part else held):
            return
        times, values = map(np.concatenate, zip(*held, strict=True))
        slips = np.diff(times) - period
        blocks = np.r_[0, np.flatnonzero(np.abs(slips) > 1000) + 1]
        lengths = np.diff(blocks, append=len(times))
        slack = np.r_[slips[blocks[1:] - 1], np.inf] / lengths
        is_even = np.abs(slack) < _CLOCK_ERROR * period
        # Before a gap and at the end, the other blocks' pace is the best guess.
        usual_slack = float(np.median(slack[is_even])) if is_even.any() else usual_slack
        slack[~is_even] = usual_slack
        delays = (np.arange(len(times)) - np.repeat(blocks, lengths)) * np.repeat(slack, lengths)
        done = max(blocks[-1], len(times) - _MOST_IN_A_BLOCK) if part else len(times)
        held = [(times[done:], values[done:])]
        yield Samples((times + delays.astype(np.int64))[:done], values[:done], np.ones(done, bool))
