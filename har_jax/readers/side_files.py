"""Tells the tables of people, settings and notes in a folder from its recordings.

A side file is skipped by name, and nothing of its contents is shown, since it may be personal. A
damaged recording must still stop the command, so any likeness to a recording counts against a file.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from har_jax.data.recordings import Channel
from har_jax.errors import HarError, abridge, counted
from har_jax.readers.devices import device_format
from har_jax.readers.folders import Entry
from har_jax.readers.naming import identity, is_unnamed, name_channels
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.formats import is_edge_impulse, open_sheet, stem_and_suffix
from har_jax.readers.series import Series

_NUMBERS = re.compile(rb"(?m)^[^a-z\n]*?(?:\d[\d.]*[,;\t| ]+-?){2}\d")
_FEWEST_ROWS = 32  # A shorter table with axes is more likely a calibration.


class Read(NamedTuple):
    """An entry and its series, of which a table of several subjects has several."""

    entry: Entry
    members: list[Series]

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.members[0].channels


class Attempt(NamedTuple):
    """The outcome of reading an entry, with the notes that are held back until it is judged."""

    entry: Entry
    outcome: list[Series] | HarError
    notes: Notes


def keep_recordings(attempts: Iterator[Attempt], root: Path, notes: Notes) -> list[Read]:
    """Returns the recordings, and raises the error of the first one that could not be read."""
    done: list[Attempt] = []
    for attempt in attempts:
        if isinstance(attempt.outcome, HarError) and _resembles_a_recording(attempt.entry):
            raise attempt.outcome
        done.append(attempt)
    good = [Read(a.entry, a.outcome) for a in done if not isinstance(a.outcome, HarError)]
    if not good:
        errors = {_size(a.entry): a.outcome for a in done if isinstance(a.outcome, HarError)}
        raise errors[max(errors)]
    main = max(good, key=lambda read: (_is_a_signal(read), sum(map(len, read.members))))
    shapes = {_shape(read.entry) for read in good if _is_alike(read.channels, main.channels)}
    kept, skipped = [], []
    for entry, outcome, held in done:
        if isinstance(outcome, HarError):
            is_large = not _is_a_signal(main) and _size(entry) >= _size(main.entry)
            if is_large or _shape(entry) in shapes or _is_alike(_headed(entry), main.channels):
                raise outcome
        elif _shape(entry) in shapes or _is_a_signal(Read(entry, outcome)):
            kept.append(Read(entry, outcome))
            notes.absorb(held)
            continue
        skipped.append(str(entry.path.relative_to(root)))
    if skipped:
        notes.warn(
            "side files",
            f"Skipped, as no recordings like the others: {counted(len(skipped), 'file')} in {root} "
            f"({abridge(skipped, 4)}). To see why, run `har-jax inspect` on one.",
        )
    return kept


def _resembles_a_recording(entry: Entry) -> bool:
    """Judges a file that could not be read by its name, its header, or its rows of numbers."""
    suffix = stem_and_suffix(entry.path)[1]
    if any(entry.files) or device_format(entry.path):
        return True
    if suffix == ".json":
        return is_edge_impulse(entry.path)
    with entry.path.open("rb") as file:
        head = file.read(1 << 16).replace(b"\0", b"")
    is_packed = suffix in (".parquet", ".pq", ".xlsx") or entry.path.suffix.lower() == ".gz"
    if channels := _headed(entry):
        return _has_axes(channels) and (is_packed or len(head.splitlines()) > _FEWEST_ROWS)
    return is_packed or len(_NUMBERS.findall(head)) >= _FEWEST_ROWS


def _headed(entry: Entry) -> tuple[Channel, ...]:
    """Returns the columns that a file's header names, if it has one."""
    try:
        headings = open_sheet(entry.path, "latin-1", Notes(is_quiet=True)).headings
    except HarError:
        with entry.path.open("rb") as file:
            line = file.readline(1 << 12).decode(errors="replace")
        headings = re.split("[,;\t|]", line) if re.match(r"\W*[^\W\d].*[,;\t|]", line) else []
    return name_channels([heading.strip() for heading in headings if heading.strip()])


def _is_a_signal(read: Read) -> bool:
    return _has_axes(read.channels) and sum(map(len, read.members)) >= _FEWEST_ROWS


def _has_axes(channels: Sequence[Channel]) -> bool:
    return len({identity(channel)[1] for channel in channels} & {"x", "y", "z"}) > 1


def _is_alike(channels: Sequence[Channel], main: Sequence[Channel]) -> bool:
    if any(all(map(is_unnamed, side)) for side in (channels, main)):  # Only the count can tell.
        has_a_sensor = len(channels) >= 3 and any(map(is_unnamed, channels))
        return has_a_sensor or len(channels) == len(main)
    return not {*map(identity, channels)}.isdisjoint(map(identity, main))


def _shape(entry: Entry) -> str:
    """Returns what the names of a series of files have in common."""
    return re.sub(r"\d+", "0", entry.path.name)


def _size(entry: Entry) -> int:
    return sum(path.stat().st_size for path in entry.files.values())
