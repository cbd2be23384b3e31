"""Finds the tables of intervals among a folder's files, and opens them."""

import collections
import dataclasses
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from har_jax.errors import HarError, abridge
from har_jax.readers.describe.dialect import SUFFIXES, first_bytes, open_sheet, stem_and_suffix
from har_jax.readers.describe.kinds import Givens, describe_kind, describe_kinds
from har_jax.readers.describe.layout import File
from har_jax.readers.description import FolderDescription, Kind
from har_jax.readers.naming import split_sensor
from har_jax.readers.notes import Notes
from har_jax.readers.read import files, intervals
from har_jax.readers.read.cells import as_bytes
from har_jax.readers.read.files import Sheet
from har_jax.readers.read.intervals import Intervals

_LABELS = re.compile(r"(?:(.*)[-_. ])?labels?", re.I)
_GENERIC = re.compile(
    r"(?i)(?<![a-z])(time_?stamps?|times|labels?|annotations?|intervals?|events?)(?![a-z])"
)
_REGIONS = re.compile(rb'(?i)\[\s*\{[^\n]*"start"')
ANY_SUFFIX = re.compile(r"(?i)\.[a-z][a-z\d]{1,6}(\.gz)?$")


class LabelFile(NamedTuple):
    """A table of intervals, and the names of the recordings that it may label."""

    path: Path
    recordings: set[str]
    is_shared: bool = False


def is_named_for_labels(path: Path) -> bool:
    """Tells `<recording>_labels.csv` from a recording."""
    stem, suffix = stem_and_suffix(path)
    return suffix in SUFFIXES and bool(_LABELS.fullmatch(stem))


def named_file(root: Path, name: str) -> Path:
    """Finds the file of `--labels`, within the data's folder or from the working directory."""
    for path in (root / name, Path(name).expanduser()):
        if path.is_file():
            inside = path.resolve().is_relative_to(root.resolve())
            return root / path.resolve().relative_to(root.resolve()) if inside else path
    raise HarError(f"--labels={name} does not exist. Pass a table with start, end and label.")


def for_one_file(recordings: list[list[File]], beside: list[Path], name: str) -> list[LabelFile]:
    """Returns the table that labels a file which is read alone."""
    (first, *_), names = recordings[0], {group[0].recording for group in recordings}
    path = (
        named_file(first.path.parent, name) if name else _own_file(recordings[0], _by_name(beside))
    )
    return [LabelFile(path, names)] if path else []


def for_a_folder(
    recordings: list[list[File]],
    others: list[Path],
    named: Path | None,
    given: FolderDescription,
    notes: Notes,
) -> list[LabelFile]:
    """Returns each recording's own table, and the tables that several of them share."""
    if named:
        return [LabelFile(named, {group[0].recording for group in recordings}, True)]
    by_name, owners = _by_name(others), collections.defaultdict[Path | None, set[str]](set)
    neighbours = collections.Counter(group[0].path.parent for group in recordings)
    for group in recordings:
        is_alone = neighbours[group[0].path.parent] == 1
        owners[_own_file(group, by_name, is_alone)].add(group[0].recording)
    lacking = owners.pop(None, set())
    rest = [group[0] for group in recordings if group[0].recording in lacking]
    rest = [f for f in rest if not (f.kind.with_role("label") or (given.pattern and f.label))]
    found = [LabelFile(path, names) for path, names in owners.items() if path]
    spare = [path for path in others if path not in owners and stem_and_suffix(path)[1] in SUFFIXES]
    has_activities = all(file.label or file.sheet.label for file in rest)
    kinds = {x: kind for x in spare if rest and (kind := _if_shared(x, given, has_activities))}
    shared = [path for path in kinds if not kinds[path].with_role("instant")] or list(kinds)
    shared = list(filter(is_named_for_labels, shared)) or shared
    for path in shared:
        below = [file for file in rest if file.path.is_relative_to(path.parent)]
        found.append(LabelFile(path, {file.recording for file in below or rest}, True))
    claims = collections.Counter(name for file in found for name in file.recordings)
    if max(claims.values(), default=0) > 1:
        names = abridge(str(path) for path in shared)
        raise HarError(
            f"Several files could label the same recordings: {names}. Pass one as --labels."
        )
    for path in (path for path in spare if is_named_for_labels(path) and path not in shared):
        cause = f"{path} is named for no recording, and is not used."
        notes.warn("orphan", f"{cause} Call it <recording>_labels, or pass it as --labels.")
    return found


def _by_name(paths: Sequence[Path]) -> dict[tuple[Path, str], Path]:
    matches = (
        (x, _LABELS.fullmatch(stem_and_suffix(x)[0])) for x in filter(is_named_for_labels, paths)
    )
    return {(path.parent, (match[1] or "").casefold()): path for path, match in matches if match}


def _own_file(
    group: list[File], by_name: dict[tuple[Path, str], Path], is_alone: bool = False
) -> Path | None:
    """Returns the table named after a recording, or after its folder if it is alone there."""
    stems = [stem_and_suffix(file.path)[0] for file in group]
    rests = [split_sensor(stem)[0] for stem in stems]
    names = list(filter(None, [*stems, *rests, group[0].recording.rpartition("/")[2]]))
    for folder in dict.fromkeys(file.path.parent for file in group):
        keys = [(folder, name) for name in names]
        if is_alone or not any(rests):
            keys += [(folder, ""), (folder, folder.name), (folder.parent, folder.name)]
        for key in (key for where, name in keys if (key := (where, name.casefold())) in by_name):
            return by_name[key]
    return None


def _if_shared(path: Path, given: FolderDescription, has_activities: bool) -> Kind | None:
    """Describes a table of intervals that says whose they are, or is plainly called `labels`."""
    is_plain = stem_and_suffix(path)[0].lower() in ("label", "labels")
    lenient = Givens(dataclasses.replace(given, date_order="dmy", decimal="point"))
    try:
        sheet = _open(path, given)
        kind, _ = describe_kind([sheet], lenient, Notes(is_quiet=True), of_intervals=True)
    except HarError:
        if not has_activities and (is_plain or b'"annotations"' in first_bytes(path)):
            raise
        return None
    is_dated = sheet.stamp_columns and not is_named_for_labels(path)
    has_ids = kind.with_role("subject", "recording") or is_dated
    # A list of sessions has starts and ends too.
    has_one_class = not has_activities and sheet.label and kind.with_role("recording")
    is_wanted = is_plain or (has_ids and (kind.with_role("label") or has_one_class))
    if kind.with_role("instant"):  # Predictions and many logs have a time and a label as well.
        is_needed = is_named_for_labels(path) or not has_activities
        return kind if is_wanted and is_needed and kind.with_role("subject", "recording") else None
    has_edges = kind.with_role("start") and kind.with_role("end", "duration")
    return kind if is_wanted and has_edges else None


def _open(path: Path, given: FolderDescription) -> Sheet:
    """Opens a table of intervals. Label Studio's exports become one, with a file for each row."""
    quiet, (stem, suffix) = Notes(is_quiet=True), stem_and_suffix(path)
    if suffix == ".json":
        document = files.read_json(path, given.encoding, quiet)
        is_tasks = isinstance(document, list) and not any(map(_is_region, document))
        tasks = document if is_tasks else [document]
    elif _REGIONS.search(first_bytes(path)) or suffix.startswith(".xls"):
        tasks = list(_tasks(open_sheet(path, given), given.encoding))
    else:
        tasks = []
    if rows := [(_file_of(task), *region) for task in tasks for region in _regions(task)]:
        return files.sheet_of_rows(str(path), ("file", "start", "end", "label"), rows)
    if suffix == ".json":
        raise HarError(
            f"{path} has no annotation with intervals. Export it from Label Studio again."
        )
    # As in fall_timestamps.csv, a table without labels is named after its one class.
    label = _GENERIC.sub("", stem).strip("-_ .") if not is_named_for_labels(path) else ""
    return dataclasses.replace(open_sheet(path, given), label=label)


def _tasks(sheet: Sheet, encoding: str) -> Iterator[list[Any]]:
    """Yields the cells of each row of Label Studio's CSV, with their JSON parsed."""
    block = intervals.whole_block(sheet, quiet := Notes(is_quiet=True))
    for line, *cells in zip(block.lines, *map(as_bytes, block.columns), strict=True):
        texts = [files.decode(cell, encoding, sheet.place, quiet) for cell in cells]
        try:
            yield [json.loads(x) if _REGIONS.match(x.strip().encode()) else x for x in texts]
        except (json.JSONDecodeError, RecursionError) as error:
            cause = f"the intervals are not valid JSON ({error})."
            raise sheet.error(line, f"{cause} Export them again.") from error


def _is_region(node: Any) -> bool:
    return isinstance(node, dict) and {"start", "end"} <= {key.lower() for key in node}


def _children(node: Any) -> list[Any]:
    """Leaves out what is no finished annotation."""
    if isinstance(node, dict) and not (node.get("was_cancelled") or node.get("skipped")):
        return [child for key, child in node.items() if key not in ("predictions", "drafts")]
    return node if isinstance(node, list) else []


def _regions(node: Any) -> Iterator[tuple[Any, Any, str]]:
    if not _is_region(node):
        yield from (region for child in _children(node) for region in _regions(child))
        return
    fields = {key.lower(): value for key, value in node.items()}
    names = next((x for key, x in fields.items() if key.endswith(("labels", "label"))), "")
    yield (
        fields["start"],
        fields["end"],
        "+".join(map(str, names)) if isinstance(names, list) else names,
    )


def _file_of(task: Any) -> str:
    """Returns the file that a task names: a table for choice, or else its video."""

    def texts(node: Any) -> list[str]:
        return [node] if isinstance(node, str) else [x for y in _children(node) for x in texts(y)]

    names = [x for x in texts(task) if ANY_SUFFIX.search(x) and "@" not in x]
    return max(names, key=lambda name: stem_and_suffix(Path(name))[1] in SUFFIXES, default="")


def read_label_files(
    paths: Sequence[Path], givens: Givens, notes: Notes
) -> list[tuple[Intervals, Kind]]:
    """Returns the intervals of each file, and what a stored run has of its kind."""
    sheets = [_open(path, givens.folder) for path in paths]
    for sheet in (
        sheet for sheet in sheets if {"start_row", "end_row", "end"} <= {*sheet.headings}
    ):
        cause = f"{sheet.place} seems to come from the labelling page"
        raise HarError(f"{cause}. Save it as labels.csv, with all its columns.")
    kinds = describe_kinds(sheets, givens, notes, of_intervals=True)
    return [(intervals.read_intervals(x, kinds[x][0], notes), kinds[x][1]) for x in sheets]
