"""Which of a recording's folders is its subject and which its activity, without a `--pattern`."""

import re
from collections.abc import Sequence
from pathlib import Path

from har_jax.errors import HarError
from har_jax.readers.naming import SUBJECT_ID, split_sensor, squash, subject_word
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.formats import stem_and_suffix
from har_jax.readers.side_files import Read

# Only ever a reason to ask: the layout is never changed on account of these words.
_ACTIVITY = re.compile(
    r"(?<![a-z])(walk|run|jog|sit|stand|lie|lay|lying|sleep|cycl|bik|jump|fall|climb|idle|rest|"
    r"(?:up|down)?stair)(?:[a-z]?ing|e|s)?(?![a-z])",
    re.I,
)
_WRAPPER = re.compile(r".*data.*|raw|recordings?|csv|files|subjects|participants", re.I)
_WORDS = re.compile(r"[^\W\d_](?:\D*[^\W\d_])?")
_SPLIT = re.compile(r"(train|test)(ing)?|val(id|idation)?", re.I)
_MANY_SUBJECTS = 5


def count_wrappers(found: Sequence[Read]) -> int:
    """Returns how many folders merely hold the subjects' folders, as `DATA` in `DATA/s01/`."""
    paths = [read.entry.folders for read in found]
    depth = min(map(len, paths))
    levels = [{path[level] for path in paths} for level in range(depth)]
    wrappers = next((level for level, names in enumerate(levels) if len(names) > 1), 0)
    if not wrappers or any(subject_word(name) for name in paths[0][:wrappers]):
        return 0
    words = [subject_word(name) for name in levels[wrappers]]
    # Under a person's name, s1 and s2 may well be sessions.
    if all(words) and (min(map(len, words)) > 1 or len(words) >= _MANY_SUBJECTS):
        return wrappers
    has_labels = depth > wrappers + 1 or all(read.members[0].classes for read in found)
    is_plain = all(map(_WRAPPER.fullmatch, paths[0][:wrappers]))
    return wrappers if is_plain and (has_labels or all(words)) else 0


def check_layout(found: Sequence[Read], wrappers: int, root: Path, notes: Notes) -> None:
    """Suggests a pattern if the paths seem not to be `<subject>/<activity>/<recording>`.

    Raises:
        HarError: The top folders are plainly not the subjects.
    """
    paths = [(*read.entry.folders[wrappers:], read.entry.name.rpartition("/")[2]) for read in found]
    depth = min(map(len, paths))
    levels = [[path[level] for path in paths] for level in range(depth - 1)]
    levels.append([path[-1] for path in paths])
    has_labels = all(series.classes for read in found for series in read.members)
    has_subjects = all(series.subject for read in found for series in read.members)
    subject_at, is_sure = _subject_level(levels)
    label_at = next((k for k, names in enumerate(levels) if _are_activities(names)), None)
    is_by_class = has_labels and depth > 1 and _are_the_classes(levels[0], found)
    if is_by_class or (label_at is None and not has_labels and subject_at == 1):
        label_at = 0
    has_spare_folder = depth > (2 if has_labels else 3) and label_at != 1
    if subject_at is None and has_spare_folder and all(map(_SPLIT.fullmatch, levels[0])):
        subject_at = 1
    has_folders = depth > 1
    is_subject_off = not has_subjects and (
        subject_at not in (None, 0) or (label_at == 0 if has_folders else subject_at == 0)
    )
    is_label_off = not has_labels and label_at is not None and (label_at != 1 or depth < 3)
    if not (is_subject_off or is_label_off):
        return
    if subject_at is None and label_at == 0 and depth > 2:
        subject_at = 1
    elif not is_subject_off:
        subject_at = 0 if has_folders and not has_subjects else None
    pattern = _suggestion(found[0], root, paths[0], subject_at, None if has_labels else label_at)
    wrong = "subjects" if is_subject_off else "activities"
    taken = f"the {wrong} would be the {'top' if is_subject_off else 'second'} folders"
    if depth < (2 if is_subject_off else 3):
        taken = f"no {wrong} are taken from the files' names"
    example = found[0].entry.path.relative_to(root)
    message = (
        f"The layout of {root} is in doubt: in paths such as {example}, {taken}. "
        f"Say what the paths mean, for example with --pattern='{pattern}'."
    )
    would_train = has_labels or depth > 2
    if is_subject_off and has_folders and (is_sure or (label_at == 0 and would_train)):
        raise HarError(message)
    notes.warn("layout", message)


def _subject_level(levels: list[list[str]]) -> tuple[int | None, bool]:
    """Returns the first level that numbers people, and whether it says so in a whole word."""
    for level, names in enumerate(levels):
        matches = [match for name in names if (match := SUBJECT_ID.search(name))]
        people = [match[0].casefold() for match in matches]
        if len(matches) == len(names) and (len(set(people)) > 1 or not level):
            pairs = set(zip(levels[0], people, strict=True))
            repeats_the_top = len(pairs) == len(set(levels[0])) == len(set(people))
            if len(levels) == 1 and len(set(people)) == 1:
                break
            return 0 if repeats_the_top else level, all(len(match[1]) > 1 for match in matches)
    return None, False


def _are_activities(names: Sequence[str]) -> bool:
    matches = [_ACTIVITY.search(name) for name in set(names)]
    words = {match[1].casefold() for match in matches if match}
    return len(words) > 1 and 2 * sum(map(bool, matches)) >= len(matches)


def _are_the_classes(folders: Sequence[str], found: Sequence[Read]) -> bool:
    classes = ([squash(name) for s in read.members for name in s.classes] for read in found)
    is_named = (names == [squash(folder)] for names, folder in zip(classes, folders, strict=True))
    return len(set(folders)) > 1 and all(is_named)


def _suggestion(
    read: Read, root: Path, names: Sequence[str], subject_at: int | None, label_at: int | None
) -> str:
    """Turns one file's path into a pattern, given the levels of its subject and its label."""
    path = read.entry.path.relative_to(root)
    stem, suffix = stem_and_suffix(path)
    parts, level = [], 0
    for part in path.parent.parts:
        if level < len(names) - 1 and part == names[level]:
            parts.append(_describe(part, level == subject_at, level == label_at))
            level += 1
        else:
            parts.append("{sensor}" if split_sensor(part)[1] else "*")
    last = len(names) - 1
    return "/".join([*parts, _describe(stem, last == subject_at, last == label_at) + suffix])


def _describe(name: str, is_subject: bool, is_label: bool) -> str:
    """Returns the pattern of one folder's or file's name."""
    person = SUBJECT_ID.search(name) if is_subject else None
    if not person:
        return "{subject}" if is_subject else _describe_text(name, is_label)
    before, after = name[: person.start()], name[person.end() :]
    is_before = is_label and bool(_WORDS.search(before))
    subject = f"{person[1]}{person[2]}{{subject}}"
    return (
        _describe_text(before, is_before)
        + subject
        + _describe_text(after, is_label and not is_before)
    )


def _describe_text(text: str, is_label: bool) -> str:
    """Replaces a text's first words with the label's field, and all else with wildcards."""
    words = _WORDS.search(text) if is_label else None
    sides = (text[: words.start()], text[words.end() :]) if words else (text,)
    return "{label}".join(re.sub(r"[^\W_](?:.*[^\W_])?", "*", side) for side in sides)
