"""How a user's file or folder is read, as `har-jax inspect --json` prints it."""

import collections
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.data import overview
from har_jax.data.options import DataOptions
from har_jax.data.recordings import UNKNOWN_SUBJECT, natural_key
from har_jax.errors import HarError
from har_jax.readers import assembling
from har_jax.readers.folders import is_intervals_file
from har_jax.readers.intervals import read_intervals
from har_jax.readers.loading import read_checked
from har_jax.readers.notes import Notes
from har_jax.readers.reading import Reading
from har_jax.readers.series import Series
from har_jax.readers.timebase.resampling import Repairs

_BLOCK_ROWS = 1 << 18


def inspect(options: DataOptions) -> dict[str, Any]:
    """Describes the rows as they were read and, if they have labels, how they would be split."""
    path, notes, repairs = Path(options.name), Notes(), Repairs()
    if path.is_file() and is_intervals_file(path):
        return _inspect_intervals(path, Reading(options, notes))
    everything = read_checked(path, options, notes)
    description = assembling.describe(everything, options, notes)
    labels, unlabelled = assembling.count_labels(everything)
    if unlabelled and description.null_class is not None and options.unlabelled != "drop":
        null = description.classes[description.null_class]
        labels, unlabelled = {null: 0} | labels | {null: labels.get(null, 0) + unlabelled}, 0
    rate = everything[0].clock.rate if len(everything) == 1 else assembling.usual_rate(everything)
    found = {
        "name": options.name,
        "recordings": len(everything),
        "rows": sum(map(len, everything)),
        "rate_hz": rate,
        "subjects": sorted({s.subject or UNKNOWN_SUBJECT for s in everything}, key=natural_key),
        "classes": list(description.classes),
        "channels": list(description.channel_names),
        "sensors": [channel.sensor for channel in description.channels],
        "units": [channel.unit for channel in description.channels],
        "mean": _means(everything),
        "labels": labels,
    }
    for series in everything:
        if not series.classes:
            repaired = Repairs()
            collections.deque(series.stretches(series.clock.rate, repaired), maxlen=0)
            assembling.report_repairs(series, repaired, repairs, notes)
    split: dict[str, Any] = {}
    if labels:
        data = assembling.assemble(everything, description, options, notes, repairs)
        split = overview.describe(data, options)
        split["resampled_hz"] = description.rate_hz
    facts = {"notes": notes.facts, "warnings": split.get("warnings", notes.warnings)}
    return found | dataclasses.asdict(repairs) | split | found | facts


def _inspect_intervals(path: Path, reading: Reading) -> dict[str, Any]:
    intervals = read_intervals(path, reading)
    counts = np.bincount(intervals.labels).tolist()
    return {
        "name": str(path),
        "intervals": len(intervals.labels),
        "classes": intervals.classes,
        "labels": dict(zip(intervals.classes, counts, strict=True)),
        "warnings": reading.notes.warnings,
    }


def _means(everything: Sequence[Series]) -> list[float]:
    sums, counts = np.zeros((2, len(everything[0].channels)))
    for series in everything:
        for first in range(0, len(series), _BLOCK_ROWS):
            block = series.rows.values[first : first + _BLOCK_ROWS]
            sums += np.nansum(block, axis=0, dtype=float)
            counts += np.count_nonzero(~np.isnan(block), axis=0)
    if not counts.all():
        empty = everything[0].channels[counts.argmin()].name
        raise HarError(
            f"{everything[0].place} has no value of {empty}. Leave it out of --channels."
        )
    return [float(f"{mean:.7g}") for mean in sums / counts]
