"""The European Data Format, through edfio. Its signals may each have their own sampling rate."""

import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.errors import HarError
from har_jax.readers.read.devices import samples
from har_jax.readers.read.devices.samples import DeviceFile, Samples

_RECORD_COUNT = slice(236, 244)  # Where the header has it.
_MOTION = re.compile(r"acc|gyr|\b[ag][-_ ]?[xyz]\b|\[(m?g|m/s.+|(deg|°|rad)/s|dps)\]", re.I)


def read_edf(path: Path, place: str, wanted: Sequence[str]) -> DeviceFile:
    """Returns the signals at one sampling rate: that of the `wanted`, or else of the motion."""
    edfio = samples.require("edfio", place)
    with warnings.catch_warnings(action="ignore"):  # Of a truncation, which is reported below.
        edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    with path.open("rb") as file:
        lost = int(file.read(_RECORD_COUNT.stop)[_RECORD_COUNT]) - edf.num_data_records
    if lost > 0:
        samples.warn_of_losses(place, [f"its last {lost * edf.data_record_duration:,g} s are lost"])
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        remedy = "Save each continuous part as a file of its own."
        raise HarError(f"{place} is EDF+D with interruptions, which is not read. {remedy}")
    rate = max(edf.signals, key=lambda signal: _merit(signal, wanted)).sampling_frequency
    signals = [signal for signal in edf.signals if signal.sampling_frequency == rate]
    others = [f"{s.label} at {s.sampling_frequency:g} Hz" for s in edf.signals if s not in signals]
    try:
        start, is_dated = int(np.datetime64(edf.startdatetime, "ns").astype(np.int64)), True
    except ValueError:  # The date was removed, to make the file anonymous.
        start, is_dated = 0, False

    def blocks() -> Iterator[Samples]:
        records = int(samples.BLOCK_ROWS / (rate * edf.data_record_duration)) + 1
        for first in range(0, edf.num_data_records, records):
            bounds = first, min(first + records, edf.num_data_records)
            begin, end = (bound * edf.data_record_duration for bound in bounds)
            values = np.stack([signal.get_data_slice(begin, end) for signal in signals], axis=1)
            elapsed = np.rint((begin + np.arange(len(values)) / rate) * samples.SECOND)
            yield Samples(start + elapsed.astype(np.int64), values, np.ones(len(values), bool))

    return DeviceFile((*map(_heading, signals),), rate, blocks(), None, is_dated, (*others,))


def _heading(signal: Any) -> str:
    unit = signal.physical_dimension.strip()
    return f"{signal.label} [{unit}]" if unit else signal.label


def _merit(signal: Any, wanted: Sequence[str]) -> tuple[bool, bool, float]:
    label, *names = (re.sub(r"[\W_]", "", name.casefold()) for name in (signal.label, *wanted))
    # The first letters of a name are enough: `mag` asks for `Magnetometer X`.
    is_wanted = any(label.startswith(re.sub("(?<=...)[xyz]$", "", name)) for name in names)
    return is_wanted, bool(_MOTION.search(_heading(signal))), signal.sampling_frequency
