"""Describes a source as a whole: which files are recordings, of what kinds, and whose."""

import dataclasses
import fnmatch
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from har_jax.errors import HarError, abridge, counted
from har_jax.readers import saved_labels
from har_jax.readers.describe import columns, label_files, layout
from har_jax.readers.describe.dialect import (
    PARQUET,
    SUFFIXES,
    WORKBOOKS,
    first_bytes,
    open_sheet,
    pipe_sheet,
    stem_and_suffix,
)
from har_jax.readers.describe.kinds import Givens, describe_kinds
from har_jax.readers.describe.label_files import LabelFile
from har_jax.readers.describe.layout import File, Pattern
from har_jax.readers.description import FILE_NAME, FolderDescription, read_toml
from har_jax.readers.naming import identity, is_sensor_word, name_channels, role_of, split_sensor
from har_jax.readers.notes import Notes
from har_jax.readers.read.devices import DEVICE_SUFFIXES, device_format
from har_jax.readers.read.files import Sheet, memory_sheets

_PAPERWORK = re.compile(
    r"read_?me|licen[cs]e|meta_?data|meta|info|notes?|annotations?|tags|changelog", re.I
)
_NUMBERS = re.compile(rb"(?m)^[^a-z\n]*?(?:\d[\d.]*[,;\t| ]+-?){2}\d")
_FEWEST_ROWS = 32  # A shorter table with axes is more likely a calibration.


class Plan(NamedTuple):
    """A description, and the files that it applies to.

    Attributes:
        label_files: Each table of intervals, with the recordings that it may label.
        skipped: The files that are not read, which a table of intervals may name all the same.
        saved: The tables that the labelling page has saved.
    """

    description: FolderDescription
    givens: Givens
    recordings: list[list[File]]
    label_files: Sequence[LabelFile] = ()
    skipped: Sequence[Path] = ()
    saved: Sequence[Path] = ()


def describe_stream(source: Any, givens: Givens, notes: Notes) -> Plan:
    """Describes a pipe, or data in memory."""
    is_pipe = isinstance(source, io.BufferedIOBase)
    sheets = [pipe_sheet(source, givens.folder, notes)] if is_pipe else memory_sheets(source)
    files = _described({Path(str(k)): x for k, x in enumerate(sheets, 1)}, givens, notes)
    return Plan(_with_kinds(givens.folder, files), givens, [[file] for file in files])


def describe_file(
    path: Path, givens: Givens, notes: Notes, with_labels: bool, with_partners: bool
) -> Plan:
    """Describes one file, or it and the files beside it that have its other sensors and devices."""
    givens = _with_toml(path, givens, notes)
    given, devices = givens.folder, _devices_of_the_model(givens)
    beside = sorted(other for other in path.parent.iterdir() if other != path)

    def recording(file: Path) -> tuple[list[str], str]:
        stem, suffix = stem_and_suffix(file)
        words = re.findall(r"[^\W_]+", split_sensor(stem)[0].casefold())
        return [word for word in words if word not in devices], suffix

    partners = [other for other in beside if with_partners and recording(other) == recording(path)]
    sheets = {x: open_sheet(x, given, givens.channels) for x in sorted([path, *partners])}
    files = _described(sheets, givens, notes)
    if partners:
        files = [
            layout.on_its_device(f, devices) for f in layout.place_by_folder(files, path.parent)
        ]
    elif givens.flags.pattern or (given.pattern and with_labels):
        pattern, path = Pattern(given.pattern), path.absolute()
        roots = [root for root in path.parents if pattern.match(path.relative_to(root))]
        if not roots:
            raise HarError(
                f"{path} does not match --pattern={given.pattern!r}. Correct one of them."
            )
        (file,) = layout.place_by_pattern([files[0]._replace(path=path)], roots[0], pattern)
        files = [file._replace(recording=files[0].recording, device="")]
    recordings = layout.by_recording(files)
    saved = saved_labels.find(path) if with_labels else []
    saved_here = {table.name for table in saved if table.parent == path.parent}
    beside = [other for other in beside if other.name not in saved_here]
    found = label_files.for_one_file(recordings, beside, given.labels) if with_labels else []
    saved, found = _saved_and_others(saved, found, givens, notes)
    given = dataclasses.replace(given, devices=tuple(sorted({f.device for f in files} - {""})))
    return Plan(_with_kinds(given, files), givens, recordings, found, saved=saved)


def describe_folder(root: Path, givens: Givens, notes: Notes, *, with_labels: bool) -> Plan:
    """Describes all the files below a folder."""
    givens = _with_toml(root, givens, notes)
    given = givens.folder
    everything = [path for path in layout.walk(root) if path.name != FILE_NAME]
    names = {path: path.relative_to(root).as_posix() for path in everything}
    paths = [x for x in everything if not any(fnmatch.fnmatch(names[x], y) for y in given.ignore)]
    saved = [x for x in saved_labels.find(root) if x in paths or x not in names]
    paths = [path for path in paths if path not in saved]
    named = label_files.named_file(root, given.labels) if given.labels and with_labels else None
    if named:  # So that it is found again if it moves with the folder.
        given = dataclasses.replace(given, labels=Path(os.path.relpath(named, root)).as_posix())
    tables = [
        path for path in paths if not (label_files.is_named_for_labels(path) or path == named)
    ]
    chosen = _matching(tables, root, given.pattern) if given.pattern else _data_files(tables, root)
    sheets = _recordings_among(chosen, givens)
    files = _described(sheets, givens, notes)

    pattern = given.pattern or files[0].sheet.preset.get("pattern", "")
    if pattern and all(Pattern(pattern).match(file.path.relative_to(root)) for file in files):
        given = dataclasses.replace(given, pattern=pattern)
        files = layout.place_by_pattern(files, root, Pattern(pattern))
    else:
        given, files = _by_folders(layout.place_by_folder(files, root), given, notes)
    given, files = _with_devices(files, given, givens, notes)
    recordings, others = layout.by_recording(files), [x for x in paths if x not in sheets]
    found = label_files.for_a_folder(recordings, others, named, given, notes) if with_labels else []
    saved, found = _saved_and_others(saved * with_labels, found, givens, notes)
    if not (given.pattern or givens.model or givens.folder.enclosing_folders >= 0):
        has_labels = all(file.kind.with_role("label") or file.sheet.label for file in files)
        # A table that labels many recordings may name their subjects too.
        doubts = Notes(is_quiet=True) if any(file.is_shared for file in found) else notes
        layout.check_layout(files, root, has_labels or bool(found or saved), doubts)

    unused = set(tables) - sheets.keys() - {file.path for file in found}
    if side_files := [names[path] for path in chosen if path in unused]:
        cause = f"Skipped, as no recordings like the others: {_listed(side_files)} in {root}."
        notes.warn("side files", f"{cause} To see why, run `har-jax inspect` on one.")
    if unread := [names[path] for path in sorted(unused - {*chosen})]:
        cause = "they do not match the pattern" if given.pattern else "they are no recordings"
        notes.tell(f"Not read, since {cause}: {_listed(unread)}.")
    skipped = [path for path in everything if path not in sheets]
    return Plan(_with_kinds(given, files), givens, recordings, found, skipped, saved)


def _saved_and_others(
    saved: list[Path], found: list[LabelFile], givens: Givens, notes: Notes
) -> tuple[list[Path], list[LabelFile]]:
    """The page's tables correct any other labels, unless `--labels` asks for one table alone."""
    named = [x.path for x in found if givens.folder.labels and saved_labels.is_saved(x.path)]
    is_alone = givens.flags.labels or (givens.stored.labels and not givens.written.labels)
    if saved and is_alone and not named:
        notes.tell(f"{saved[0]} is not used, since --labels names another table.")
    return named or ([] if is_alone else saved), [file for file in found if file.path not in named]


def _listed(names: list[str]) -> str:
    return f"{counted(len(names), 'file')} ({abridge(names, 4)})"


def _with_toml(path: Path, givens: Givens, notes: Notes) -> Givens:
    """Adds the nearest `har.toml`. One that lies further up gives only its kinds of file."""
    folders = [path, *path.absolute().parents][: 1 if path.is_dir() and not givens.model else 5]
    for found in [x / FILE_NAME for x in folders if (x / FILE_NAME).is_file()][:1]:
        notes.tell(f"Read as {found} describes.")
        written = read_toml(found)
        if found.parent != path:
            layout_keys: dict[str, Any] = {"pattern": "", "labels": "", "enclosing_folders": -1}
            written = dataclasses.replace(written, **layout_keys)
        return givens._replace(written=written)
    return givens


def _described(sheets: dict[Path, Sheet], givens: Givens, notes: Notes) -> list[File]:
    kinds = describe_kinds(list(sheets.values()), givens, notes)
    stems = {path: stem_and_suffix(path)[0] for path in sheets}
    return [
        File(path, sheet, kinds[sheet][0], stems[path], split_sensor(stems[path])[1])
        for path, sheet in sheets.items()
    ]


def _with_kinds(given: FolderDescription, files: Sequence[File]) -> FolderDescription:
    return dataclasses.replace(given, kinds=tuple(dict.fromkeys(file.kind for file in files)))


def _matching(paths: list[Path], root: Path, text: str) -> list[Path]:
    pattern = Pattern(text)
    if found := [path for path in paths if pattern.match(path.relative_to(root))]:
        return found
    examples = [
        f", such as {x.relative_to(root)}" for x in paths if stem_and_suffix(x)[1] in SUFFIXES
    ]
    raise HarError(
        f"No file in {root} matches --pattern={text!r}. It must describe the whole path within "
        f"that folder{''.join(examples[-1:])}."
    )


def _data_files(paths: list[Path], root: Path) -> list[Path]:
    """Leaves out paperwork, a device's file beside its export, and JSON beside its table."""
    ranks, best = {}, dict[tuple[Path, str], int]()
    for path in paths:
        stem, suffix = stem_and_suffix(path)
        is_device = suffix in DEVICE_SUFFIXES and bool(device_format(path))
        if is_device or (suffix in SUFFIXES and not _PAPERWORK.fullmatch(stem)):
            name = path.parent, stem.removesuffix("RAW")  # As ActiLife exports.
            rank = 2 if suffix == ".json" and not _is_edge_impulse(path) else int(is_device)
            ranks[path], best[name] = (name, rank), min(rank, best.get(name, rank))
    if not ranks:
        suffixes = abridge((*SUFFIXES, *DEVICE_SUFFIXES), 20)
        raise HarError(f"{root} holds no recordings. They are files that end in {suffixes}.")
    return [path for path, (name, rank) in ranks.items() if rank == best[name]]


def _is_edge_impulse(path: Path) -> bool:
    return b"interval_ms" in first_bytes(path).lower()


def _recordings_among(paths: list[Path], givens: Givens) -> dict[Path, Sheet]:
    """Tells recordings from the tables of people, settings and notes, by their headers alone.

    Nothing of a side file is shown, since it may be personal. A damaged recording must still stop
    the command, so any likeness to a recording counts against a file that cannot be opened.
    """
    sheets, errors = {}, {}
    for path in paths:
        try:
            sheets[path] = open_sheet(path, givens.folder, givens.channels)
        except HarError as error:
            errors[path] = error
    if not sheets:
        raise errors[max(errors, key=lambda path: path.stat().st_size)]
    channels = {path: _channels(sheet, givens) for path, sheet in sheets.items()}
    signals = {
        path
        for path, found in channels.items()
        if len({axis for _, axis in found} & {*"xyz"}) > 1 and sheets[path].rows >= _FEWEST_ROWS
    }
    main = max(sheets, key=lambda path: (path in signals, sheets[path].rows, path.stat().st_size))

    def is_alike(path: Path) -> bool:
        if any(sheets[path].headings) and any(sheets[main].headings):
            return not channels[path].isdisjoint(channels[main])
        widths = len(sheets[path].headings), len(sheets[main].headings)
        return widths[0] == widths[1] or (widths[0] >= 3 and not any(sheets[path].headings))

    kept = signals | {main} | set(filter(is_alike, sheets))
    shapes = {re.sub(r"\d+", "0", path.name) for path in kept}

    def is_named_alike(path: Path) -> bool:
        has_sensor = bool(split_sensor(stem_and_suffix(path)[0])[1])
        return has_sensor or re.sub(r"\d+", "0", path.name) in shapes

    for path, failure in errors.items():
        if is_named_alike(path) or _resembles_a_recording(path, failure, sheets[main]):
            raise failure
    return {path: sheet for path, sheet in sheets.items() if path in kept or is_named_alike(path)}


def _channels(sheet: Sheet, givens: Givens) -> set[tuple[str, str]]:
    """Returns the sensor and axis of each column whose heading has no other role."""
    known = givens.written.find_kind(sheet.headings, sheet.separator, sheet.has_commas).columns
    headings = dict(enumerate(sheet.headings)) | columns.renamed(sheet, givens.folder.columns)
    names = [c.name for c in known] or [x for x in headings.values() if role_of(x) == "channel"]
    return set(map(identity, name_channels(list(filter(None, names)))))


def _resembles_a_recording(path: Path, error: HarError, main: Sheet) -> bool:
    suffix = stem_and_suffix(path)[1]
    if suffix in (*PARQUET, *DEVICE_SUFFIXES) or path.suffix.lower() == ".gz":
        return True
    if suffix in WORKBOOKS:  # A workbook of notes opens, and merely has no numbers.
        return "damaged" in str(error)
    if suffix == ".json":
        return _is_edge_impulse(path)
    head = first_bytes(path)
    has_header = any(main.headings) and all(x.encode() in head[:1000] for x in main.headings)
    return has_header or len(_NUMBERS.findall(head)) >= _FEWEST_ROWS


def _by_folders(
    files: list[File], given: FolderDescription, notes: Notes
) -> tuple[FolderDescription, list[File]]:
    """Takes the top folders for subjects, and those within them for activities."""
    if (count := given.enclosing_folders) < 0:
        count = layout.count_enclosing_folders(files, all(f.kind.with_role("label") for f in files))
    if count:
        notes.tell(f"The subjects are the folders in {'/'.join(files[0].folders[:count])}.")
    below = [(*file.folders[count:], "", "") for file in files]
    return dataclasses.replace(given, enclosing_folders=count), [
        file._replace(subject=names[0], label=names[1], folders=names[:-2])
        for file, names in zip(files, below, strict=True)
    ]


def _devices_of_the_model(givens: Givens) -> tuple[str, ...]:
    """Returns the words with which the model's channels begin, if those name devices."""
    names = givens.model.channel_names if givens.model else ()
    parts = [name.casefold().partition("_") for name in names]
    are_devices = all(rest and not is_sensor_word(word) for word, _, rest in parts)
    return tuple(dict.fromkeys(word for word, _, _ in parts)) if are_devices else ()


def _with_devices(
    files: list[File], given: FolderDescription, givens: Givens, notes: Notes
) -> tuple[FolderDescription, list[File]]:
    """Devices are merged if they were worn together. A serial number alone names no channels."""
    wanted = _devices_of_the_model(givens)
    if named := {file.device for file in files} - {""}:
        groups = layout.by_recording(files)
        several = [group for group in groups if len({file.device for file in group}) > 1]
        if 2 * len(several) >= len(groups) or {*map(str.casefold, named)} & {*wanted}:
            return dataclasses.replace(given, devices=tuple(sorted(named))), files
        apart = {file.path for group in several for file in group}
        return dataclasses.replace(given, devices=()), [
            f._replace(recording=f"{f.recording}/{f.device}") if f.path in apart else f
            for f in files
        ]
    if givens.model:
        devices = tuple(x for x in wanted if any(x in layout.words_of(file) for file in files))
    else:
        devices = given.devices or layout.find_devices(files, not given.pattern, notes)
    placed = [layout.on_its_device(file, devices) for file in files]
    return dataclasses.replace(given, devices=devices), placed
