"""What the paths of a folder mean: subjects, activities, and the files of one recording."""

import collections
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from har_jax.data.recordings import natural_key
from har_jax.errors import HarError, abridge, unknown_name
from har_jax.readers import naming
from har_jax.readers.describe.dialect import stem_and_suffix
from har_jax.readers.description import Kind
from har_jax.readers.naming import SUBJECT_ID, is_device_word, split_sensor, subject_word
from har_jax.readers.notes import Notes
from har_jax.readers.read.files import Sheet
from har_jax.readers.read.rows import Series
from har_jax.readers.read.tables import read_table

_FIELDS = ("subject", "label", "recording", "sensor", "device")
_PIECE = re.compile(r"(\{[^{}/]*\}|\*\*/|\*+|\?)")
_WORD = re.compile(r"[^\W_]+")
_WRAPPER = re.compile(r".*data.*|raw|recordings?|csv|files|subjects|participants", re.I)
_SPLIT = re.compile(r"(train|test)(ing)?|val(id|idation)?", re.I)
# Only ever a reason to ask: the layout is never changed on account of these words.
_ACTIVITY = re.compile(
    r"(?<![a-z])(walk|run|jog|sit|stand|lie|lay|lying|sleep|cycl|bik|jump|fall|climb|idle|rest|"
    r"(?:up|down)?stair)(?:[a-z]?ing|e|s)?(?![a-z])",
    re.I,
)


class File(NamedTuple):
    """A sheet, how to read it, and what its path says.

    Attributes:
        recording: Its path without sensor, device and suffix, which its partners share.
        folders: Those that it lies in, other than the folders of a sensor, a device or a split.
    """

    path: Path
    sheet: Sheet
    kind: Kind
    recording: str
    sensor: str = ""
    device: str = ""
    subject: str = ""
    label: str = ""
    folders: tuple[str, ...] = ()


class Pattern:
    """A path with fields such as `{subject}`, and the wildcards `*`, `?` and `**/`.

    Where a name can be divided in several ways, the label takes as much as it can and other fields
    as little. So `stairs_up` stays one label, and `s01_02` is not taken for a subject.
    """

    def __init__(self, text: str) -> None:
        self.text, self._groups = text, list[str]()
        pieces = _PIECE.split(text.replace("\\", "/").removeprefix("./"))
        rests = ("".join(pieces[index:]).partition("/")[0] for index in range(len(pieces)))
        self._regex = re.compile("".join(map(self._translate, pieces, rests)) + r"(?:\.gz)?", re.I)

    def match(self, path: PurePath) -> dict[str, str]:
        """Returns the fields of a matching path, and as `rest` all but its sensor and device."""
        if not (match := self._regex.fullmatch(rest := path.as_posix())):
            return {}
        for index, field in reversed(list(enumerate(self._groups, 1))):
            if field in ("sensor", "device"):
                rest = rest[: match.start(index)] + rest[match.end(index) :]
        return dict.fromkeys(_FIELDS, "") | match.groupdict() | {"rest": rest}

    def _translate(self, piece: str, rest_of_name: str) -> str:
        if piece in ("**/", "?"):
            return "[^/]" if piece == "?" else "(?:[^/]+/)*"
        if piece.startswith("*"):
            return "[^/]*?" if "{label}" in rest_of_name else "[^/]*"
        if not re.search("[{}]", piece):
            return re.escape(piece)
        if not _PIECE.fullmatch(piece):
            cause = f"--pattern={self.text!r} has a brace without its partner."
            raise HarError(cause + " Write fields as in '{subject}/{label}_*.csv'.")
        if (field := piece[1:-1].strip().lower()) not in _FIELDS:
            raise unknown_name("field of --pattern", field, _FIELDS)
        self._groups.append(field)
        first = f"(?P<{field}>[^/]+{'' if field == 'label' else '?'})"
        return first if self._groups.count(field) == 1 else f"((?P={field}))"


def walk(root: Path) -> Iterator[Path]:
    """Yields the files below a folder, but not hidden ones, or those of a run."""

    def refuse(error: OSError) -> None:
        raise error

    seen = set()
    for folder, folders, names in os.walk(root, onerror=refuse, followlinks=True):
        if (real := Path(folder).resolve()) in seen or {"run.json", "config.json"} <= set(names):
            folders.clear()
            continue
        seen.add(real)  # A link may lead in a circle.
        folders[:] = sorted((f for f in folders if not f.startswith((".", "__"))), key=natural_key)
        shown = (name for name in names if not name.startswith((".", "~$")))
        yield from (Path(folder, name) for name in sorted(shown, key=natural_key))


def by_recording(files: Sequence[File]) -> list[list[File]]:
    """Returns the files of each recording."""
    groups = collections.defaultdict[tuple[str, str, str], dict[tuple[str, str], File]](dict)
    for file in files:
        partners = groups[file.recording, file.subject, file.label]
        if (twin := partners.setdefault((file.device, file.sensor), file)) is not file:
            raise HarError(
                f"{twin.path} and {file.path.name} seem to be one recording twice, which could "
                "then be both trained and tested on. Remove or rename one, or tell them apart "
                "with --pattern."
            )
    return [list(partners.values()) for partners in groups.values()]


def place_by_pattern(files: Sequence[File], root: Path, pattern: Pattern) -> list[File]:
    """Gives files the fields of their paths. With `{recording}`, equal fields make partners."""
    placed, keys = [], []
    for file in files:
        fields = pattern.match(file.path.relative_to(root))
        rest, sensor = Path(fields["rest"]), fields["sensor"]
        stem = stem_and_suffix(rest)[0] if rest.stem != rest.name else ""
        stem, sensor = (stem, sensor) if sensor else split_sensor(stem)
        parts = (part.strip("-_ .") for part in [*rest.parts[:-1], stem])
        name = "/".join(filter(None, parts)) or root.name
        device, subject, label = fields["device"], fields["subject"], fields["label"]
        placed.append(File(file.path, file.sheet, file.kind, name, sensor, device, subject, label))
        keys.append((subject, label, fields["recording"] or name))
    # Each folder may number its recordings from 1.
    if len({(key, f.sensor, f.device) for key, f in zip(keys, placed, strict=True)}) < len(keys):
        return placed
    names: dict[tuple[str, ...], str] = {}
    pairs = zip(keys, placed, strict=True)
    return [file._replace(recording=names.setdefault(key, file.recording)) for key, file in pairs]


def place_by_folder(files: Sequence[File], root: Path) -> list[File]:
    """Names each recording, and passes over the folders of sensors, devices and splits."""
    children = collections.defaultdict[tuple[str, ...], set[str]](set)
    for parts in {file.path.relative_to(root).parent.parts for file in files}:
        for depth, part in enumerate(parts):
            children[parts[:depth]].add(part)
    placed = []
    for file in files:
        parts, named, folders = file.path.relative_to(root).parent.parts, [], []
        name, sensor = split_sensor(stem_and_suffix(file.path)[0])
        for depth, part in enumerate(parts):
            beside = children[parts[:depth]]
            if all(
                x and rest.lower() in ("", "data", "raw") for rest, x in map(split_sensor, beside)
            ):
                sensor = sensor or split_sensor(part)[1]
                continue
            named.append(part)
            are_devices = len(beside) > 1 and all(map(is_device_word, beside))
            folders += [] if are_devices or all(map(_SPLIT.fullmatch, beside)) else [part]
        name = "/".join(filter(None, [*named, name])) or root.name
        placed.append(file._replace(recording=name, sensor=sensor, folders=tuple(folders)))
    # Beside walk.csv, walk_acc.csv is a recording of its own.
    whole = {file.recording for file in placed if not file.sensor}
    return [
        file._replace(
            recording=file.path.relative_to(root)
            .with_name(stem_and_suffix(file.path)[0])
            .as_posix()
        )
        if file.sensor and file.recording in whole
        else file
        for file in placed
    ]


def count_enclosing_folders(files: Sequence[File], has_labels: bool) -> int:
    """Returns how many folders merely hold the subjects' folders, as `DATA` in `DATA/s01/`."""
    levels = [set(names) for names in zip(*(file.folders for file in files), strict=False)]
    count = next((level for level, names in enumerate(levels) if len(names) > 1), 0)
    if not count or any(map(subject_word, above := files[0].folders[:count])):
        return 0
    words = [subject_word(name) for name in levels[count]]
    # Under a person's name, s1 and s2 may well be sessions.
    are_people = all(words) and (min(map(len, words)) > 1 or len(words) >= 5)
    is_complete = has_labels or len(levels) > count + 1 or all(words)
    return count if are_people or (is_complete and all(map(_WRAPPER.fullmatch, above))) else 0


def check_layout(files: Sequence[File], root: Path, has_labels: bool, notes: Notes) -> None:
    """Asks for a pattern if the paths seem not to be `<subject>/<activity>/<recording>`."""
    paths = [(*file.folders, file.recording.rpartition("/")[2]) for file in files]
    depth = min(map(len, paths))
    levels = [[path[level] for path in paths] for level in [*range(depth - 1), -1]]
    subject_at = next((k for k in range(depth) if _number_people(levels, k)), None)
    label_at = next((k for k, names in enumerate(levels) if _name_activities(names)), None)
    label_at = 0 if label_at is None and not has_labels and subject_at == 1 else label_at
    is_subject_off = not all(file.kind.with_role("subject") for file in files) and (
        bool(subject_at) or (label_at == 0 if depth > 1 else subject_at == 0)
    )
    is_label_off = not has_labels and label_at is not None and (label_at != 1 or depth < 3)
    if not (is_subject_off or is_label_off):
        return
    if subject_at is None and depth > 1 and label_at != 0:
        subject_at = 0
    elif subject_at is None and depth > 2:
        subject_at = 1
    example, names, parts = files[0].path.relative_to(root), list(enumerate(paths[0][:-1])), []
    roles = {None if has_labels else label_at: "label"}
    for part in example.parent.parts:
        level = names.pop(0)[0] if names and names[0][1] == part else -1
        generic = "{sensor}" if split_sensor(part)[1] else "*"
        parts.append(
            generic if level < 0 else _generalise(part, level == subject_at, level in roles)
        )
    stem, suffix = stem_and_suffix(example)
    parts.append(_generalise(stem, depth - 1 == subject_at, depth - 1 in roles) + suffix)
    wrong, level = ("subjects", 0) if is_subject_off else ("activities", 1)
    is_taken = level < depth - 1
    taken = f"would be folders such as {paths[0][level]}" if is_taken else "are not read from names"
    message = (
        f"The layout of {root} is in doubt: in paths such as {example}, the {wrong} {taken}. "
        f"Say what the paths mean, for example with --pattern='{'/'.join(parts)}'."
    )
    if is_taken:
        raise HarError(message)
    notes.warn("layout", message)


def _number_people(levels: list[list[str]], level: int) -> bool:
    """Tells whether a level has ids such as `s03`, which do not merely repeat the top folders."""
    people = [match and match[0].casefold() for match in map(SUBJECT_ID.search, levels[level])]
    pairs = set(zip(levels[0], people, strict=True))
    repeats_the_top = level > 0 and len(pairs) == len(set(levels[0])) == len(set(people))
    is_alone = len(set(people)) == 1 and (level > 0 or len(levels) == 1)
    return all(people) and not (repeats_the_top or is_alone)


def _name_activities(names: Sequence[str]) -> bool:
    matches = [_ACTIVITY.search(name) for name in set(names)]
    words = {match[1].casefold() for match in matches if match}
    return len(words) > 1 and 2 * sum(map(bool, matches)) >= len(matches)


def _generalise(name: str, has_subject: bool, has_label: bool) -> str:
    """Returns the pattern of one folder's or file's name."""
    person = SUBJECT_ID.search(name) if has_subject else None
    if has_subject and not person:
        return "{subject}"
    text = name.replace(person[0], "\0", 1) if person else name
    text = re.sub(r"[^\W\d_](?:[^\d\0]*[^\W\d_])?", "\1", text, count=1) if has_label else text
    text = re.sub(r"[^\W_](?:[^\0\1]*[^\W_])?", "*", text).replace("\1", "{label}")
    return text.replace("\0", f"{person[1]}{person[2]}{{subject}}") if person else text


def words_of(file: File) -> list[str]:
    """Returns the words in the name of a file's recording."""
    return _WORD.findall(file.recording.casefold())


def on_its_device(file: File, devices: Sequence[str]) -> File:
    """Moves the word that names a device out of the name of a file's recording."""
    if not (device := next((x for x in words_of(file) if x in map(str.casefold, devices)), "")):
        return file
    word = re.compile(rf"(^|[\W_]){re.escape(device)}(?![^\W_])", re.I)
    parts = (word.sub("", part).strip("-_ .") for part in file.recording.split("/"))
    return file._replace(device=device, recording="/".join(filter(None, parts)))


def find_devices(files: Sequence[File], may_merge: bool, notes: Notes) -> tuple[str, ...]:
    """Returns the words that name devices which were worn together, and warns of any in doubt.

    Their files' names differ in one word, and they cover the same time with the same labels.
    """
    groups = collections.defaultdict[object, dict[str, File]](dict)
    for file in files:
        # Other folders are other activities, unless the files have their own labels.
        owner = file.subject, "" if file.kind.with_role("label") else file.label
        for word in dict.fromkeys(words := words_of(file)):
            groups[owner, *("" if x == word else x for x in words)].setdefault(word, file)
    tried, votes, doubtful = collections.Counter[object](), collections.Counter[str](), []
    for group in groups.values():
        tried[names := frozenset(group)] += 1
        if len(group) > 1 and tried[names] <= 3 and not any(map(_is_numbering, group)):
            verdict = _are_devices(group)
            votes.update(dict.fromkeys(group, 1 if verdict else -1))
            doubtful += list(group) if verdict is None else []
    devices = [word for word, count in votes.items() if count > 0]
    if len(devices) > 1 and may_merge:
        return tuple(sorted(devices))
    labels = {word for file in files for word in _WORD.findall(file.label.casefold())}
    named = [x for file in files for x in words_of(file) if is_device_word(x) and x not in labels]
    for suspects in [words for words in (devices, named, doubtful) if len(set(words)) > 1][:1]:
        path = next(file.path for file in files if suspects[0] in words_of(file))
        example = re.sub(re.escape(suspects[0]), "{device}", path.name, flags=re.I)
        notes.warn(
            "devices",
            f"The files named {abridge(dict.fromkeys(suspects), 4)}, such as {path}, may come from "
            "different devices, but are taken as separate recordings of one. To merge them on "
            f"time, pass a --pattern with {{device}} in that place, as in {example}. To use one "
            "device, pass a --pattern that only its files match.",
        )
    return ()


def _is_numbering(word: str) -> bool:
    """Tells `2`, `s2` and `trial2` from a serial number and from `imu2`."""
    letters = word.rstrip("0123456789")
    is_take = naming.role_of(letters) == "recording" and letters != "device"
    is_numbered = is_take or letters in ("rep", "rec", "day") or bool(subject_word(word))
    return is_numbered if letters else len(word) < 5


def _are_devices(group: dict[str, File]) -> bool | None:
    """Tells devices from separate recordings, or returns None if that is in doubt."""
    files, quiet = list(group.values())[:3], Notes(is_quiet=True)
    members = [read_table(file.sheet, file.kind, quiet, "", 1 << 17)[0][1] for file in files]
    classes = [{name.casefold() for name in series.classes} for series in members if series.classes]
    if classes and 2 * len(set.intersection(*classes)) < len(set.union(*classes)):
        return False
    is_dated = all(series.scale.is_dated for series in members)
    if len({series.subject for series in members}) > 1 or not _overlap(members, is_dated):
        return False
    are_sides = set(group) <= {"left", "right", "l", "r"}
    if all(map(is_device_word, group)) or (
        are_sides and any(map(is_device_word, words_of(files[0])))
    ):
        return True
    are_words = all(word.isalpha() and len(word) > 1 for word in group)
    if not is_dated:
        return None if are_words and len(classes) == len(members) and _agree(members) else False
    # Without a subject and a recording in common, they could be people who were recorded together.
    has_recording = len(_WORD.findall(files[0].recording.rpartition("/")[2])) > 1
    are_beside = len({file.folders for file in group.values()}) == 1
    has_subject = files[0].subject or members[0].subject
    return True if has_recording and has_subject and are_words and are_beside else None


def _overlap(members: Sequence[Series], is_dated: bool) -> bool:
    """Clocks that start at zero overlap in any case, so then the durations must agree too."""
    spans = [members[0].scale.adopt(s.rows.seconds[[0, -1]], s.scale) for s in members]
    shared = min(end for _, end in spans) - max(start for start, _ in spans)
    durations = [end - start for start, end in spans]
    return bool(shared > (0.5 * min(durations) if is_dated else 0.8 * max(durations)))


def _agree(members: Sequence[Series]) -> bool:
    """Tells whether several activities follow one another at the same times in all of them."""
    stories = [
        [[*s.classes, ""][s.rows.labels[k * (len(s) - 1) // 99]] for k in range(100)]
        for s in members
        if s.rows.labels is not None
    ]
    agreed = sum(len(set(moment)) == 1 for moment in zip(*stories, strict=True))
    return agreed > 95 and len(set(stories[0])) > 1
