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
from har_jax.readers import assembling, checks, stillness
from har_jax.readers.channels import MissingChannelsError, select, with_channels
from har_jax.readers.describe.kinds import Givens
from har_jax.readers.describe.layout import Pattern, walk
from har_jax.readers.description import FolderDescription, stated
from har_jax.readers.loading import flags_of
from har_jax.readers.naming import accelerometers
from har_jax.readers.notes import Notes
from har_jax.readers.read.cells import Names
from har_jax.readers.read.resampling import Repairs, Stretch, regularise
from har_jax.readers.read.rows import Rows, Series
from har_jax.readers.read.tables import ALL_ROWS
from har_jax.readers.recordings import Source, is_bare_array, is_path, read_source

FIRST_ROWS = 1 << 21  # A longer file is read as it is labelled, at the rate of these rows.
_INHERITED = (
    "kinds",
    "gravity",
    "columns",
    "rate",
    "date_order",
    "decimal",
    "encoding",
    "separator",
)
_INHERITED_FOR_LABELS = ("time_zone", "label_unit", "without_labels", "ignore", "zero_is_sleep")


class ModelReader:
    """Reads files, frames and pipes for one model.

    Args:
        description: That of the model's signal and classes.
        trained: The options with which its training data was read.
        reading: The description of that data. A file of one of its kinds is read by it.
        flags: Values of `ReadOptions`, which take precedence.
    """

    def __init__(
        self,
        description: Description,
        trained: DataOptions,
        reading: Mapping[str, Any],
        flags: Mapping[str, Any] | None = None,
    ) -> None:
        self._description, self._trained, self._reading = description, trained, reading
        self._stored = stated(flags_of(trained)) | stated(FolderDescription.from_json(reading))
        self._flags = FolderDescription(**options.parse(ReadOptions, flags or {}, "data."))

    def stretches(
        self, source: Source, *, in_seconds: bool = False, skips_non_wear: bool = False
    ) -> Iterator[Stretch]:
        """Yields the signal of a file, a folder, a frame or a pipe, ignoring any labels.

        Args:
            source: A pipe is a binary file object of delimited text, and is read as it arrives.
            in_seconds: Whether to time the rows in seconds, rather than with their own stamps.
            skips_non_wear: Whether to leave out the hours in which the device lay still.
        """
        model, notes = self._description, Notes()
        for series in self._series(
            source, (), notes, with_labels=False, keeps_sleep=skips_non_wear
        )[0]:
            blocks = (b._replace(times=b.seconds) if in_seconds else b for b in series.blocks())
            repairs, unworn = Repairs(), 0
            parts = _by_wear(blocks, model) if skips_non_wear else ((True, b) for b in blocks)
            for is_worn, group in itertools.groupby(parts, lambda part: part[0]):
                rows = (block for _, block in group)
                regular = regularise(rows, series.clock, model.rate_hz, repairs)
                for stretch in regular if is_worn else map(_not_worn, rows):
                    unworn += 0 if is_worn else len(stretch.times)
                    yield stretch._replace(scale=series.scale, period=series.clock.period)
            if minutes := unworn * series.clock.period / 60:
                cause = f"{minutes:,.0f} minutes are left out as non-wear. --no-non-wear keeps them"
                notes.warn("non-wear", f"{series.place}: {cause}.")
            assembling.report_repairs(series, model.rate_hz, repairs, Repairs(), notes)

    def data(self, source: Source) -> DataSet:
        """Reads labelled data. Its classes are the model's, followed by any new ones."""
        classes, notes = Names(self._description.classes), Notes()
        if isinstance(source, DataSet):
            self.check_signal(source)
            codes = np.array([*map(classes.code, source.description.classes)])
            description = dataclasses.replace(self._description, classes=tuple(classes.names))
            recordings = [dataclasses.replace(r, labels=codes[r.labels]) for r in source.recordings]
            details = {key: getattr(source, key) for key in ("source", "missing", "warnings")}
            return DataSet.join(
                source.name, description, recordings, reading=self._reading, **details
            )
        name = str(Path(source).resolve()) if is_path(source) else IN_MEMORY
        named = dataclasses.replace(self._trained, name=name)
        inherited = (*_INHERITED_FOR_LABELS, *self._layout_that_fits(Path(name)))
        everything, reading = self._series(source, inherited, notes, with_labels=True)
        if not any(series.classes for series in everything):
            everything = _label_by_top_folder(everything, self._description.classes)
        checks.check_subjects({series.subject: series.place for series in everything})
        assembling.settle_unlabelled(everything, named, reading)
        for label in assembling.count_labels(everything)[0]:
            classes.code(label)
        description = dataclasses.replace(self._description, classes=tuple(classes.names))
        return assembling.assemble(everything, description, self._reading, named, notes, Repairs())

    def recordings(self, source: Path, notes: Notes) -> list[Series]:
        """Reads every row of a file or a folder, with whatever labels it has."""
        inherited = (*_INHERITED_FOR_LABELS, *self._layout_that_fits(source.resolve()))
        return self._series(source, inherited, notes, with_labels=True, keeps_sleep=True)[0]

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

    def _layout_that_fits(self, root: Path) -> Iterator[str]:
        """Yields the keys of the training data's layout that name files in this folder."""
        pattern, labels = self._stored.get("pattern", ""), self._stored.get("labels", "")
        paths = (path.relative_to(root) for path in walk(root)) if root.is_dir() else ()
        if pattern and any(map(Pattern(pattern).match, paths)):
            yield "pattern"
        is_its_own = not labels.startswith("..") or str(root) == self._trained.name
        if labels and is_its_own and (root / labels).is_file():
            yield "labels"

    def _series(
        self,
        source: Source,
        inherited: Sequence[str],
        notes: Notes,
        *,
        with_labels: bool,
        keeps_sleep: bool = False,
    ) -> tuple[list[Series], FolderDescription]:
        keys = (*_INHERITED, *inherited, *["zero_is_sleep"] * ("kinds" in self._stored))
        stored = FolderDescription(**{k: v for k, v in self._stored.items() if k in keys})
        givens = Givens(self._flags, stored=stored, model=self._description)
        is_streamed = is_path(source) or isinstance(source, io.BufferedIOBase)
        first_rows = FIRST_ROWS if is_streamed and not with_labels else ALL_ROWS

        def read(with_partners: bool) -> tuple[list[Series], FolderDescription]:
            found, reading = read_source(
                source,
                givens,
                notes,
                with_labels=with_labels,
                with_partners=with_partners,
                first_rows=first_rows,
                keeps_sleep=keeps_sleep,
            )
            for index, series in enumerate(found):
                is_bare = is_bare_array(source, series)
                offered = select(series.channels, self._flags.channels)
                for wanted in (offered, self._description.channels):
                    series = with_channels(series, wanted, "the model", notes)
                found[index] = checks.match_gravity(
                    series, {} if is_bare else reading.gravity, notes
                )
            return found, reading

        try:
            return read(with_partners=False)
        except MissingChannelsError:
            if not (is_path(source) and Path(source).is_file()):
                raise
            return read(with_partners=True)


def _by_wear(blocks: Iterator[Rows], model: Description) -> Iterator[tuple[bool, Rows]]:
    if not accelerometers(model.channels):
        raise HarError(
            "--non-wear needs three axes of acceleration that include gravity, and the model's "
            f"channels are {abridge(model.channel_names)}. Leave the flag out."
        )
    for rows, is_still in stillness.mark_non_wear(blocks, model.channels):
        is_awake = ~np.isnan(rows.values).all(axis=1)
        if is_still or is_awake.all():
            yield not is_still, rows
        elif is_awake.any():  # A shorter sleep is a gap.
            yield True, rows.take(is_awake)


def _not_worn(rows: Rows) -> Stretch:
    return Stretch(rows.values[:0], rows.times, np.empty(0, int), is_last=False, is_worn=False)


def _label_by_top_folder(everything: list[Series], classes: Sequence[str]) -> list[Series]:
    """Reads `<activity>/<recording>` as one person's, if a top folder is named after a class."""
    if {series.subject.casefold() for series in everything}.isdisjoint(map(str.casefold, classes)):
        return everything
    return [s.labelled(s.subject).changed(subject="") if s.subject else s for s in everything]
