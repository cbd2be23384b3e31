"""Every recording of a source: described, read, merged and labelled."""

import collections
import dataclasses
import io
import os
from pathlib import Path
from typing import Any

from har_jax.errors import HarError, abridge, counted
from har_jax.readers import checks, saved_labels
from har_jax.readers.describe import folder, labels
from har_jax.readers.describe.folder import Plan
from har_jax.readers.describe.kinds import Givens
from har_jax.readers.describe.layout import File
from har_jax.readers.description import FolderDescription
from har_jax.readers.naming import is_unnamed
from har_jax.readers.notes import Notes, check_limit
from har_jax.readers.read.merging import merge, on_device
from har_jax.readers.read.rows import Series, without_sleep
from har_jax.readers.read.tables import ALL_ROWS, read_table

Source = Any  # A path, a pipe, or any form that `files.memory_sheets` takes.


def is_path(source: Source) -> bool:
    """Tells files from data in memory."""
    return isinstance(source, str | os.PathLike)


def is_bare_array(source: Source, series: Series) -> bool:
    """Tells an array from Python, which was not parsed and so cannot have been misread."""
    is_parsed = is_path(source) or isinstance(source, io.BufferedIOBase)
    return not is_parsed and all(map(is_unnamed, series.channels))


def read_source(
    source: Source,
    givens: Givens,
    notes: Notes,
    *,
    with_labels: bool = True,
    with_partners: bool = False,
    first_rows: int = ALL_ROWS,
    keeps_sleep: bool = False,
) -> tuple[list[Series], FolderDescription]:
    """Returns the recordings, each with its subject and a distinct name, and their description.

    Args:
        source: What to read.
        givens: What is known of it beforehand.
        notes: Takes what is found out and repaired.
        with_labels: Whether to look for tables of intervals.
        with_partners: Whether a file brings those of its other sensors and devices.
        first_rows: How many rows of a file to read at once, where it needs no merging.
        keeps_sleep: Whether the rows of a device's sleep stay, without values.
    """
    if is_path(source) and not (Path(source).is_file() or Path(source).is_dir()):
        if not Path(source).exists():
            raise HarError(f"{source} does not exist. Pass a file or a folder of recordings.")
        source = Path(source).open("rb")  # noqa: SIM115, since a named pipe is read as it arrives.
    place = Path(source) if is_path(source) else "The data"
    if not isinstance(place, Path):
        plan = folder.describe_stream(source, givens, notes)
    elif place.is_dir():
        plan = folder.describe_folder(place, givens, notes, with_labels=with_labels)
    else:
        plan = folder.describe_file(place, givens, notes, with_labels, with_partners)
    description, found, values = plan.description, [], 0
    for files in plan.recordings:
        members = _read_recording(files, plan, notes, first_rows if len(files) == 1 else ALL_ROWS)
        check_limit(place, values := values + sum(s.rows.values.size for s in members), "values")
        found += [(files, series) for series in members]
    if len(devices := description.devices) > 1:
        if 2 * len({files[0].recording for files, _ in found}) < len(plan.recordings):
            raise HarError(
                f"Most recordings in {place} lack one of the devices {abridge(devices)}. If those "
                "were not worn together, put * for {device} in --pattern."
            )
        merged = f"{counted(len(devices), 'device')} were worn together, and are merged on time"
        notes.tell(f"{merged}: {abridge(devices)}. To use one, pass --channels={devices[0]}.")
    if plan.label_files:
        found, kinds = labels.attach(found, plan.label_files, plan.skipped, plan.givens, notes)
        description = dataclasses.replace(
            description, kinds=(*description.kinds, *dict.fromkeys(kinds))
        )
    everything = [_with_label_of_path(series, files[0], plan, notes) for files, series in found]
    if isinstance(place, Path) and with_labels:
        everything = saved_labels.attach(
            everything,
            plan.saved,
            place,
            plan.skipped,
            notes,
            is_named=bool(plan.givens.folder.labels),
        )
    if description.zero_is_sleep:
        everything = [
            s if is_bare_array(source, s) else without_sleep(s, notes, keeps_times=keeps_sleep)
            for s in everything
        ]
    if not (everything := list(filter(len, everything))):
        raise HarError(
            f"{place} has no recording that can be used; the warnings above say why. "
            "Pass other files, or choose some of these with --pattern."
        )
    return everything, description


def _read_recording(files: list[File], plan: Plan, notes: Notes, first_rows: int) -> list[Series]:
    """Returns the series of one recording's files. A table may hold several."""
    description, first, wanted = plan.description, files[0], plan.givens.channels
    parts = collections.defaultdict[str, dict[str, list[tuple[str, Series]]]](dict)
    for file in files:
        sensors = collections.defaultdict(list)
        for sensor, series in read_table(file.sheet, file.kind, notes, file.sensor, first_rows):
            is_checked = file.sheet.separator and not series.rest
            sensors[series.name].append(
                (sensor, checks.without_cut_label(series, notes) if is_checked else series)
            )
        for name, members in sensors.items():
            parts[file.device].setdefault(name, []).append((file.sensor, merge(members, (), notes)))
    worn = collections.defaultdict[str, list[tuple[str, Series]]](list)
    for device, by_name in sorted(parts.items()):
        for name, members in by_name.items():
            series = merge(members, () if description.devices else wanted, notes)
            if device in description.devices:
                # A lone series goes by its subject, since its recording column may name the device.
                name = series.subject if len(by_name) == 1 else name
                series = on_device(series, device)
            worn[name].append((device, series.changed(name=name)))
    whole = [x for x in worn.values() if not {*description.devices} - {device for device, _ in x}]
    if len(whole) < len(worn):
        lacking = abridge(x for x in description.devices if x not in parts) or "a device"
        notes.warn("device", f"{first.path} has no partner from {lacking}, and is left out.")
    traits = first.device, f"{first.path.suffix} {first.sheet.headings}"
    return [
        series.changed(
            name="/".join(filter(None, [first.recording, series.name])),
            subject=(first.subject or series.subject)
            if description.pattern
            else (series.subject or first.subject),
            traits=traits,
        )
        for series in (merge(members, wanted, notes) for members in whole)
    ]


def _with_label_of_path(series: Series, file: File, plan: Plan, notes: Notes) -> Series:
    """A pattern's label replaces a column's. A folder's serves where there is no other."""
    overrules = bool(plan.description.pattern and file.label and not plan.description.labels)
    label = file.label or file.sheet.label
    # Among recordings with intervals, a folder of sensors is a recording that lacks them.
    is_recording = file.recording.endswith(f"{file.subject}/{label}")
    has_intervals = any(table.is_shared or is_recording for table in plan.label_files)
    if not label or ((series.classes or has_intervals) and not overrules):
        return series
    if series.classes:
        notes.warn("both", f"The pattern's label replaces the labels of {series.place}.")
    origin = "the activity folders" if file.label else "the file names, as Edge Impulse writes them"
    notes.tell(f"Labels come from {'the pattern' if overrules else origin}.")
    return series.labelled(label)
