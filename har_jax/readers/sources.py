"""Every series of a source: a file, a folder, or data passed from Python."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from har_jax.errors import HarError
from har_jax.readers import limits
from har_jax.readers.folders import Entry, find_entries
from har_jax.readers.intervals import label, read_intervals
from har_jax.readers.parsing.formats import open_sheet
from har_jax.readers.parsing.frames import memory_sheets
from har_jax.readers.series import Series, merge, read_series
from har_jax.readers.tables import Table
from har_jax.readers.timebase.row_times import Reading

Source = Any  # A path, or any form that `frames.memory_sheets` takes.


def is_path(source: Source) -> bool:
    """Tells files from data in memory."""
    return isinstance(source, str | os.PathLike)


def read_source(
    source: Source, reading: Reading, *, with_labels: bool = True, with_siblings: bool = False
) -> list[Series]:
    """Reads all the recordings, each with its subject, a distinct name and any labels."""
    if is_path(source):
        entries = find_entries(Path(source), reading.notes, with_siblings=with_siblings)
        found = _from_files(entries, reading, with_labels)
    else:
        found = _from_memory(source, reading)
    everything, values = [], 0
    for series in found:
        everything.append(series)
        values += series.rows.values.size
        limits.check(
            str(source) if is_path(source) else "The data", values, limits.VALUES, "values"
        )
    return everything


def _from_memory(data: Source, reading: Reading) -> Iterator[Series]:
    for number, sheet in enumerate(memory_sheets(data), 1):
        for series in read_series(Table(sheet, reading.options, reading.notes), reading):
            yield series.changed(name=_join(str(number), series.name))


def _from_files(entries: list[Entry], reading: Reading, with_labels: bool) -> Iterator[Series]:
    has_intervals = any(entry.intervals for entry in entries)
    for entry in entries:
        members = _read_entry(entry, reading)
        if with_labels and entry.intervals:
            if len(members) > 1:
                raise HarError(
                    f"{entry.intervals} cannot label a table of several subjects or recordings. "
                    "Give the table a label column, or save each recording in a file of its own."
                )
            intervals = read_intervals(entry.intervals, reading, Path(entry.name).name)
            if members[0].classes:
                reading.notes.warn(
                    "both", f"{entry.intervals} replaces the label column of its recording."
                )
            members = [label(members[0], intervals, reading)]
        for series in members:
            # Among recordings with intervals, a folder of sensors' files is one that lacks them.
            is_recording = has_intervals and entry.name == _join(entry.subject, entry.activity)
            if not series.classes and not is_recording:
                series = _label_whole(series, entry, reading)
            yield series.changed(
                name=_join(entry.name, series.name), subject=series.subject or entry.subject
            )


def _read_entry(entry: Entry, reading: Reading) -> list[Series]:
    options, notes = reading.options, reading.notes
    sensors: dict[str, list[tuple[str, Series]]] = {}
    for sensor, path in entry.files.items():
        table = Table(open_sheet(path, options.encoding, notes), options, notes, sensor)
        for series in read_series(table, reading):
            sensors.setdefault(series.name, []).append((sensor, series))
    return [merge(members, notes) for members in sensors.values()]


def _label_whole(series: Series, entry: Entry, reading: Reading) -> Series:
    activity, origin = entry.activity, "the activity folders"
    exported = re.fullmatch(r"([^.]+)\..+\.json", next(iter(entry.files.values())).name)
    if exported and not activity:
        activity, origin = exported[1], "the file names, as Edge Impulse writes them"
    if not activity:
        return series
    reading.notes.tell(f"Labels come from {origin}.")
    return series.labelled(activity)


def _join(*names: str) -> str:
    return "/".join(filter(None, names))
