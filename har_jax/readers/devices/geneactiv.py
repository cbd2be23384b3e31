"""GENEActiv's .bin files, through actfast."""

import re
from pathlib import Path

from har_jax.readers import limits
from har_jax.readers.devices import samples
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.sheets import Sheet
from har_jax.readers.timebase.zones import parse_offset

_PAGE_SAMPLES = 300
_SAMPLE_BYTES = 13  # Twelve hexadecimal digits, and a share of the page's header.


def read_bin(path: Path, place: str, notes: Notes) -> Sheet:
    """Returns the acceleration, with the gains and offsets of the file's header applied."""
    limits.check(place, path.stat().st_size / _SAMPLE_BYTES, limits.ROWS, "rows")
    recording = samples.require("actfast", place).read(path, lenient=True)
    motion = recording["timeseries"]["high_frequency"]
    times, values = motion["datetime"], motion["acceleration"]
    header = {key: text for part in recording["metadata"].values() for key, text in part.items()}
    expected = _PAGE_SAMPLES * int(header.get("Number of Pages", "").strip() or 0)
    if len(times) < expected:
        loss = f"{expected - len(times):,} of its {expected:,} samples are lost"
        samples.warn_of_loss(place, loss, notes)
    rate = re.match(r"[\d.]*", header.get("Measurement Frequency", "").replace(",", "."))
    blocks = (slice(k, k + samples.BLOCK_ROWS) for k in range(0, len(times), samples.BLOCK_ROWS))
    return samples.device_sheet(
        place,
        samples.ACCELERATION,
        ((times[rows], values[rows]) for rows in blocks),
        float((rate and rate[0]) or 0),
        parse_offset(header.get("Time Zone", "").replace(" ", "")),
    )
