"""Reads new data as a trained model needs it: its channels, in its units and at its rate."""

import dataclasses
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax import options
from har_jax.data.options import IN_MEMORY, DataOptions, ReadOptions
from har_jax.data.recordings import DataSet, Description
from har_jax.errors import HarError, abridge
from har_jax.readers import assembling, feeds
from har_jax.readers.channels import MissingChannelsError, select
from har_jax.readers.folders import find_siblings, has_match
from har_jax.readers.notes import Notes
from har_jax.readers.reading import Reading
from har_jax.readers.series import Series
from har_jax.readers.sources import Source, is_path, read_source
from har_jax.readers.tables import Names
from har_jax.readers.timebase.resampling import Repairs, Stretch

_INHERITED = ("columns", "date_order", "decimal", "encoding", "checks")
_INHERITED_FOR_LABELS = ("time_zone", "label_unit")


class ModelReader:
    """Reads files, frames and pipes for one model.

    Args:
        description: That of the model's training data.
        trained: How that data was read. Its column renames, date order, decimal mark and encoding
            are reused. So are its time zone, label unit and pattern, for labelled data.
        flags: Values of `ReadOptions`, which take precedence.
    """

    def __init__(
        self,
        description: Description,
        trained: DataOptions,
        flags: Mapping[str, Any] | None = None,
    ) -> None:
        self._description, self._trained, self._flags = description, trained, dict(flags or {})
        self._reading()  # To refuse a wrong flag at once.

    def stretches(
        self, source: Source, *, in_seconds: bool = False, skips_non_wear: bool = False
    ) -> Iterator[Stretch]:
        """Yields the signal of a file, a folder, a frame or a pipe, ignoring any labels.

        Args:
            source: A pipe is a binary file object of delimited text, and is read as it arrives.
            in_seconds: Whether to time the rows in seconds, rather than with their own stamps.
            skips_non_wear: Whether to leave out the hours in which the device lay still.
        """
        reading = self._reading()
        if isinstance(source, io.BufferedIOBase):
            found = [feeds.from_pipe(source, reading)]
        elif is_path(source) and (feed := feeds.from_long_file(Path(source), reading)):
            found = [feed]
        else:
            found = list(map(feeds.from_series, self._series(source, reading, with_labels=False)))
        for feed in found:
            yield from feeds.stretches(
                feed,
                self._description,
                reading.notes,
                in_seconds=in_seconds,
                skips_non_wear=skips_non_wear,
            )

    def data(self, source: Source) -> DataSet:
        """Reads labelled data. Its classes are the model's, followed by any new ones."""
        if isinstance(source, DataSet):
            return self._relabelled(source)
        pattern = self._trained.pattern
        has_layout = pattern and is_path(source) and has_match(Path(source), pattern)
        reading = self._reading(*_INHERITED_FOR_LABELS, *["pattern"] * bool(has_layout))
        everything = self._series(source, reading, with_labels=True)
        if not any(series.classes for series in everything):
            everything = _label_by_top_folder(everything, self._description.classes)
        classes = Names(self._description.classes)
        for name in assembling.count_labels(everything)[0]:
            classes.code(name)
        description = dataclasses.replace(self._description, classes=tuple(classes.names))
        name = str(Path(source).resolve()) if is_path(source) else IN_MEMORY
        named = dataclasses.replace(self._trained, name=name)
        return assembling.assemble(everything, description, named, reading.notes, Repairs())

    def check_signal(self, data: DataSet) -> None:
        """Refuses a data set whose channels or sampling rate are not the model's."""
        found, wanted = data.description, self._description
        if found.channels != wanted.channels or found.rate_hz != wanted.rate_hz:
            raise HarError(
                f"{data.name} and the model differ in their channels or sampling rate: "
                f"{abridge(found.channel_names)} at {found.rate_hz:g} Hz, and "
                f"{abridge(wanted.channel_names)} at {wanted.rate_hz:g} Hz. Pass your own files "
                "by their path, to have them converted, or train a model on this data."
            )

    def _relabelled(self, data: DataSet) -> DataSet:
        self.check_signal(data)
        classes = Names(self._description.classes)
        codes = np.array([*map(classes.code, data.description.classes)])
        description = dataclasses.replace(self._description, classes=tuple(classes.names))
        recordings = [dataclasses.replace(r, labels=codes[r.labels]) for r in data.recordings]
        details = {"source": data.source, "missing": data.missing, "warnings": data.warnings}
        return DataSet.join(data.name, description, recordings, **details)

    def _reading(self, *also_inherited: str) -> Reading:
        keys = {key: getattr(self._trained, key) for key in (*_INHERITED, *also_inherited)}
        parsed = ReadOptions(**options.parse(ReadOptions, keys | self._flags, "data."))
        rate = self._trained.rate or self._description.rate_hz
        return Reading(parsed, Notes(), rate, self._description.channels)

    def _series(self, source: Source, reading: Reading, *, with_labels: bool) -> list[Series]:
        def read(siblings: Sequence[Path] = ()) -> list[Series]:
            found = read_source(source, reading, with_labels=with_labels, siblings=siblings)
            for index, series in enumerate(found):
                offered = select(series.channels, reading.options.channels)
                for wanted in (offered, self._description.channels):
                    series = assembling.with_channels(series, wanted, feeds.MODEL, reading.notes)
                found[index] = series
            return found

        try:
            return read()
        except MissingChannelsError:
            is_file = is_path(source) and Path(source).is_file()
            if not (is_file and (siblings := find_siblings(Path(source), reading.devices))):
                raise
            return read(siblings)


def _label_by_top_folder(everything: list[Series], classes: Sequence[str]) -> list[Series]:
    """Reads `<activity>/<recording>` as one person's, if a top folder is named after a class."""
    if {series.subject.casefold() for series in everything}.isdisjoint(map(str.casefold, classes)):
        return everything
    return [s.labelled(s.subject).changed(subject="") if s.subject else s for s in everything]
