"""Joins the files of devices that were worn together, such as a phone and a watch.

Such files have the same column names, so they would otherwise pass for separate recordings of one
device. Their names differ in one word, and they cover the same time with the same labels.
"""

import collections
import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np

from har_jax.errors import abridge, counted
from har_jax.readers.naming import is_device_word, role_of, subject_word
from har_jax.readers.reading import Reading
from har_jax.readers.series import Series, merge, on_device
from har_jax.readers.side_files import Read

_WORD = re.compile(r"[^\W_]+")


def join_devices(found: list[Read], reading: Reading) -> list[Read]:
    """Merges each recording's devices on time, and names their channels after them."""
    if any(read.entry.fields and read.entry.fields.device for read in found):
        worn = [(read.entry.fields.device if read.entry.fields else "", read) for read in found]
        is_named = (
            len({device for device, _ in worn}) > 1 or worn[0][0].casefold() in reading.devices
        )
        return _merged(worn, reading) if is_named else found
    if reading.model_channels:
        devices = [word for word in reading.devices if any(word in _words(r) for r in found)]
    else:
        devices = _find_devices(found, reading) if reading.options.checks else []
    if not devices:
        return found
    return _merged([_without_device(read, devices) for read in found], reading)


def _find_devices(found: list[Read], reading: Reading) -> list[str]:
    """Returns the words that name devices. If that is in doubt, it warns and returns none."""
    votes, doubtful = collections.Counter[str](), []
    for group in _groups(found):
        verdict = _verdict(group)
        for word in group:
            votes[word] += 1 if verdict == "devices" else -1
        doubtful += list(group) if verdict == "doubtful" else []
    devices = [word for word, count in votes.items() if count > 0]
    if len(devices) > 1 and not reading.options.pattern:
        return devices
    named = [word for read in found for word in _words(read) if is_device_word(word)]
    labelled = {name.casefold() for read in found for name in _activities(read)}
    named = [word for word in dict.fromkeys(named) if not any(word in name for name in labelled)]
    if suspects := next(filter(lambda words: len(words) > 1, (devices, named, doubtful)), None):
        read = next(read for read in found if suspects[0] in _words(read))
        example = re.sub(re.escape(suspects[0]), "{device}", read.entry.path.name, flags=re.I)
        reading.notes.warn(
            "devices",
            f"The files named {abridge(dict.fromkeys(suspects), 4)}, such as {read.entry.path}, "
            "may come from different devices, but are taken as separate recordings of one. To "
            f"merge them on time, pass a --pattern with {{device}} in that place, as in {example}. "
            "To use one device, pass a --pattern that only its files match.",
        )
    return []


def _groups(found: list[Read]) -> Iterator[dict[str, Read]]:
    """Yields the entries whose names differ in just one word, under that word."""
    groups = collections.defaultdict[object, dict[str, Read]](dict)
    for read in found:
        words, entry = _words(read), read.entry
        for word in dict.fromkeys(words):
            rest = tuple("" if other == word else other for other in words)
            # Other folders are other activities, unless the files have their own labels.
            folders = entry.folders[:1] if read.members[0].classes else entry.folders
            owner = entry.fields[1:] if entry.fields else folders
            groups[rest, owner][word] = read
    return (group for group in groups.values() if len(group) > 1)


def _verdict(group: dict[str, Read]) -> str:
    """Returns `devices`, `doubtful`, or nothing for what are plainly separate recordings."""
    by_name = [_by_name(read) for read in group.values()]
    shared = next((name for name in by_name[0] if all(name in other for other in by_name)), None)
    if shared is None or any(subject_word(word) or _is_numbering(word) for word in group):
        return ""
    members, first = [series[shared] for series in by_name], next(iter(group.values()))
    classes = [{name.casefold() for name in series.classes} for series in members if series.classes]
    if classes and 2 * len(set.intersection(*classes)) < len(set.union(*classes)):
        return ""
    if not _are_simultaneous(members):
        return ""
    are_sides = set(group) <= {"left", "right", "l", "r"} and any(
        map(is_device_word, _words(first))
    )
    if are_sides or all(map(is_device_word, group)):
        return "devices"
    are_words = all(word.isalpha() and len(word) > 1 for word in group)
    if not all(series.scale.is_dated for series in members):
        return "doubtful" if are_words and _have_one_story(members) else ""
    # Without a subject and a recording in common, they could be people who were recorded together.
    has_recording = len(_WORD.findall(first.entry.name.rpartition("/")[2])) > 1
    has_subject = first.entry.folders or first.entry.fields or members[0].subject
    are_beside = len({read.entry.folders for read in group.values()}) == 1
    return "devices" if has_recording and has_subject and are_words and are_beside else "doubtful"


def _have_one_story(members: Sequence[Series]) -> bool:
    """Tells whether several activities follow one another at the same times in all of them."""
    stories = []
    for series in members:
        if series.rows.labels is None or len(series.classes) < 2:
            return False
        moments = np.linspace(0, len(series) - 1, 100, dtype=int)
        stories.append(np.array([*series.classes, ""])[series.rows.labels[moments]])
    return all(np.mean(story == stories[0]) > 0.95 for story in stories)


def _is_numbering(word: str) -> bool:
    """Tells `2` and `trial2` from a serial number and from `imu2`."""
    letters = word.rstrip("0123456789")
    is_take = role_of(letters) == "recording" and letters != "device"
    return len(word) < 5 if not letters else is_take or letters in ("rep", "rec", "day")


def _are_simultaneous(members: Sequence[Series]) -> bool:
    """Clocks that start at zero overlap in any case, so then the durations must agree too."""
    starts, ends = zip(
        *(members[0].scale.adopt(s.seconds[[0, -1]], s.scale) for s in members), strict=True
    )
    shared, durations = min(ends) - max(starts), [b - a for a, b in zip(starts, ends, strict=True)]
    is_dated = all(series.scale.is_dated for series in members)
    return bool(shared > (0.5 * min(durations) if is_dated else 0.8 * max(durations)))


def _by_name(read: Read) -> dict[str, Series]:
    """A lone series goes by its subject, since its recording column may just name the device."""
    is_alone = len(read.members) == 1
    return {series.subject if is_alone else series.name: series for series in read.members}


def _words(read: Read) -> list[str]:
    return _WORD.findall(read.entry.name.casefold())


def _activities(read: Read) -> list[str]:
    classes = [name for series in read.members for name in series.classes]
    return classes or [
        *read.entry.folders[1:2],
        read.entry.fields.label if read.entry.fields else "",
    ]


def _without_device(read: Read, devices: Sequence[str]) -> tuple[str, Read]:
    device = next((word for word in _words(read) if word in devices), "")
    parts = (
        re.sub(rf"(?i)(^|[\W_]){re.escape(device)}(?![^\W_])", "", part).strip("-_ .")
        for part in read.entry.name.split("/")
    )
    name = "/".join(filter(None, parts)) if device else read.entry.name
    return device, read._replace(entry=dataclasses.replace(read.entry, name=name))


def _merged(worn: list[tuple[str, Read]], reading: Reading) -> list[Read]:
    devices = sorted({device for device, _ in worn} - {""})
    recordings = collections.defaultdict[object, dict[str, Read]](dict)
    for device, read in worn:
        fields = read.entry.fields
        key = fields._replace(device="") if fields and fields.device else read.entry.name
        recordings[key][device] = read
    joined = []
    for group in recordings.values():
        first, members = next(iter(group.values())).entry, collections.defaultdict(list)
        for device in filter(group.__contains__, devices):
            for name, series in _by_name(group[device]).items():
                members[name].append((device, on_device(series, device).changed(name=name)))
        whole = [merge(m, reading.notes) for m in members.values() if len(m) == len(devices)]
        if len(whole) < max(len(members), 1):
            lacking = abridge(device for device in devices if device not in group) or "a device"
            reading.notes.warn(
                "device", f"{first.path} has no partner from {lacking}, and is left out."
            )
        if whole:
            files = {f"{d} {s}": p for d, r in group.items() for s, p in r.entry.files.items()}
            joined.append(Read(dataclasses.replace(first, files=files), whole))
    if len(devices) > 1:
        reading.notes.tell(
            f"{counted(len(devices), 'device')} were worn together, and are merged on time: "
            f"{abridge(devices)}. To use one, pass --channels={devices[0]}."
        )
    return joined
