"""Decides which recordings each interval labels, and in which unit it fits them."""

import collections
import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from har_jax.errors import HarError, abridge, counted
from har_jax.readers.describe.kinds import Givens
from har_jax.readers.describe.label_files import ANY_SUFFIX, LabelFile, read_label_files
from har_jax.readers.describe.layout import File
from har_jax.readers.description import FolderDescription, Kind
from har_jax.readers.naming import id_key, split_sensor, squash
from har_jax.readers.notes import Notes
from har_jax.readers.read import intervals
from har_jax.readers.read.intervals import LABEL_UNITS, Bounds, Intervals
from har_jax.readers.read.rows import Series
from har_jax.readers.read.times import HOUR, SLACK

_NAMES_A_FILE = re.compile("observation|recording|file|path")
_UPLOAD_PREFIX = re.compile(r"(?<![^/])([0-9a-f]{8}|\d+)-(?=[^/]+$)")  # As Label Studio adds it.
_GOOD_FIT, _POOR_FIT = 0.9, 0.6
_OVERRUN = 4  # Intervals may outlast a recording whose battery ran out, but not this many times.

Found = tuple[list[File], Series]
Pair = tuple[Intervals, list[Series]]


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
    members = collections.defaultdict[str, list[Found]](list)
    for group, series in found:
        members[group[0].recording].append((group, series))
    unread = {form for path in skipped for form in _forms(str(path))}
    for file, (table, known) in zip(label_files, tables, strict=True):
        if scope := [member for name in sorted(file.recordings) for member in members[name]]:
            pairs[table.kind, known] += _join(table, scope, file.is_shared, unread)
    labelled, kinds = dict[Series, Series](), []
    has_shared = any(file.is_shared for file in label_files)
    for (kind, known), alike in filter(lambda item: item[1], pairs.items()):
        kinds.append(kind := _with_unit(kind, known, alike, notes))
        for part, owners in alike:
            # A table for many recordings may be all that says whose they are.
            named = {str(x) for k in kind.with_role("subject") for x in part.ids[k] if has_shared}
            subject = named.pop() if len(named) == 1 else ""
            results = _labelled(part, owners, kind, givens.folder, notes)
            for old, new in zip(owners, results, strict=True):
                labelled[old] = new.changed(subject=old.subject or subject)
    return [(group, labelled.get(series, series)) for group, series in found], kinds


def _join(table: Intervals, scope: list[Found], is_shared: bool, unread: set[str]) -> list[Pair]:
    """Returns the intervals of each recording. Recordings that have the same ones go together."""
    belongs = np.ones((len(scope), len(table.labels)), bool)
    is_own, is_stray = not is_shared and len(scope) == 1, np.zeros(len(table.labels), bool)
    for role in ("recording", "subject"):
        aliases = [_aliases(role, *found, bool(table.kind.with_role("subject"))) for found in scope]
        matches = {k: _owners(table.ids[k], aliases, scope) for k in table.kind.with_role(role)}
        for column in sorted(matches, key=lambda k: -sum(map(bool, matches[k].values())))[:1]:
            owners, heading = matches[column], table.kind.columns[column].heading
            # A column such as `trial` may as well number the parts of one recording.
            is_key = role == "subject" or _NAMES_A_FILE.search(squash(heading))
            is_needed = is_key and len(owners) > (len(scope) == 1) and belongs.all()
            if not (is_needed or (any(owners.values()) and (is_key or not is_own))):
                continue
            strays = [x for x in owners if not owners[x] and unread.isdisjoint(_forms(x)[:2])]
            if not any(owners.values()) or (strays and not is_own):
                raise _unmatched(table, heading, role, strays or [*owners], owners, scope)
            is_stray |= np.isin(table.ids[column], [x for x in owners if not owners[x]])
            for name, numbers in owners.items():
                others = np.setdiff1d(np.arange(len(scope)), numbers)
                belongs[np.ix_(others, table.ids[column] == name)] = False
    for line in table.lines[~(belongs.any(axis=0) | is_stray)][:1]:
        raise table.sheet.error(line, "this subject has no such recording. Correct the ids.")
    together = collections.defaultdict[bytes, list[int]](list)
    for number in np.flatnonzero(belongs.any(axis=1)).tolist():
        together[belongs[number].tobytes()].append(number)
    return [(table.take(belongs[x[0]]), [scope[k][1] for k in x]) for x in together.values()]


def _owners(ids: np.ndarray, aliases: list[set[str]], scope: list[Found]) -> dict[str, list[int]]:
    """Returns the recordings that each id names."""
    index = collections.defaultdict[str, list[int]](list)
    for number, names in enumerate(aliases):
        for alias in names:
            index[alias].append(number)
    folders = {id_key(part) for _, series in scope for part in series.name.split("/")[:-1]}

    def find(name: str) -> list[int]:
        # A path may begin on another machine, but F02/a is never D01/a.
        must_keep = folders.intersection(map(id_key, re.split(r"[/\\]", name)[-2:-1]))
        forms = [*_forms(name), *_forms(_UPLOAD_PREFIX.sub("", name))]
        return next((index[x] for x in forms if x in index and ("/" in x or not must_keep)), [])

    return {name: find(name) for name in dict.fromkeys(ids.tolist()) if name}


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
        f"{strays[0]} has no rows{names and f', and {names} no intervals'}. Correct the ids, "
        f"delete those lines, or leave the column out with --columns='{heading}=-'."
    )


def _forms(name: str) -> list[str]:
    """Returns the ends of a path, longest first, with and without its suffix and sensor."""
    *folders, last = re.split(r"[/\\]", name)
    stems = [last, stem := ANY_SUFFIX.sub("", last), split_sensor(stem)[0]]
    ends = ("/".join([*folders[k:], x]) for k in range(len(folders) + 1) for x in stems if x)
    return list(dict.fromkeys(map(id_key, ends)))


def _aliases(role: str, group: list[File], series: Series, has_subjects: bool) -> set[str]:
    """Returns the ids under which a table may name a recording, or its subject."""
    paths, subject = [file.path.absolute() for file in group], id_key(series.subject)
    if role == "recording":
        names = [series.name, paths[0].parent.name, *map(str, paths)]
        forms = {form for name in names for form in _forms(name)}
        # Beside a subject, a number is enough to tell session1 from session2.
        number = re.findall(r"\d+$", id_key(series.name))
        return (forms - {subject}).union(number) if has_subjects else forms | {subject}
    parts = [*series.name.split("/"), paths[0].parent.name]
    words = {id_key(x) for part in parts for x in (part, re.split(r"[\W_]", part)[0])}
    # A pattern such as U{subject} leaves only the number of an id.
    return {subject, *(x for x in words if re.sub(r"^\D+", "", x) == subject)} if subject else words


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


def _lasting(table: Intervals) -> Intervals:
    """Gives instants a little length, without which a lone one would fit in no unit."""
    lengths = 0.01 * intervals.are_instants(table.bounds)
    return table._replace(bounds=table.bounds + np.outer(lengths, [0, 1]))


def _unit_candidates(kind: Kind, table: Intervals) -> tuple[list[str], list[str]]:
    """Returns the units that intervals usually have, and those that they might have instead."""
    given = intervals.label_unit(kind.label_unit)
    start = kind.columns[kind.with_role("start", "instant")[0]]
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
        return [intervals.place(_lasting(part), owners[0], *reading) for part, owners in pairs]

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
    intervals.check_bounds(table.sheet, table.lines, table.labels, placed[0])
    spans = [_span([series]) for series in owners]
    hits = sum(
        (b[:, 1] >= x.min()) & (b[:, 0] <= x.max()) for b, x in zip(placed, spans, strict=True)
    )
    theirs = intervals.own_scale(table, owners[0])
    if kind.with_role("instant"):
        _refuse_changes_of_activity(table, placed[0], spans[0])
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
    marked = sum(np.sum(s.rows.instants >= 0) for s in labelled if s.rows.instants is not None)
    if (lost := np.sum(intervals.are_instants(placed[0]) & np.greater(hits, 0)) - marked) > 0:
        cause = f"{counted(lost, 'instant')} in a gap of {owners[0].place}, or on another's row"
        notes.warn("instants", f"{place}: left out {cause}.")
    if owners[0].classes:
        notes.warn("both", f"{place} replaces the label column of its recording.")
    return labelled


def _refuse_changes_of_activity(table: Intervals, bounds: Bounds, span: Bounds) -> None:
    """Refuses times that begin with the recording and each bring another label."""
    labels = table.labels[np.argsort(bounds[:, 0])]
    if len(labels) > 1 and np.diff(labels).all() and abs(bounds.min() - span.min()) < 1:
        raise HarError(
            f"{table.sheet.place} has one time for each label, which would mark an instant, but "
            "they seem to be where activities begin. Give it the columns start and end."
        )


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
