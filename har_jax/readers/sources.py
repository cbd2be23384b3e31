"""Every series of a source: a file, a folder, or data passed from Python."""

import collections
import dataclasses
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from har_jax.errors import HarError
from har_jax.readers import layouts, limits
from har_jax.readers.alignment import label
from har_jax.readers.devices import device_format, open_device
from har_jax.readers.folders import Entry, Listing, list_file, list_folder
from har_jax.readers.intervals import read_intervals
from har_jax.readers.naming import is_unnamed
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.formats import open_sheet
from har_jax.readers.parsing.frames import arrow_sheet, memory_sheets
from har_jax.readers.parsing.sheets import Sheet
from har_jax.readers.reading import Reading
from har_jax.readers.series import Series, merge, read_series
from har_jax.readers.several_devices import join_devices
from har_jax.readers.side_files import Attempt, Read, keep_recordings
from har_jax.readers.stillness import without_sleep
from har_jax.readers.tables import Table
from har_jax.readers.timebase.zones import spell_offset

Source = Any  # A path, or any form that `frames.memory_sheets` takes.


def is_path(source: Source) -> bool:
    """Tells files from data in memory."""
    return isinstance(source, str | os.PathLike)


def is_bare_array(source: Source, series: Series) -> bool:
    """Tells an array from Python, which was not parsed and so cannot have been misread."""
    return not is_path(source) and all(map(is_unnamed, series.channels))


def read_source(
    source: Source, reading: Reading, *, with_labels: bool = True, siblings: Sequence[Path] = ()
) -> list[Series]:
    """Reads all the recordings, each with its subject, a distinct name and any labels.

    `siblings` are the other sensors' files, if the source is the file of one.
    """
    place = str(source) if is_path(source) else "The data"
    if is_path(source):
        everything = _from_files(Path(source), reading, with_labels, siblings)
    else:
        everything = _from_memory(source, reading)
        limits.check(place, sum(s.rows.values.size for s in everything), limits.VALUES, "values")
    if reading.options.checks:
        everything = [
            series if is_bare_array(source, series) else without_sleep(series, reading.notes)
            for series in everything
        ]
    if not any(map(len, everything)):
        raise HarError(
            f"{place} has no recording that can be used; the warnings above say why. "
            "Pass other files, or choose some of these with --pattern."
        )
    return list(filter(len, everything))


def open_table(path: Path, reading: Reading, sensor: str = "") -> Table:
    """Opens a file of any format that is read."""
    options, notes = reading.options, reading.notes
    if device_format(path):
        wanted = options.channels or [channel.name for channel in reading.model_channels]
        return Table(_device_sheet(path, wanted), options, notes)
    return Table(open_sheet(path, options.encoding, notes), options, notes, sensor)


def _device_sheet(path: Path, wanted: Sequence[str]) -> Sheet:
    device = open_device(path, wanted)
    names, offset = ["time", *device.headings], device.utc_offset_s
    zone = None if offset is None else spell_offset(offset)
    kind = pa.timestamp("ns", zone) if device.is_dated else pa.duration("ns")
    batches = (
        pa.record_batch([pa.array(times - (offset or 0) * 10**9, kind), *values.T], names=names)
        for times, values, _ in device.blocks
    )
    sheet = arrow_sheet(str(path), names, batches)
    return dataclasses.replace(sheet, rate=device.rate_hz, is_device=True)


def _from_memory(data: Source, reading: Reading) -> list[Series]:
    return [
        series.changed(name=_join(str(number), series.name))
        for number, sheet in enumerate(memory_sheets(data), 1)
        for series in read_series(Table(sheet, reading.options, reading.notes), reading)
    ]


def _from_files(
    root: Path, reading: Reading, with_labels: bool, siblings: Sequence[Path]
) -> list[Series]:
    options, notes = reading.options, reading.notes
    if not root.exists():
        raise HarError(f"{root} does not exist. Pass a file or a folder of recordings.")
    if root.is_dir():
        listing = list_folder(root, options, notes)
        found = keep_recordings(_attempts(listing.entries, root, reading), root, notes)
    else:
        listing = list_file(root, options, siblings)
        found = [Read(entry, _read_entry(entry, reading)) for entry in listing.entries]
    found = join_devices(found, reading)
    if not found:
        return []
    wrappers = layouts.count_wrappers(found) if options.checks else 0
    if wrappers:
        notes.tell(
            f"The subjects are the folders in {'/'.join(found[0].entry.folders[:wrappers])}."
        )
    intervals = _find_intervals(listing, found, root, notes)
    if with_labels:
        found = [
            _with_intervals(read, path, wrappers, reading) if path else read
            for read, path in zip(found, intervals, strict=True)
        ]
    if root.is_dir() and options.checks and not (options.pattern or reading.model_channels):
        layouts.check_layout(found, wrappers, root, notes)
    has_intervals = any(intervals)
    return [
        _placed(series, read.entry, wrappers, has_intervals, notes)
        for read in found
        for series in read.members
    ]


def _attempts(entries: Iterable[Entry], root: Path, reading: Reading) -> Iterator[Attempt]:
    values = 0
    for entry in entries:
        notes = Notes(is_quiet=True)
        try:
            members = _read_entry(entry, reading._replace(notes=notes))
        except HarError as error:
            yield Attempt(entry, error, notes)
            continue
        values += sum(series.rows.values.size for series in members)
        limits.check(str(root), values, limits.VALUES, "values")
        yield Attempt(entry, members, notes)


def _read_entry(entry: Entry, reading: Reading) -> list[Series]:
    sensors: dict[str, list[tuple[str, Series]]] = {}
    for sensor, path in entry.files.items():
        for series in read_series(open_table(path, reading, sensor), reading):
            sensors.setdefault(series.name, []).append((sensor, series))
    return [merge(members, reading.notes) for members in sensors.values()]


def _find_intervals(
    listing: Listing, found: Sequence[Read], root: Path, notes: Notes
) -> list[Path | None]:
    counts = collections.Counter(read.entry.path.parent for read in found)
    paths = [
        listing.intervals_of(entry, is_alone=root.is_dir() and counts[entry.path.parent] == 1)
        for entry, _ in found
    ]
    for path in sorted(set(listing.intervals) - set(paths)) if root.is_dir() else ():
        notes.warn(
            "orphan",
            f"{path} is named for no recording, and is not used. Call it <recording>_labels.",
        )
    return paths


def _with_intervals(read: Read, path: Path, wrappers: int, reading: Reading) -> Read:
    entry, members = read
    intervals = read_intervals(path, reading, Path(entry.name).name)
    subjects = [series.subject for series in members]
    if len(members) > 1 and (intervals.subjects is None or len(set(subjects)) < len(subjects)):
        raise HarError(
            f"{path} cannot label a table of several subjects or recordings. "
            "Give the table a label column, or save each recording in a file of its own."
        )
    if members[0].classes:
        reading.notes.warn("both", f"{path} replaces the label column of its recording.")
    # A file that is read alone still lies in its subject's folder.
    names = [_path_fields(entry, wrappers)[0], *entry.name.split("/"), entry.path.parent.name]
    return Read(
        entry,
        [
            label(s, intervals.of_subject([s.subject] if s.subject else names, reading), reading)
            for s in members
        ],
    )


def _path_fields(entry: Entry, wrappers: int) -> tuple[str, str]:
    """Returns the subject and the activity that an entry's path gives."""
    if entry.fields:
        return entry.fields.subject, entry.fields.label
    subject, activity, *_ = *entry.folders[wrappers:], "", ""
    return subject, activity


def _placed(
    series: Series, entry: Entry, wrappers: int, has_intervals: bool, notes: Notes
) -> Series:
    """Gives a series its full name, and the subject and label of its path."""
    subject, activity = _path_fields(entry, wrappers)
    origin = "the pattern" if entry.fields else "the activity folders"
    exported = re.fullmatch(r"([^.]+)\..+\.json", entry.path.name)
    if exported and not activity:
        activity, origin = exported[1], "the file names, as Edge Impulse writes them"
    elif has_intervals and not entry.fields and entry.name.endswith(_join(subject, activity)):
        # Among recordings with intervals, this folder of sensors is one that lacks them.
        activity = ""
    if entry.fields and activity and series.classes:
        notes.warn("both", f"The pattern's label replaces the labels of {series.place}.")
    if activity and (entry.fields or not series.classes):
        notes.tell(f"Labels come from {origin}.")
        series = series.labelled(activity)
    subject = (subject or series.subject) if entry.fields else (series.subject or subject)
    return series.changed(name=_join(entry.name, series.name), subject=subject)


def _join(*names: str) -> str:
    return "/".join(filter(None, names))
