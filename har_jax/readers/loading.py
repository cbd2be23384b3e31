"""The data that a config names: a benchmark, or a user's own."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.data.events import with_events
from har_jax.data.options import IN_MEMORY, DataOptions, ReadOptions, is_own
from har_jax.data.recordings import UNKNOWN_SUBJECT, DataSet, Description, Recording, natural_key
from har_jax.errors import HarError
from har_jax.readers import assembling, checks
from har_jax.readers.channels import with_channels
from har_jax.readers.describe.kinds import Givens
from har_jax.readers.description import FolderDescription
from har_jax.readers.naming import name_channels
from har_jax.readers.notes import Notes
from har_jax.readers.read.cells import NULL_NAMES, UNLABELLED, Names
from har_jax.readers.read.resampling import Repairs
from har_jax.readers.read.rows import Series
from har_jax.readers.read.sampling_rate import settable_rate
from har_jax.readers.recordings import Source, is_bare_array, is_path, read_source


def flags_of(options: ReadOptions) -> FolderDescription:
    """Returns the part of a description that the `data.*` keys give."""
    return FolderDescription(**{key: getattr(options, key) for key in vars(ReadOptions())})


def read_checked(
    source: Source, options: DataOptions, notes: Notes, stored: Mapping[str, Any] | None = None
) -> tuple[list[Series], FolderDescription]:
    """Returns a source's series, with the sensor channels that they share, and its description."""
    givens = Givens(flags_of(options), stored=FolderDescription.from_json(stored or {}))
    everything, reading = read_source(source, givens, notes)
    checks.check_subjects({series.subject: series.place for series in everything})
    assembling.common_channels(everything, reading.channels, notes)
    assembling.settle_unlabelled(everything, options, reading)
    if is_bare_array(source, everything[0]):
        return everything, reading
    checks.check_rates(everything)
    if is_path(source):
        checks.check_labels(everything, assembling.count_labels(everything)[0])
    return everything, _with_sensors_alone(everything, reading, notes)


def read_every_row(options: DataOptions, notes: Notes) -> list[Series]:
    """Returns a path's series like `read_checked`, but with their sleep and any faulty labels."""
    givens = Givens(flags_of(options))
    everything, reading = read_source(
        options.name, givens, notes, with_partners=True, keeps_sleep=True
    )
    assembling.common_channels(everything, reading.channels, notes)
    checks.check_rates(everything)
    _with_sensors_alone(everything, reading, notes)
    return everything


def _with_sensors_alone(
    everything: list[Series], reading: FolderDescription, notes: Notes
) -> FolderDescription:
    """Drops other channels and settles the units, in place. The description gains their gravity."""
    if not reading.channels:
        sensors = checks.sensor_channels(everything, notes)
        everything[:] = [
            with_channels(series, sensors, series.place, notes) for series in everything
        ]
    gravity = checks.settle_gravity(everything, notes)
    return dataclasses.replace(reading, gravity=gravity | dict(reading.gravity))


def load_data(
    options: DataOptions,
    source: Source = None,
    stored: Mapping[str, Any] | None = None,
    rate_hz: float = 0.0,
) -> DataSet:
    """Reads the benchmark or path that `options` names, or else the data in `source`.

    `stored` is the description that a run has of this data, and `rate_hz` its sampling rate.
    """
    return with_events(_read_data(options, source, stored, rate_hz), options.events)


def _read_data(
    options: DataOptions, source: Source, stored: Mapping[str, Any] | None, rate_hz: float
) -> DataSet:
    if not is_own(options.name):
        from har_jax.data.tfds.benchmarks import load_benchmark  # Own files need nothing of TFDS.

        return load_benchmark(options.name, allow_partial=options.allow_partial)
    if source is None and options.name == IN_MEMORY:
        raise HarError(
            "This run's data was passed from Python, and is not stored with it. "
            "Pass it as `data` again, or name labelled files with --data."
        )
    if source is None and not Path(options.name).exists():
        raise HarError(f"The data {options.name} is no longer there. Pass its new place as --data.")
    if stacked := stacked_recordings(source, options):
        return stacked
    notes = Notes()
    everything, reading = read_checked(
        options.name if source is None else source, options, notes, stored
    )
    description = assembling.describe(everything, options, notes)
    if rate_hz and settable_rate(rate_hz) == description.rate_hz:
        description = dataclasses.replace(description, rate_hz=rate_hz)
    return assembling.assemble(
        everything, description, reading.to_json(), options, notes, Repairs()
    )


def stacked_recordings(source: Source, options: DataOptions) -> DataSet | None:
    """Returns `(signals [n, time, channels], labels [n], subjects [n])` as a data set.

    The result equals the general reader's, which takes over if anything is to be repaired,
    selected or explained.
    """
    is_plain = options.rate and not (options.columns or options.channels or options.resample)
    if not (is_plain and isinstance(source, tuple) and len(source) in (2, 3)):
        return None
    if not all(isinstance(array, np.ndarray) and array.size for array in source):
        return None
    signals, *columns = source
    has_names = all(x.shape == signals.shape[:1] and x.dtype.kind in "iuU" for x in columns)
    if not (signals.ndim == 3 and signals.dtype.kind in "fiu" and has_names):
        return None
    known, signals = [Names(), Names(is_exact=True)], signals.astype(np.float32, copy=False)
    codes = [
        [*map(names.code, map(str, x.tolist()))] for x, names in zip(columns, known, strict=False)
    ]
    has_null = any(name.casefold() in NULL_NAMES for name in known[0].names)
    if has_null or UNLABELLED in np.array(codes) or not np.isfinite(signals).all():
        return None
    checks.check_subjects(dict.fromkeys(known[1].names, "in the data"))
    classes, recordings = sorted(known[0].names, key=lambda x: natural_key(x.casefold())), []
    for number, (signal, label, *person) in enumerate(zip(signals, *codes, strict=True), 1):
        subject = known[1].names[person[0]] if person else UNKNOWN_SUBJECT
        name = f"{number}/{subject}" if person else str(number)
        labels = np.full(len(signal), classes.index(known[0].names[label]))
        recordings.append(Recording(name, subject, signal, labels, trial=name))
    channels = name_channels([""] * signals.shape[2])
    description = Description(assembling.rounded_rate(options.rate), channels, tuple(classes))
    return DataSet.join(options.name, description, recordings, source="own")
