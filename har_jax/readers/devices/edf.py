"""The European Data Format, through edfio. Its signals may each have their own sampling rate."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.errors import HarError, abridge, counted
from har_jax.readers import limits
from har_jax.readers.devices import samples
from har_jax.readers.naming import identity, is_motion, name_channels, sensor_and_axis
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.sheets import Sheet

_RECORD_COUNT = slice(236, 244)  # Where the header has it.


def read_edf(path: Path, place: str, wanted: Sequence[str], notes: Notes) -> Sheet:
    """Returns the signals at one sampling rate: that of the `wanted`, or else of the motion."""
    edfio = samples.require("edfio", place)
    with warnings.catch_warnings(action="ignore"):  # Of a truncation, which is reported below.
        edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    with path.open("rb") as file:
        expected = int(file.read(_RECORD_COUNT.stop)[_RECORD_COUNT])
    if edf.num_data_records < expected:
        seconds = (expected - edf.num_data_records) * edf.data_record_duration
        samples.warn_of_loss(place, f"its last {seconds:,g} s are lost", notes)
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        raise HarError(
            f"{place} is EDF+D with interruptions, which is not read. "
            "Save each continuous part as a file of its own."
        )
    signals = _at_one_rate(edf.signals, wanted, place, notes)
    rate = signals[0].sampling_frequency
    limits.check(place, edf.duration * rate, limits.ROWS, "rows")
    try:
        start = int(np.datetime64(edf.startdatetime, "ns").astype(np.int64))
    except ValueError:  # The date was removed, to make the file anonymous.
        start = None

    def blocks() -> Iterator[samples.Samples]:
        records = int(samples.BLOCK_ROWS / (rate * edf.data_record_duration)) + 1
        for first in range(0, edf.num_data_records, records):
            bounds = first, min(first + records, edf.num_data_records)
            begin, end = (bound * edf.data_record_duration for bound in bounds)
            values = np.stack([signal.get_data_slice(begin, end) for signal in signals], axis=1)
            elapsed = (begin + np.arange(len(values)) / rate) * samples.SECOND
            yield (start or 0) + np.rint(elapsed).astype(np.int64), values

    headings = [*map(_heading, signals)]
    return samples.device_sheet(place, headings, blocks(), rate, is_dated=start is not None)


def _heading(signal: Any) -> str:
    unit = signal.physical_dimension.strip()
    return f"{signal.label} [{unit}]" if unit else signal.label


def _at_one_rate(
    signals: Sequence[Any], wanted: Sequence[str], place: str, notes: Notes
) -> list[Any]:
    channels = name_channels([*map(_heading, signals)])
    names = {sensor_and_axis(name) for name in wanted}

    def merit(index: int) -> tuple[bool, bool, float]:
        channel = channels[index]
        is_wanted = not names.isdisjoint([identity(channel), (channel.sensor, "")])
        return is_wanted, is_motion(channel), signals[index].sampling_frequency

    rate = signals[max(range(len(signals)), key=merit)].sampling_frequency
    chosen = [signal for signal in signals if signal.sampling_frequency == rate]
    others = [f"{s.label} at {s.sampling_frequency:g} Hz" for s in signals if s not in chosen]
    if others:
        notes.tell(
            f"EDF files give {counted(len(chosen), 'signal')} at {rate:g} Hz, and not "
            f"{abridge(others, 6)}. To read one of those instead, name it with --channels."
        )
    return chosen
