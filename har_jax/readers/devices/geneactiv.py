"""GENEActiv's .bin files, through actfast."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from har_jax.readers import limits
from har_jax.readers.devices import samples
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.sheets import Sheet
from har_jax.readers.timebase.zones import parse_offset

_PAGE, _PAGE_SAMPLES = b"Recorded Data", 300


def read_bin(chunks: Iterator[bytes], place: str, notes: Notes) -> Sheet:
    """Returns the acceleration, with the gains and offsets of the file's header applied."""
    parts = _parts(chunks, place)
    first = next(parts)
    header = {key: text for section in first["metadata"].values() for key, text in section.items()}
    expected = _PAGE_SAMPLES * int(header.get("Number of Pages", "").strip() or 0)

    def blocks() -> Iterator[samples.Samples]:
        found = 0
        for part in itertools.chain([first], parts):
            motion = part["timeseries"]["high_frequency"]
            if len(motion["datetime"]):
                found += len(motion["datetime"])
                yield motion["datetime"], motion["acceleration"]
        if found < expected:
            loss = f"{expected - found:,} of its {expected:,} samples are lost"
            samples.warn_of_loss(place, loss, notes)

    rate = re.match(r"[\d.]+", header.get("Measurement Frequency", "").replace(",", "."))
    offset = parse_offset(header.get("Time Zone", "").replace(" ", ""))
    return samples.device_sheet(
        place, samples.ACCELERATION, blocks(), float(rate[0]) if rate else 0, offset
    )


def _parts(chunks: Iterator[bytes], place: str) -> Iterator[Any]:
    """Decodes the whole pages of each chunk."""
    header, start, pending = next(chunks, b"").partition(_PAGE)
    pending = start + pending
    for chunk in chunks:
        pages, start, pending = (pending + chunk).rpartition(_PAGE)
        limits.check(place, len(pending := start + pending), limits.LINE_BYTES, "bytes in a page")
        yield samples.decode(header + pages, place)
    yield samples.decode(header + pending, place)
