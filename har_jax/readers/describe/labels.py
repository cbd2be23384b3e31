"""Finds the tables of intervals, the recordings that each row labels, and the unit that fits."""

import collections
import contextlib
import dataclasses
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from har_jax.errors import HarError, abridge
from har_jax.readers.describe.dialect import SUFFIXES, first_bytes, open_sheet, stem_and_suffix
from har_jax.readers.describe.kinds import Givens, describe_kind, kind_key
from har_jax.readers.describe.layout import File
from har_jax.readers.description import FolderDescription, Kind
from har_jax.readers.naming import id_key, split_sensor, squash
from har_jax.readers.notes import Notes
from har_jax.readers.read import files, intervals
from har_jax.readers.read.cells import as_bytes
from har_jax.readers.read.files import Sheet
from har_jax.readers.read.intervals import LABEL_UNITS, Bounds, Intervals
from har_jax.readers.read.rows import Series
from har_jax.readers.read.times import HOUR, SLACK

_LABELS = re.compile(r"(?:(.*)[-_. ])?labels?", re.I)
_GENERIC = re.compile(
    r"(?i)(?<![a-z])(time_?stamps?|times|labels?|annotations?|intervals?|events?)(?![a-z])"
)
_REGIONS = re.compile(rb'(?i)\[\s*\{[^\n]*"start"')
_SUFFIX = re.compile(r"(?i)\.[a-z][a-z\d]{1,6}(\.gz)?$")
_GOOD_FIT, _POOR_FIT = 0.9, 0.6
_OVERRUN = 4  # Intervals may outlast a recording whose battery ran out, but not this many times.

Found = tuple[list[File], Series]
Pair = tuple[Intervals, list[Series]]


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
    shared = [x for x in spare if rest and _may_be_shared(x, given, has_activities)]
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


def _may_be_shared(path: Path, given: FolderDescription, has_activities: bool) -> bool:
    """Tells a table of intervals that says whose they are, or is plainly called `labels`."""
    with contextlib.suppress(HarError):
        quiet, sheet = Notes(is_quiet=True), open_intervals(path, given)
        lenient = Givens(dataclasses.replace(given, date_order="dmy", decimal="point"))
        kind, _ = describe_kind([sheet], lenient, quiet, of_intervals=True)
        has_ids = bool(kind.with_role("subject", "recording"))
        has_edges = kind.with_role("start") and kind.with_role("end", "duration")
        if stem_and_suffix(path)[0].lower() in ("label", "labels"):
            return bool(has_edges)
        # A list of sessions has starts and ends too.
        is_unlabelled = not has_activities and sheet.label and kind.with_role("recording")
        is_dated = bool(sheet.stamp_columns) and not is_named_for_labels(path)
        return bool(
            has_edges and (has_ids or is_dated) and (kind.with_role("label") or is_unlabelled)
        )
    return False


def open_intervals(path: Path, given: FolderDescription) -> Sheet:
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
            yield [json.loads(x) if _REGIONS.match(x.encode()) else x for x in texts]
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

    names = [x for x in texts(task) if _SUFFIX.search(x) and "@" not in x]
    return max(names, key=lambda name: stem_and_suffix(Path(name))[1] in SUFFIXES, default="")


def read_label_files(
    paths: Sequence[Path], givens: Givens, notes: Notes
) -> list[tuple[Intervals, Kind]]:
    """Returns the intervals of each file, and what a stored run has of its kind."""
    sheets, alike = [open_intervals(x, givens.folder) for x in paths], collections.defaultdict(list)
    for sheet in sheets:
        alike[kind_key(sheet)].append(sheet)
    kinds = {key: describe_kind(x, givens, notes, of_intervals=True) for key, x in alike.items()}
    described = [(sheet, *kinds[kind_key(sheet)]) for sheet in sheets]
    return [
        (intervals.read_intervals(sheet, kind, notes), known) for sheet, kind, known in described
    ]


def attach(
    found: list[Found],
    label_files: Sequence[LabelFile],
    skipped: Sequence[Path],
    givens: Givens,
    notes: Notes,
) -> tuple[list[Found], list[Kind]]:
    """Labels the recordings by their intervals. Returns them, and the kinds of the tables."""
    tables = read_label_files([file.path for file in label_files], givens, notes)
    pairs = collections.defaultdict[tuple[Kind, Kind], list[Pair]](list)
    members, subjects = collections.defaultdict[str, list[Found]](list), {}
    for group, series in found:
        members[group[0].recording].append((group, series))
    for file, (table, known) in zip(label_files, tables, strict=True):
        scope = [member for name in sorted(file.recordings) for member in members[name]]
        for part, owners in _join(table, scope, file.is_shared, skipped) if scope else ():
            pairs[table.kind, known].append((part, owners))
            named = {x for k in part.kind.with_role("subject") for x in part.ids[k]} - {""}
            if file.is_shared and len(named) == 1:
                subjects |= dict.fromkeys(owners, str(named.pop()))
    labelled, kinds = {}, []
    for (kind, known), alike in pairs.items():
        kinds.append(kind := _with_unit(kind, known, alike, notes))
        for part, owners in alike:
            labelled |= dict(
                zip(owners, _labelled(part, owners, kind, givens.folder, notes), strict=True)
            )
    return [
        (group, labelled.get(s, s).changed(subject=s.subject or subjects.get(s, "")))
        for group, s in found
    ], kinds


def _join(
    table: Intervals, scope: list[Found], is_shared: bool, skipped: Sequence[Path]
) -> list[Pair]:
    """Returns the intervals of each recording. Recordings that have the same ones go together."""
    belongs = np.ones((len(scope), len(table.labels)), bool)
    unread = {form for path in skipped for form in _forms(str(path))}
    for role in ("recording", "subject"):
        index = collections.defaultdict[str, list[int]](list)
        for number, (group, series) in enumerate(scope):
            for alias in _aliases(role, group, series):
                index[alias].append(number)
        matches = {
            column: {
                name: next((index[x] for x in _forms(name) if x in index), [])
                for name in dict.fromkeys(table.ids[column].tolist())
                if name
            }
            for column in table.kind.with_role(role)
        }
        for column in sorted(matches, key=lambda k: -sum(map(bool, matches[k].values())))[:1]:
            owners, heading = matches[column], table.kind.columns[column].heading
            strays = [x for x in owners if not owners[x] and unread.isdisjoint(_forms(x)[:2])]
            if not any(owners.values()) and _may_be_ignored(role, heading, owners, belongs):
                continue
            if not any(owners.values()) or (strays and (is_shared or len(scope) > 1)):
                raise _unmatched(table, heading, role, strays or [*owners], owners, scope)
            for name, numbers in owners.items():
                others = np.setdiff1d(np.arange(len(scope)), numbers)
                belongs[np.ix_(others, table.ids[column] == name)] = False
    together = collections.defaultdict[bytes, list[int]](list)
    for number in np.flatnonzero(belongs.any(axis=1)):
        together[belongs[number].tobytes()].append(number)
    return [(table.take(belongs[x[0]]), [scope[k][1] for k in x]) for x in together.values()]


def _may_be_ignored(role: str, heading: str, ids: dict[str, Any], belongs: np.ndarray) -> bool:
    """Tells whether a column whose ids match nothing says something other than whose a row is."""
    if role == "subject":
        return (len(ids) < 2 and len(belongs) == 1) or not (ids and belongs.all())
    is_file = re.search("observation|recording|file|path", squash(heading))
    return not (is_file and ids) or (len(ids) == 1 and len(belongs) == 1)


def _unmatched(
    table: Intervals,
    heading: str,
    role: str,
    strays: list[str],
    owners: dict[str, list[int]],
    scope: list[Found],
) -> HarError:
    claimed = {number for numbers in owners.values() for number in numbers}
    lacking = (s for number, (_, s) in enumerate(scope) if number not in claimed)
    names = abridge(dict.fromkeys((role == "subject" and s.subject) or s.name for s in lacking), 6)
    return HarError(
        f"{table.sheet.place} has intervals of {abridge(strays, 6)}, under {heading}, but "
        f"{strays[0]} has no rows{f', and {names} no intervals' if names else ''}. Correct the ids, "
        f"delete those lines, or leave the column out with --columns='{heading}=-'."
    )


def _forms(name: str) -> list[str]:
    """Returns the ends of a path, longest first, without suffix, sensor or an upload's prefix."""
    *folders, last = re.split(r"[/\\]", name)
    stem = _SUFFIX.sub("", last)
    stems = [last, stem, split_sensor(stem)[0], re.sub(r"^([0-9a-f]{8}|\d+)-", "", stem)]
    ends = ("/".join([*folders[k:], x]) for k in range(len(folders) + 1) for x in stems if x)
    return list(dict.fromkeys(map(id_key, ends)))


def _aliases(role: str, group: list[File], series: Series) -> set[str]:
    """Returns the ids under which a table may name a recording, or its subject."""
    parts, subject = (
        [*series.name.split("/"), group[0].path.absolute().parent.name],
        id_key(series.subject),
    )
    if role == "recording":
        paths = [series.name, *(str(file.path.absolute()) for file in group)]
        uploads = {
            id_key(re.sub(r"^\d+-", "", stem_and_suffix(f.path)[0]))
            for f in group
            if re.match(r"\d+-", f.path.name)
        }
        return {form for path in paths for form in _forms(path)} - uploads
    words = {id_key(x) for part in parts for x in [part, re.split(r"[\W_]", part)[0]]}
    if not subject:
        return words
    return {subject} | {
        x for x in words if re.fullmatch(rf"[^\W\d]+{re.escape(subject)}", x) and subject.isdigit()
    }


def _span(owners: Sequence[Series]) -> Bounds:
    return np.array(
        [[min(s.rows.seconds.min() for s in owners), max(s.rows.seconds.max() for s in owners)]]
    )


def _fit(bounds: Bounds, span: Bounds) -> float:
    """Returns the time that both cover, as a share of the time that either covers."""
    starts, ends = (bounds.min(), span.min()), (bounds.max(), span.max())
    return max(min(ends) - max(starts), 0) / (max(ends) - min(starts) + SLACK)


def _lie_within(bounds: Bounds, span: Bounds) -> bool:
    margin = max(0.02 * np.ptp(span), 1)
    return bool(span.min() - margin <= bounds.min() and bounds.max() <= span.max() + margin)


def _unit_candidates(kind: Kind, table: Intervals) -> tuple[list[str], list[str]]:
    """Returns the units that intervals usually have, and those that they might have instead."""
    given, start = intervals.label_unit(kind.label_unit), kind.columns[kind.with_role("start")[0]]
    if table.scale.kind == "m":
        # A fraction, or 59:30 beside 1:00:10, shows that two fields are not hours and minutes.
        short, long = table.bounds[table.is_short], table.bounds[~table.is_short]
        is_minutes = (
            len(short)
            and len(long)
            and (short.max() >= 24 * HOUR or (long % 1).any() or long.max() < HOUR)
        )
        unit = given if ":" in given else "mm:ss" if is_minutes else ""
        return ([unit], []) if unit or not len(short) else (["hh:mm"], ["mm:ss"])
    if (given and ":" not in given) or start.unit:
        return [start.unit if not given or ":" in given else given], []
    counts = re.search("frame|sample|index|idx|row", name := squash(start.heading))
    if counts and "time" not in name:
        return [] if counts[0] == "frame" else ["samples"], []
    return ["", "s"], ["ms", "us", "ns", "min", "samples"]


def _with_unit(kind: Kind, known: Kind, pairs: list[Pair], notes: Notes) -> Kind:
    """Settles the unit and origin of a kind of table, by how its intervals fit their recordings."""
    table, (series, *_) = pairs[0]
    if intervals.own_scale(table, series).is_dated:
        notes.tell("Labels come from intervals, given in dates.")
        return dataclasses.replace(kind, label_unit="")
    spans = [_span(owners) for _, owners in pairs]

    def placed(reading: tuple[str, Any]) -> list[Bounds]:
        return [intervals.place(part, owners[0], *reading) for part, owners in pairs]

    def fit(reading: tuple[str, Any]) -> float:
        return float(np.mean([*map(_fit, placed(reading), spans)]))

    def best(units: list[str]) -> tuple[str, Any]:
        origins = ["clock", "first_row"] if kind.label_origin == "auto" else [kind.label_origin]
        readings = [(u, "first_row" if "fps" in u else x) for x in origins for u in units]
        most = max(map(fit, readings))
        return next(x for x in readings if fit(x) >= 0.8 * most)  # Earlier ones are likelier.

    usual, unusual = _unit_candidates(kind, table)
    usual = [known.label_unit] * bool(known.label_unit and not kind.label_unit) + usual
    reading, is_clock, doubt = best(usual or ["s"]), table.scale.kind == "m", ""
    if not usual:
        doubt = "the intervals count video frames, at a rate that the file does not give"
    elif not kind.label_unit and usual != ["samples"] and fit(reading) < _POOR_FIT:
        # A clock's two fields have only two readings, so to lie within the recording is enough.
        others = [
            x for x in (best([unit]) for unit in unusual) if all(map(_lie_within, placed(x), spans))
        ]
        others = [x for x in others if fit(x) > (0 if is_clock else _GOOD_FIT)]
        lengths = [np.median([*map(np.ptp, side)]) for side in (placed(reading), spans)]
        overruns = lengths[0] > _OVERRUN * lengths[1]
        is_outside = not all(map(_lie_within, placed(reading), spans))
        if len(others) == 1 and is_outside and (overruns or not is_clock):
            reading = others[0]
        elif fit(reading) and (overruns or (others and not is_clock)):
            doubt = (
                f"the intervals span {lengths[0]:,.6g} s, and {series.place} {lengths[1]:,.1f} s"
            )
            doubt += f". They would fit it in {others[0][0]}" if others else ""
    if doubt and reading[0] != (known.label_unit or None):
        raise HarError(
            f"{table.sheet.place}: {doubt}. Name their unit with --label-unit: {LABEL_UNITS}."
        )
    unit, origin = reading
    where = "on the recording's clock" if origin == "clock" else "from the recording's first row"
    notes.tell(f"Labels come from intervals, given {f'in {unit} ' if unit else ''}{where}.")
    return dataclasses.replace(kind, label_unit=unit, label_origin=origin)


def _labelled(
    table: Intervals, owners: list[Series], kind: Kind, given: FolderDescription, notes: Notes
) -> list[Series]:
    """Labels the recordings that share some intervals, unless those do not fit them."""
    unit, origin, place = kind.label_unit, kind.label_origin, table.sheet.place
    placed = [intervals.place(table, s, unit, origin) + (given.label_shift or 0) for s in owners]
    intervals.check_bounds(table, placed[0])
    spans = [_span([series]) for series in owners]
    hits = sum(
        (b[:, 1] >= x.min()) & (b[:, 0] <= x.max()) for b, x in zip(placed, spans, strict=True)
    )
    theirs = intervals.own_scale(table, owners[0])
    if np.max(hits) > 1 and not theirs.is_dated:
        raise HarError(
            f"{place} does not say which recording an interval labels: {owners[0].place} or "
            f"{owners[1].place}. Add a column of subjects or recordings to it."
        )
    is_clock = theirs.is_dated or (theirs.kind == "m" and origin == "clock" and unit != "mm:ss")
    if is_clock and given.label_shift is None:
        _check_zones(table, owners, placed[0], bool(theirs.zone), notes)
    labelled = [intervals.label(series, table, x) for series, x in zip(owners, placed, strict=True)]
    recording = f"the {np.ptp(_span(owners)):,.1f} s of {owners[0].place}"
    if not any(series.classes for series in labelled):
        raise HarError(
            f"{place}: no interval falls within {recording}. Give starts and ends in that file's "
            "own times, or from its first row. Name their unit with --label-unit, or the zone of "
            "local times with --time-zone."
        )
    if outside := np.count_nonzero(np.equal(hits, 0)):
        cause = f"{place}: {outside} of {len(table.labels)} intervals lie outside {recording}."
        notes.warn("outside", f"{cause} If they should not, pass --label-unit or --time-zone.")
    if owners[0].classes:
        notes.warn("both", f"{place} replaces the label column of its recording.")
    return labelled


def _check_zones(
    table: Intervals, owners: list[Series], bounds: Bounds, has_zone: bool, notes: Notes
) -> None:
    """Refuses intervals that plainly fit hours earlier or later, and warns if they may."""
    span, ours = _span(owners), owners[0].scale
    misfit = {hours: 1 - _fit(bounds + HOUR * hours, span) for hours in np.arange(-28, 29) / 2}
    hours = min(misfit, key=lambda hours: (round(misfit[hours], 6), hours % 1, abs(hours)))
    both = f"{table.sheet.place} and {owners[0].place}"
    remedy = "Name the zone of the local times, as in --time-zone=Europe/London"
    overhang = max(span.min() - bounds.min(), bounds.max() - span.max())
    is_better = misfit[hours] < min(0.3, misfit[0] / 3) or (misfit[0] == 1 and misfit[hours] < 0.9)
    if is_better and overhang > min(HOUR, np.ptp(bounds)) / 4:
        raise HarError(
            f"The clocks of {both} seem to differ: the intervals fit {abs(hours):g} h "
            f"{'later' if hours > 0 else 'earlier'}. {remedy}, or correct the times. In har.toml, "
            f"label_shift = {HOUR * hours:.0f} moves them, and label_shift = 0 keeps them."
        )
    zone = ours.zone or table.scale.zone
    is_unsure = bool(ours.zone) != has_zone and not (zone and zone.offsets(bounds).any())
    if ours.is_dated and is_unsure and not table.kind.time_zone:
        cause = f"Only one of {both} has a time zone, so both are taken as UTC."
        notes.warn("zone", f"{cause} The labels may be hours off. {remedy}.")
