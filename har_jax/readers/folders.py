"""Lists a folder: which files are the sensors of one recording, and which hold its labels."""

import collections
import dataclasses
import functools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath

from har_jax.data.options import ReadOptions
from har_jax.data.recordings import natural_key
from har_jax.errors import HarError, abridge, counted
from har_jax.readers.devices import DEVICE_SUFFIXES, device_format
from har_jax.readers.naming import is_device_word, split_sensor
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.formats import SUFFIXES, is_edge_impulse, stem_and_suffix
from har_jax.readers.patterns import PathFields, Pattern

_LABELS = re.compile(r"(?:(.*)[-_. ])?labels?", re.I)
_PAPERWORK = re.compile(
    r"(read_?me|licen[cs]e|meta_?data|meta|info|notes?|annotations?|tags|changelog)", re.I
)
_TABLE, _DEVICE_FILE, _DESCRIPTION = range(3)  # Of files with one name, the first kind is read.


@dataclasses.dataclass(frozen=True)
class Entry:
    """The files of one recording, or of one table of many.

    Attributes:
        name: Its path within the folder, without sensor and suffix.
        files: The file of each sensor. A single file need not name one.
        folders: Those that it lies in, other than the folders of a sensor or a device.
        fields: What `--pattern` says of it, if there is one.
    """

    name: str
    files: dict[str, Path]
    folders: tuple[str, ...] = ()
    fields: PathFields | None = None

    @property
    def path(self) -> Path:
        return next(iter(self.files.values()))


@dataclasses.dataclass(frozen=True)
class Listing:
    """The recordings of a folder, and the files of intervals that may label them."""

    entries: list[Entry]
    intervals: Sequence[Path]

    @functools.cached_property
    def _by_name(self) -> dict[tuple[Path, str], Path]:
        return {_labels_key(path): path for path in self.intervals}

    def intervals_of(self, entry: Entry, *, is_alone: bool) -> Path | None:
        """Returns the file named after a recording, or after its folder if it is alone there."""
        for folder in dict.fromkeys(path.parent for path in entry.files.values()):
            stems = [stem_and_suffix(path)[0] for path in entry.files.values()]
            names = [*stems, *(split_sensor(stem)[0] for stem in stems), PurePath(entry.name).name]
            keys = [(folder, name) for name in names if name]
            if is_alone or not any(split_sensor(stem)[0] for stem in stems):
                keys += [(folder, ""), (folder, folder.name), (folder.parent, folder.name)]
            for where, name in keys:
                if path := self._by_name.get((where, name.casefold())):
                    return path
        return None


def is_intervals_file(path: Path) -> bool:
    """Tells `<recording>_labels.csv` from a recording."""
    stem, suffix = stem_and_suffix(path)
    return suffix in SUFFIXES and bool(_LABELS.fullmatch(stem))


def list_folder(root: Path, options: ReadOptions, notes: Notes) -> Listing:
    """Returns the recordings under a folder, and tells of the files that are left out."""
    paths = list(_walk(root))
    intervals = list(filter(is_intervals_file, paths))
    paths = [path for path in paths if not is_intervals_file(path)]
    if options.pattern:
        return Listing(_by_pattern(root, paths, Pattern(options.pattern), notes), intervals)
    recordings = _without_twins([path for path in paths if _is_data(path)], options)
    if skipped := sorted(set(paths) - set(recordings)):
        notes.tell(f"Not read: {abridge((str(path.relative_to(root)) for path in skipped), 6)}.")
    if not recordings:
        suffixes = abridge((*SUFFIXES, *DEVICE_SUFFIXES), 20)
        raise HarError(f"{root} holds no recordings. They are files that end in {suffixes}.")
    return Listing(_by_folder(root, recordings, options), intervals)


def list_file(path: Path, options: ReadOptions, siblings: Sequence[Path] = ()) -> Listing:
    """Returns the recording of one file, or of it and the other sensors' and devices' files."""
    stem, around = stem_and_suffix(path)[0], path.parent.iterdir() if path.is_file() else ()
    intervals = [other for other in around if is_intervals_file(other) and other != path]
    if siblings:
        groups = _by_recording(dict.fromkeys(sorted({path, *siblings}), ""))
        return Listing([Entry(name or stem, files) for name, files in groups.items()], intervals)
    fields = None
    if options.pattern:
        parts, pattern = path.absolute().parts, Pattern(options.pattern)
        tails = (PurePath(*parts[-count:]) for count in range(1, len(parts)))
        if not (fields := next(filter(None, map(pattern.match, tails)), None)):
            raise HarError(
                f"{path} does not match --pattern={pattern.text!r}. Correct one of them."
            )
    sensor = (fields and fields.sensor) or split_sensor(stem)[1]
    return Listing([Entry(stem, {sensor: path}, (), fields)], intervals)


def find_siblings(path: Path, devices: Sequence[str]) -> list[Path]:
    """Returns the files beside this one whose names differ only in a sensor, or in a device."""

    def recording(file: Path) -> tuple[list[str], str]:
        stem, suffix = stem_and_suffix(file)
        words = re.findall(r"[^\W_]+", split_sensor(stem)[0].casefold())
        return [word for word in words if word not in devices], suffix

    others = (other for other in path.parent.iterdir() if other != path and _is_data(other))
    wanted = recording(path)
    return [other for other in others if recording(other) == wanted]


def has_match(root: Path, pattern: str) -> bool:
    """Tells whether any file under a folder matches a pattern."""
    matcher = Pattern(pattern)
    return root.is_dir() and any(matcher.match(path.relative_to(root)) for path in _walk(root))


def _walk(root: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise error

    seen = set()
    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        # A run directory beside the data is no subject, and a link may lead in a circle.
        if (real := Path(folder).resolve()) in seen or {"run.json", "config.json"} <= set(names):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted((f for f in folders if not f.startswith((".", "__"))), key=natural_key)
        shown = (name for name in names if not name.startswith((".", "~$")))
        yield from (Path(folder, name) for name in sorted(shown, key=natural_key))


def _is_data(path: Path) -> bool:
    stem, suffix = stem_and_suffix(path)
    if suffix in DEVICE_SUFFIXES:
        return bool(device_format(path))
    return suffix in SUFFIXES and not _PAPERWORK.fullmatch(stem)


def _without_twins(paths: list[Path], options: ReadOptions) -> list[Path]:
    """Leaves out a device's file beside its export, and a JSON description beside its table."""

    def name(path: Path) -> tuple[Path, str]:
        return path.parent, stem_and_suffix(path)[0].removesuffix("RAW")  # As ActiLife exports.

    def kind(path: Path) -> int:
        suffix = stem_and_suffix(path)[1]
        if suffix == ".json" and not is_edge_impulse(path):
            return _DESCRIPTION
        return _DEVICE_FILE if suffix in DEVICE_SUFFIXES else _TABLE

    kinds = {path: kind(path) for path in paths}
    best = {name(path): kinds[path] for path in sorted(paths, key=lambda path: -kinds[path])}
    kept = [path for path in paths if kinds[path] == best[name(path)]]
    if not options.checks and _TABLE in kinds.values():  # As for a run that never saw them.
        return [path for path in kept if kinds[path] != _DEVICE_FILE]
    return kept


def _by_folder(root: Path, paths: list[Path], options: ReadOptions) -> list[Entry]:
    children = collections.defaultdict[PurePath, set[str]](set)
    for folder in {parent for path in paths for parent in path.relative_to(root).parents}:
        children[folder.parent].update(folder.parts[-1:])
    places: dict[tuple[tuple[str, ...], tuple[str, ...]], dict[Path, str]] = {}
    for path in paths:
        parts, sensor, named, folders = path.relative_to(root).parent.parts, "", [], []
        for depth, part in enumerate(parts):
            beside = children[PurePath(*parts[:depth])] if options.checks else {""}
            if all(map(_is_sensor_folder, beside)):
                sensor = split_sensor(part)[1]
                continue
            named.append(part)
            if len(beside) == 1 or not all(map(is_device_word, beside)):
                folders.append(part)
        places.setdefault((tuple(named), tuple(folders)), {})[path] = sensor
    return [
        Entry("/".join(filter(None, [*named, name])) or root.name, files, folders)
        for (named, folders), sensors in places.items()
        for name, files in _by_recording(sensors).items()
    ]


def _is_sensor_folder(name: str) -> bool:
    rest, sensor = split_sensor(name)
    return bool(sensor) and rest.casefold() in ("", "data", "raw")


def _by_pattern(root: Path, paths: list[Path], pattern: Pattern, notes: Notes) -> list[Entry]:
    matches = {path: pattern.match(path.relative_to(root)) for path in paths}
    if not any(matches.values()):
        example = next(filter(_is_data, paths[::-1]), None)
        raise HarError(
            f"No file in {root} matches --pattern={pattern.text!r}. It must describe the whole "
            f"path within that folder{f', such as {example.relative_to(root)}' if example else ''}."
        )
    if skipped := [str(path.relative_to(root)) for path, fields in matches.items() if not fields]:
        count = counted(len(skipped), "file")
        notes.tell(
            f"Skipped, since they do not match the pattern: {count} ({abridge(skipped, 3)})."
        )
    entries: dict[PathFields, Entry] = {}
    for path, fields in matches.items():
        if not fields:
            continue
        rest, sensor = PurePath(fields.name), fields.sensor
        stem = stem_and_suffix(Path(rest))[0] if rest.stem != rest.name else ""
        if not sensor:
            stem, sensor = split_sensor(stem)
        parts = [*rest.parts[:-1], stem]
        name = "/".join(filter(None, (part.strip("-_ .") for part in parts))) or root.name
        key = fields._replace(name="" if fields.recording else name, sensor="")
        _add(entries.setdefault(key, Entry(name, {}, (), key)).files, sensor, path)
    return list(entries.values())


def _by_recording(folder_sensors: dict[Path, str]) -> dict[str, dict[str, Path]]:
    """Groups files that differ only in a sensor: that of their name, or else of their folder."""
    groups: dict[str, dict[str, Path]] = {}
    splits = {}
    for path, folder_sensor in folder_sensors.items():
        name, sensor = split_sensor(stem_and_suffix(path)[0])
        splits[path] = name, sensor or folder_sensor
    whole = {name for name, sensor in splits.values() if not sensor}
    for path, (name, sensor) in splits.items():
        if sensor and name in whole:  # Beside walk.csv, walk_acc.csv is a recording of its own.
            name = stem_and_suffix(path)[0]
        _add(groups.setdefault(name, {}), sensor, path)
    return groups


def _add(files: dict[str, Path], sensor: str, path: Path) -> None:
    if (twin := files.setdefault(sensor, path)) != path:
        raise HarError(
            f"{twin} and {path.name} seem to be one recording twice, which could then be both "
            "trained and tested on. Remove or rename one, or tell them apart with --pattern."
        )


def _labels_key(path: Path) -> tuple[Path, str]:
    match = _LABELS.fullmatch(stem_and_suffix(path)[0])
    return path.parent, (match and match[1] and match[1].casefold()) or ""
