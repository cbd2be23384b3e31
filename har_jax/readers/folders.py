"""Finds the recordings in a folder: which files belong together, to whom, and with what labels."""

import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path

from har_jax.data.recordings import natural_key
from har_jax.errors import HarError, abridge
from har_jax.readers.naming import split_sensor
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.formats import SUFFIXES, stem_and_suffix

_LABELS = re.compile(r"(?:(.*)[-_. ])?labels?", re.I)
_PAPERWORK = re.compile(
    r"(read_?me|licen[cs]e|meta_?data|meta|info|notes?|annotations?|tags|changelog)", re.I
)


@dataclasses.dataclass(frozen=True)
class Entry:
    """The files of one recording, or of one table of many.

    Attributes:
        name: Its path within the folder, without sensor and suffix.
        files: The file of each sensor. A single file need not name one.
    """

    name: str
    files: dict[str, Path]
    intervals: Path | None = None
    subject: str = ""
    activity: str = ""


def is_intervals_file(path: Path) -> bool:
    """Tells `<recording>_labels.csv` from a recording."""
    return bool(_LABELS.fullmatch(stem_and_suffix(path)[0]))


def find_entries(root: Path, notes: Notes, *, with_siblings: bool = False) -> list[Entry]:
    """Returns the recordings under a folder, or the one of a file.

    Args:
        root: A file or a folder.
        notes: Told of the files that are left out.
        with_siblings: Whether a file of one sensor brings the other sensors' files along.
    """
    if not root.exists():
        raise HarError(f"{root} does not exist. Pass a file or a folder of recordings.")
    if not root.is_dir():
        return [_entry_of_file(root, with_siblings)]
    folders = {folder: files for folder, files in _walk(root, notes) if files}
    intervals = {
        _labels_key(p): p for files in folders.values() for p in files if is_intervals_file(p)
    }
    entries = []
    for folder, files in folders.items():
        groups = _by_recording([path for path in files if not is_intervals_file(path)])
        parts = folder.relative_to(root).parts
        for name, sensors in groups.items():
            keys = _labels_keys(folder, name, sensors, is_alone=len(groups) == 1)
            labels = next((intervals[key] for key in keys if key in intervals), None)
            full_name = "/".join(filter(None, [*parts, name])) or root.name
            entries.append(Entry(full_name, sensors, labels, *parts[:2]))
    if not entries:
        raise HarError(
            f"{root} holds no recordings. They are files that end in {abridge(SUFFIXES, 20)}."
        )
    for path in sorted(set(intervals.values()) - {entry.intervals for entry in entries}):
        notes.warn(
            "orphan",
            f"{path} is named for no recording, and is not used. Call it <recording>_labels.",
        )
    return entries


def _entry_of_file(path: Path, with_siblings: bool) -> Entry:
    stem, suffix = stem_and_suffix(path)
    name, sensor = split_sensor(stem)
    around = sorted(p for p in path.parent.iterdir() if _is_data(p)) if path.is_file() else []
    files = {sensor: path}
    if with_siblings and sensor:
        alike = [p for p in around if stem_and_suffix(p)[1] == suffix and not is_intervals_file(p)]
        files = next((g for g in _by_recording(alike).values() if path in g.values()), files)
    intervals = {_labels_key(p): p for p in around if is_intervals_file(p) and p != path}
    keys = _labels_keys(path.parent, name, files, is_alone=not name)
    return Entry(stem, files, next((intervals[key] for key in keys if key in intervals), None))


def _walk(root: Path, notes: Notes) -> Iterator[tuple[Path, list[Path]]]:
    def refuse(error: OSError) -> None:
        raise error

    seen, skipped = set(), []
    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        # A run directory beside the data is no subject, and a link may lead in a circle.
        if (real := Path(folder).resolve()) in seen or {"run.json", "config.json"} <= set(names):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted((f for f in folders if not f.startswith((".", "__"))), key=natural_key)
        paths = [Path(folder, name) for name in sorted(names, key=natural_key) if name[0] != "."]
        skipped += [str(path.relative_to(root)) for path in paths if not _is_data(path)]
        yield Path(folder), list(filter(_is_data, paths))
    if skipped:
        notes.tell(f"Not read: {abridge(skipped, 6)}.")


def _is_data(path: Path) -> bool:
    stem, suffix = stem_and_suffix(path)
    return (
        suffix in SUFFIXES and not stem.startswith((".", "~$")) and not _PAPERWORK.fullmatch(stem)
    )


def _by_recording(files: list[Path]) -> dict[str, dict[str, Path]]:
    """Groups the files whose names differ only in a sensor."""
    groups: dict[str, dict[str, Path]] = {}
    splits = {path: split_sensor(stem_and_suffix(path)[0]) for path in files}
    whole = {name for name, sensor in splits.values() if not sensor}
    for path, (name, sensor) in splits.items():
        if sensor and name in whole:  # Beside walk.csv, walk_acc.csv is a recording of its own.
            name = stem_and_suffix(path)[0]
        if (twin := groups.setdefault(name, {}).setdefault(sensor, path)) != path:
            raise HarError(
                f"{twin} and {path.name} seem to be one recording twice, which could then be both "
                "trained and tested on. Remove or rename one."
            )
    return groups


def _labels_key(path: Path) -> tuple[Path, str]:
    match = _LABELS.fullmatch(stem_and_suffix(path)[0])
    return path.parent, (match and match[1] and match[1].casefold()) or ""


def _labels_keys(
    folder: Path, name: str, files: dict[str, Path], *, is_alone: bool
) -> list[tuple[Path, str]]:
    """Returns the names that a recording's labels file may have, or its folder's if it is alone."""
    names = [*(stem_and_suffix(path)[0] for path in files.values()), *filter(None, [name])]
    keys = [(folder, name) for name in names]
    if is_alone:
        keys += [(folder, ""), (folder, folder.name), (folder.parent, folder.name)]
    return [(where, name.casefold()) for where, name in keys]
