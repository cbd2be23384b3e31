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
from har_jax.readers.devices.formats import device_format
from har_jax.readers.folders import Entry
from har_jax.readers.naming import identity, is_unnamed, name_channels
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.formats import is_edge_impulse, open_sheet, stem_and_suffix
from har_jax.readers.series import Series

_NUMBERS = re.compile(rb"(?m)^[^a-z\n]*?(?:\d[\d.]*[,;\t| ]+-?){2}\d")
_ROWS_OF_A_RECORDING = 32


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
        raise max(done, key=lambda attempt: _size(attempt.entry)).outcome  # type: ignore[misc]
    main = max(good, key=lambda read: (_has_axes(read.channels), sum(map(len, read.members))))
    shapes = {_shape(read.entry) for read in good if _is_alike(read.channels, main.channels)}
    kept, skipped = [], []
    for entry, outcome, held in done:
        if isinstance(outcome, HarError):
            is_large = not _has_axes(main.channels) and _size(entry) >= _size(main.entry)
            if is_large or _shape(entry) in shapes or _is_alike(_headed(entry), main.channels):
                raise outcome
        elif _shape(entry) in shapes or _has_axes(outcome[0].channels):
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
    if channels := _headed(entry):
        return _has_axes(channels)
    with entry.path.open("rb") as file:
        head = file.read(1 << 16)
    is_packed = suffix in (".parquet", ".pq") or entry.path.suffix.lower() == ".gz"
    return is_packed or len(_NUMBERS.findall(head.replace(b"\0", b""))) >= _ROWS_OF_A_RECORDING


def _headed(entry: Entry) -> tuple[Channel, ...]:
    """Returns the columns that a file's header names, if it has one."""
    try:
        headings = open_sheet(entry.path, "latin-1", Notes(is_quiet=True)).headings
    except HarError:
        with entry.path.open("rb") as file:
            line = file.readline(1 << 12).decode(errors="replace")
        headings = re.split("[,;\t|]", line) if re.match(r"\W*[^\W\d].*[,;\t|]", line) else []
    return name_channels([heading.strip() for heading in headings if heading.strip()])


def _has_axes(channels: Sequence[Channel]) -> bool:
    return len({identity(channel)[1] for channel in channels} & {"x", "y", "z"}) > 1


def _is_alike(channels: Sequence[Channel], main: Sequence[Channel]) -> bool:
    if any(all(map(is_unnamed, side)) for side in (channels, main)):
        return (len(channels) >= min(len(main), 3) and any(map(is_unnamed, channels))) or len(
            channels
        ) == len(main)
    return not {*map(identity, channels)}.isdisjoint(map(identity, main))


def _shape(entry: Entry) -> str:
    """Returns what the names of a series of files have in common."""
    return re.sub(r"\d+", "0", entry.path.name)


def _size(entry: Entry) -> int:
    return sum(path.stat().st_size for path in entry.files.values())
