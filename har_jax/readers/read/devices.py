"""The binary files of wearable devices. actfast decodes .cwa and .bin, and edfio EDF."""

import codecs
import contextlib
import importlib
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow as pa

from har_jax.errors import HarError, abridge, counted
from har_jax.files import scratch_folder
from har_jax.readers.notes import Notes, check_limit
from har_jax.readers.read import files
from har_jax.readers.read.actigraph import read_gt3x
from har_jax.readers.read.files import ACCELERATION, Block, Samples, Sheet
from har_jax.readers.read.times import SECOND, parse_offset, spell_offset

_FORMATS = {  # The name of each, and its first bytes.
    ".cwa": ("Axivity", rb"MD\xfc\x03"),
    ".gt3x": ("ActiGraph", rb"PK\x03\x04.{26}(log\.bin|activity\.bin)"),
    ".bin": ("GENEActiv", rb"(\xef\xbb\xbf)?Device Identity\s*\n"),
    ".edf": ("EDF", rb"0 {7}.{160}(\d\d.\d\d.\d\d){2}"),
}
DEVICE_SUFFIXES = tuple(_FORMATS)
_ROTATION = ("gyro_x [deg/s]", "gyro_y [deg/s]", "gyro_z [deg/s]")
_CWA_HEADER, _CWA_BLOCK, _MOST_IN_A_BLOCK = 1024, 512, 120  # Bytes, bytes and samples.
_CLOCK_ERROR = 0.15
_PAGE, _PAGE_SAMPLES = b"Recorded Data", 300
_CALIBRATION = re.compile(rb"([xyz] (?:gain|offset):) *(-?[\d.]+) *(?=[\r\n])")
_RECORD_COUNT = slice(236, 244)  # Where EDF's header has it.
_MOTION = re.compile(r"acc|gyr|\b[ag][-_ ]?[xyz]\b|\[(m?g|m/s.+|(deg|°|rad)/s|dps)\]", re.I)
_Timed = tuple[np.ndarray, np.ndarray]


def device_format(path: Path) -> str:
    """Returns the usual suffix of a device's file, or nothing for any other file."""
    if not path.is_file():
        return ""
    head, suffix = b"", Path(path.name.lower().removesuffix(".gz")).suffix
    with contextlib.suppress(HarError):  # Reading it will say what is wrong.
        head = next(files.file_chunks(path, 256), b"")
    found = next((key for key, (_, start) in _FORMATS.items() if re.match(start, head, re.S)), "")
    # Many makers call their files .bin.
    return found or (suffix if suffix in DEVICE_SUFFIXES and suffix != ".bin" else "")


def device_sheet(path: Path, wanted: Sequence[str]) -> Sheet:
    """Opens a device's file. If it has several sampling rates, the `wanted` channels choose."""
    head = next(read_device(path, wanted, Notes(is_quiet=True)))
    zone = None if head.utc_offset is None else spell_offset(head.utc_offset)
    kind = pa.timestamp("ns", zone) if head.is_dated else pa.duration("ns")

    def blocks(notes: Notes) -> Iterator[Block]:
        first = 1
        for samples in read_device(path, wanted, notes):
            times = pa.array(samples.nanoseconds - (head.utc_offset or 0) * SECOND, kind)
            columns = [times, *map(pa.array, samples.values.T)]
            lines = np.arange(first, first := first + len(times))
            yield Block(columns, lines, lines < 0, samples.is_recorded)

    headings, rows = ("time", *head.headings), path.stat().st_size
    return Sheet(str(path), headings, blocks, rows=rows, rate=float(head.rate), is_device=True)


def read_device(path: Path, wanted: Sequence[str], notes: Notes) -> Iterator[Samples]:
    """Yields a file's samples, and then warns of what it has lost."""
    suffix, losses, rows = device_format(path), list[str](), 0
    with files.explaining(path, _FORMATS[suffix][0]), contextlib.ExitStack() as stack:
        if suffix in (".cwa", ".bin"):
            blocks = (_read_cwa if suffix == ".cwa" else _read_bin)(path, losses)
        elif suffix == ".gt3x":
            blocks = read_gt3x(_unpacked(path, stack), str(path), losses)
        else:
            blocks = _read_edf(_unpacked(path, stack), str(path), losses, wanted, notes)
        for block in (block for block in blocks if len(block.values)):
            check_limit(path, rows := rows + len(block.values), "rows")
            yield block
    if not rows:
        raise HarError(f"{path} holds no samples. Download it from the device again.")
    if losses:
        cause = f"{path} is truncated or damaged: {', and '.join(losses)}."
        notes.warn("damaged", f"{cause} The rest is read. If you can, copy or download it again.")


def _unpacked(path: Path, stack: contextlib.ExitStack) -> Path:
    """For readers that need a plain file."""
    if path.suffix.lower() != ".gz":
        return path
    with (plain := stack.enter_context(scratch_folder()) / "unpacked").open("wb") as file:
        file.writelines(files.file_chunks(path))
    return plain


def _require(package: str, place: object) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError:
        remedy = 'In the har-jax folder, run: pip install ".[devices]"'
        raise HarError(f"Reading {place} needs {package}. {remedy}") from None


def _decode(contents: bytes, path: Path) -> Any:
    """Decodes a header and some blocks. actfast reads only whole files, and a week takes 4 GB."""
    with scratch_folder() as folder:
        (part := folder / "part").write_bytes(contents)
        return _require("actfast", path).read(part, lenient=True)


def _read_bin(path: Path, losses: list[str]) -> Iterator[Samples]:
    """Decodes the whole pages of each chunk. actfast would take a number such as `60,0` for 1."""
    chunks = (chunk.replace(b",", b".") for chunk in files.file_chunks(path))
    header, start, pending = next(chunks, b"").removeprefix(codecs.BOM_UTF8).partition(_PAGE)
    header, numbers = _CALIBRATION.subn(lambda m: b"%b%d" % (m[1], round(float(m[2]))), header)
    if numbers < 6:
        raise ValueError("its header lacks a gain or an offset")
    # Notes about the subject may be in any encoding.
    header, pending, found = header.decode(errors="replace").encode(), start + pending, 0
    for chunk in itertools.chain(chunks, [_PAGE]):  # A page ends where another begins.
        pages, start, pending = (pending + chunk).rpartition(_PAGE)
        check_limit(path, len(pending := start + pending), "bytes in a page")
        part = _decode(header + pages, path)
        facts = {key: x for section in part["metadata"].values() for key, x in section.items()}
        rate, zone = float(facts["Measurement Frequency"].strip(" Hz")), facts.get("Time Zone", "")
        motion = part["timeseries"]["high_frequency"]
        found += len(times := motion["datetime"])
        yield Samples(ACCELERATION, rate, times, motion["acceleration"], parse_offset(zone))
    if found < (total := _PAGE_SAMPLES * int(float(facts.get("Number of Pages", "").strip() or 0))):
        losses.append(f"{total - found:,} of its {total:,} samples are lost")


def _read_cwa(path: Path, losses: list[str]) -> Iterator[Samples]:
    """Yields the acceleration, and an AX6's rotation. The device's clock has no time zone."""
    first = next(parts := _cwa_parts(path, losses))
    rate = float(first["metadata"]["configuration"]["sample_rate_hz"])
    motions = (part["timeseries"]["high_frequency"] for part in itertools.chain([first], parts))
    keys = [k for k in ("acceleration", "gyroscope") if k in first["timeseries"]["high_frequency"]]
    filled = (motion for motion in motions if len(motion["datetime"]))
    nominal = ((motion["datetime"], np.hstack([motion[key] for key in keys])) for motion in filled)
    for times, values in _spread(nominal, rate):
        yield Samples((*ACCELERATION, *_ROTATION)[: 3 * len(keys)], rate, times, values)


def _cwa_parts(path: Path, losses: list[str]) -> Iterator[Any]:
    """Decodes the whole blocks of each chunk."""
    pending = next(chunks := files.file_chunks(path, _CWA_HEADER + files.BLOCK_BYTES), b"")
    header, pending, total, good = pending[:_CWA_HEADER], pending[_CWA_HEADER:], 0, 0
    for chunk in itertools.chain([b""], chunks):
        count = len(pending := pending + chunk) // _CWA_BLOCK
        part = _decode(header + pending[: count * _CWA_BLOCK], path)
        pending, total = pending[count * _CWA_BLOCK :], total + count
        good += len(part["timeseries"]["low_frequency"]["datetime"])
        yield part
    if pending:
        losses.append(f"its last block is cut after {len(pending)} bytes")
    if good < total:
        losses.append(f"{total - good:,} of its {counted(total, 'block')} cannot be read")


def _spread(parts: Iterator[_Timed], rate: float) -> Iterator[_Timed]:
    """Spreads each block's samples evenly up to the start of the next.

    The sensor runs a few percent off its nominal rate, at which actfast spaces them. That leaves
    a false hole or overlap after every block.
    """
    period, usual_slack = SECOND / rate, 0.0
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
        yield (times + delays.astype(np.int64))[:done], values[:done]


def _read_edf(
    path: Path, place: str, losses: list[str], wanted: Sequence[str], notes: Notes
) -> Iterator[Samples]:
    """Yields the signals at one sampling rate: that of the `wanted`, or else of the motion."""
    with warnings.catch_warnings(action="ignore"):  # Of a truncation, which is reported below.
        edf = _require("edfio", place).read_edf(path, True, header_encoding="latin-1")
    records, length = edf.num_data_records, edf.data_record_duration
    with path.open("rb") as file:
        if (lost := int(file.read(_RECORD_COUNT.stop)[_RECORD_COUNT]) - records) > 0:
            losses.append(f"its last {lost * length:,g} s are lost")
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        remedy = "Save each continuous part as a file of its own."
        raise HarError(f"{place} is EDF+D with interruptions, which is not read. {remedy}")
    rate = max(edf.signals, key=lambda signal: _merit(signal, wanted)).sampling_frequency
    signals = [signal for signal in edf.signals if signal.sampling_frequency == rate]
    others = [f"{s.label} at {s.sampling_frequency:g} Hz" for s in edf.signals if s not in signals]
    if others:
        notes.tell(f"At other rates, for --channels to choose: {abridge(others)}.")
    try:
        start, is_dated = int(np.datetime64(edf.startdatetime, "ns").astype(np.int64)), True
    except ValueError:  # The date was removed, to make the file anonymous.
        start, is_dated = 0, False
    for first in range(0, records, step := int(files.BLOCK_ROWS / (rate * length)) + 1):
        begin, end = first * length, min(first + step, records) * length
        values = np.stack([signal.get_data_slice(begin, end) for signal in signals], axis=1)
        times = start + np.rint((begin + np.arange(len(values)) / rate) * SECOND).astype(np.int64)
        yield Samples(tuple(map(_heading, signals)), rate, times, values, is_dated=is_dated)


def _heading(signal: Any) -> str:
    unit = signal.physical_dimension.strip()
    return f"{signal.label} [{unit}]" if unit else signal.label


def _merit(signal: Any, wanted: Sequence[str]) -> tuple[bool, bool, float]:
    label, *names = (re.sub(r"[\W_]", "", name.casefold()) for name in (signal.label, *wanted))
    # The first letters of a name are enough: `mag` asks for `Magnetometer X`.
    is_wanted = any(label.startswith(re.sub("(?<=...)[xyz]$", "", name)) for name in names)
    return is_wanted, bool(_MOTION.search(_heading(signal))), signal.sampling_frequency
