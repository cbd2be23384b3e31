"""How a user's file or folder is read, as `har-jax inspect` prints and saves it."""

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
from har_jax.outputs import Output
from har_jax.readers import assembling, checks
from har_jax.readers.describe import label_files
from har_jax.readers.describe.kinds import Givens
from har_jax.readers.description import FILE_NAME, FolderDescription, for_kinds, to_toml
from har_jax.readers.loading import flags_of, read_checked
from har_jax.readers.notes import Notes
from har_jax.readers.read.intervals import check_bounds
from har_jax.readers.read.resampling import Repairs, regularise
from har_jax.readers.read.rows import Series


def inspect(
    options: DataOptions, *, saves: bool = False, overwrites: bool = False
) -> dict[str, Any]:
    """Describes the rows as they were read and, if they have labels, how they would be split."""
    path, notes, repairs = Path(options.name), Notes(), Repairs()
    if saves and not path.is_dir():
        raise HarError(f"--save describes a folder, and {path} is none. Pass its folder.")
    output = Output(path / FILE_NAME, "description", overwrite=overwrites) if saves else None
    if path.is_file() and label_files.is_named_for_labels(path):
        return _inspect_intervals(path, options, notes)
    everything, reading = read_checked(path, options, notes)
    description = assembling.describe(everything, options, notes)
    counts, unlabelled = assembling.count_labels(everything)
    if unlabelled and description.null_class is not None and options.unlabelled != "drop":
        null = description.classes[description.null_class]
        counts = {null: 0} | counts | {null: counts.get(null, 0) + unlabelled}
    rows, means = _rows_and_means(everything)
    found = {
        "name": options.name,
        "recordings": len(everything),
        "rows": rows,
        "rate_hz": assembling.usual_rate(everything)
        if everything[1:]
        else everything[0].clock.rate,
        "subjects": sorted({s.subject or UNKNOWN_SUBJECT for s in everything}, key=natural_key),
        "classes": list(description.classes),
        "channels": list(description.channel_names),
        "sensors": [channel.sensor for channel in description.channels],
        "units": [channel.unit for channel in description.channels],
        "mean": means,
        "labels": counts,
    }
    for series in (series for series in everything if not series.classes):
        rate, repaired = series.clock.rate, Repairs()
        collections.deque(regularise(series.blocks(), series.clock, rate, repaired), maxlen=0)
        assembling.report_repairs(series, rate, repaired, repairs, notes)
    split: dict[str, Any] = {"warnings": notes.warnings}
    if counts:
        data = assembling.assemble(
            everything, description, reading.to_json(), options, notes, repairs
        )
        split = overview.describe(data, options) | {"resampled_hz": description.rate_hz}
        try:
            checks.refuse_copies(data)
        except HarError as error:  # The rest is still worth seeing.
            split["warnings"].append(f"Training will stop: {error}")
    if output:
        _save(reading, options, output)
        notes.tell(f"The description is saved as {path / FILE_NAME}.")
    return found | dataclasses.asdict(repairs) | split | found | {"notes": notes.facts}


def _save(reading: FolderDescription, options: DataOptions, output: Output) -> None:
    """Writes each fact once, in its kind, so that an edit is never overridden by a twin."""
    blank = vars(FolderDescription())
    cleared = {key: blank[key] for key in (*for_kinds(reading), "columns", "gravity")}
    if options.unlabelled != "auto":
        cleared["without_labels"] = options.unlabelled
    output.write_text(to_toml(dataclasses.replace(reading, **cleared)))


def _inspect_intervals(path: Path, options: DataOptions, notes: Notes) -> dict[str, Any]:
    ((table, _),) = label_files.read_label_files([path], Givens(flags_of(options)), notes)
    owners = np.array([*map(str, zip(*table.ids.values(), table.lines * 0, strict=True))])
    for owner in np.unique(owners) if table.scale.kind != "m" else ():
        part = table.take(owners == owner)
        check_bounds(part.sheet, part.lines, part.labels, part.bounds)
    return {
        "name": str(path),
        "intervals": len(table.labels),
        "classes": table.classes,
        "labels": dict(zip(table.classes, np.bincount(table.labels).tolist(), strict=True)),
        "warnings": notes.warnings,
    }


def _rows_and_means(everything: Sequence[Series]) -> tuple[int, list[float]]:
    """Counts only the samples that were recorded, and not those that fill a device's sleep."""
    total, (sums, counts) = 0, np.zeros((2, len(everything[0].channels)))
    for rows in (rows for series in everything for rows in series.blocks()):
        values = rows.values if rows.is_recorded is None else rows.values[rows.is_recorded]
        total += len(values)
        sums += np.nansum(values, axis=0, dtype=float)
        counts += np.count_nonzero(~np.isnan(values), axis=0)
    if not counts.all():
        empty = everything[0].channels[counts.argmin()].name
        raise HarError(
            f"{everything[0].place} has no value of {empty}. Leave it out of --channels."
        )
    return total, [float(f"{mean:.7g}") for mean in sums / counts]
