"""Reads new data as a trained model needs it: its channels, in its units and at its rate."""

import dataclasses
import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax import options
from har_jax.data.options import IN_MEMORY, DataOptions, ReadOptions
from har_jax.data.recordings import DataSet, Description
from har_jax.errors import HarError, abridge
from har_jax.readers import assembling
from har_jax.readers.channels import MissingChannelsError, match, select
from har_jax.readers.naming import split_sensor
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.delimited import HEAD_ROWS, read_delimited
from har_jax.readers.parsing.lines import pipe_chunks, whole_lines
from har_jax.readers.series import Series
from har_jax.readers.sources import Source, is_path, read_source
from har_jax.readers.tables import Names, Rows, Table
from har_jax.readers.timebase.resampling import Regulariser, Repairs, Stretch
from har_jax.readers.timebase.row_times import Reading, Timeline, find_scale

_PIPE, _MODEL = "Standard input", "the model"
_INHERITED = ("columns", "date_order", "decimal", "encoding")
_LONGEST_HEAD = 10_000


class ModelReader:
    """Reads files, frames and pipes for one model.

    Args:
        description: That of the model's training data.
        trained: How that data was read. Its column renames, date order, decimal mark and encoding
            are reused.
        flags: Values of `ReadOptions`, which take precedence.
    """

    def __init__(
        self,
        description: Description,
        trained: DataOptions,
        flags: Mapping[str, Any] | None = None,
    ) -> None:
        self._description, self._trained = description, trained
        inherited = {key: getattr(trained, key) for key in _INHERITED}
        self._options = ReadOptions(
            **options.parse(ReadOptions, {**inherited, **(flags or {})}, "data.")
        )

    def stretches(self, source: Source) -> Iterator[Stretch]:
        """Yields the signal of a file, a folder or a frame, ignoring any labels."""
        reading = self._reading()
        for series in self._series(source, reading, with_labels=False):
            assembling.warn_of_rate(
                series.place, series.clock.rate, self._description.rate_hz, reading.notes
            )
            repairs = Repairs()
            yield from series.stretches(self._description.rate_hz, repairs)
            assembling.report_repairs(series, repairs, Repairs(), reading.notes)

    def data(self, source: Source) -> DataSet:
        """Reads labelled data. Its classes are the model's, followed by any new ones."""
        if isinstance(source, DataSet):
            return self._relabelled(source)
        reading = self._reading()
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

    def follow(self, pipe: io.BufferedIOBase) -> Iterator[Stretch]:
        """Yields the signal of delimited text as it arrives. Its first rows fix the rate."""
        reading = self._reading()
        notes, wanted = reading.notes, self._description
        lines = whole_lines(pipe_chunks(pipe), _PIPE, is_endless=True)
        table = Table(
            read_delimited(lines, _PIPE, self._options.encoding, notes), self._options, notes
        )
        offered = select(table.channels, self._options.channels)
        chosen = match(table.channels, offered, _PIPE, _MODEL, notes)
        matched = match(offered, wanted.channels, _PIPE, _MODEL, notes)
        batches = iter(table)
        head = _head(batches)
        timeline = Timeline(table, find_scale(table, head.times, reading), head, _PIPE, reading)
        assembling.warn_of_rate(_PIPE, timeline.clock.rate, wanted.rate_hz, notes)
        repairs, group = Repairs(), None
        regulariser = Regulariser(timeline.clock, wanted.rate_hz, repairs)
        for batch in itertools.chain([head], batches):
            rows, seconds = timeline(batch)
            assert rows.times is not None
            if rows.groups is not None:
                before = rows.groups[:1] if group is None else group
                rows.breaks[np.diff(rows.groups, axis=0, prepend=before).any(axis=1)] = True
                group = rows.groups[-1:]
            yield from regulariser.push(
                rows.times, seconds, matched(chosen(rows.values)), rows.breaks
            )
        yield from regulariser.flush()
        assembling.warn_of_repairs(_PIPE, repairs, notes)

    def _reading(self) -> Reading:
        return Reading(self._options, Notes(), self._trained.rate or self._description.rate_hz)

    def _series(self, source: Source, reading: Reading, *, with_labels: bool) -> list[Series]:
        def read(with_siblings: bool) -> list[Series]:
            found = read_source(
                source, reading, with_labels=with_labels, with_siblings=with_siblings
            )
            for index, series in enumerate(found):
                offered = select(series.channels, self._options.channels)
                for wanted in (offered, self._description.channels):
                    series = assembling.with_channels(series, wanted, _MODEL, reading.notes)
                found[index] = series
            return found

        try:
            return read(with_siblings=False)
        except MissingChannelsError:
            if not (is_path(source) and split_sensor(Path(source).stem)[1]):
                raise
            return read(with_siblings=True)  # The other sensors' files may lie beside it.


def _label_by_top_folder(everything: list[Series], classes: Sequence[str]) -> list[Series]:
    """Reads `<activity>/<recording>` as one person's, if a top folder is named after a class."""
    if {series.subject.casefold() for series in everything}.isdisjoint(map(str.casefold, classes)):
        return everything
    return [s.labelled(s.subject).changed(subject="") if s.subject else s for s in everything]


def _head(batches: Iterator[Rows]) -> Rows:
    """Buffers enough rows to infer the sampling rate. Coarse time stamps need more rows."""
    head = next(batches)
    while len(head.values) < _LONGEST_HEAD:
        ticks = len(head.values) if head.times is None else len(np.unique(head.times))
        if (ticks >= 8 and len(head.values) >= HEAD_ROWS - 2) or (
            more := next(batches, None)
        ) is None:
            break
        head = Rows.join([head, more])
    return head
