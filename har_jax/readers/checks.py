"""What must hold of any recordings, however they were read, before anything learns from them."""

import collections
import difflib
import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.recordings import Channel, DataSet
from har_jax.data.signatures import signature
from har_jax.errors import HarError, abridge, counted
from har_jax.readers import naming
from har_jax.readers.naming import accelerometers, identity, is_unnamed, name_channels, squash
from har_jax.readers.notes import Notes
from har_jax.readers.read.cells import NULL_NAMES
from har_jax.readers.read.rows import Series

_BLOCK_ROWS, _FEWEST_STEPS = 1 << 16, 16
_ONE_WAY = 0.95  # A counter that overflows falls now and then.
_ONE_G = {"g": 1.0, "m/s^2": naming.GRAVITY, "mg": 1000.0}
_FAR = 3  # Gravity is missing, or in another unit, if it is off by this factor.
_STRAY_ROWS = 2
_COPIES_THE_LABEL = "changes only where the label does"


def sensor_channels(everything: Sequence[Series], notes: Notes) -> tuple[Channel, ...]:
    """Returns the channels that measure something. A stuck axis stays with its sensor."""
    channels, faults = everything[0].channels, {}
    for sums in itertools.accumulate(_steps(everything)):
        found = (_fault(*counts) for counts in sums.T)
        faults = {channel: fault for channel, fault in zip(channels, found, strict=True) if fault}
        if sums[0].min() > _BLOCK_ROWS and not faults:
            break
    working = {channel.sensor for channel in channels if channel not in faults}
    stuck = [c for c in faults if identity(c)[1] and (c.sensor in working or not working)]
    if not (kept := [channel for channel in channels if channel not in faults or channel in stuck]):
        raise HarError(
            f"{everything[0].place} has no sensor values: "
            f"{abridge(f'{channel.name} {fault}' for channel, fault in faults.items())}. "
            "Check its header and separator, or insist on a column with --channels."
        )
    for fault in sorted({faults[channel] for channel in faults if channel not in kept}):
        names = abridge(c.name for c in faults if faults[c] == fault and c not in kept)
        cause = f"A column that {fault} is no sensor, so these are left out: {names}."
        notes.warn(fault, f"{cause} To keep one, list all the channels with --channels.")
    if stuck:
        names = abridge((f"{channel.name} {faults[channel]}" for channel in stuck), 4)
        notes.warn("stuck", f"Check the sensor: {names}. To leave it out, pass --channels.")
    if all(map(is_unnamed, kept)):  # Their groups of three have shifted.
        groups = name_channels([""] * len(kept))
        return tuple(c._replace(sensor=g.sensor) for c, g in zip(kept, groups, strict=True))
    return tuple(kept)


def _fault(total: int, rises: int, falls: int, rises_by_one: int, between_labels: int) -> str:
    """Judges a channel by its steps between rows that have one label, and between labels."""
    if total < _FEWEST_STEPS:
        return ""
    if not (moves := rises + falls):
        return _COPIES_THE_LABEL if between_labels else "is constant within each recording"
    # A counter of a few bits falls often, but otherwise rises by exactly one.
    wraps = moves == total and rises == rises_by_one > 2 * falls
    return "only counts up or down" if wraps or max(rises, falls) >= _ONE_WAY * moves else ""


def _steps(everything: Sequence[Series]) -> Iterator[Int[np.ndarray, "5 channels"]]:
    for series in everything:
        for first in range(0, len(series) - 1, _BLOCK_ROWS):
            rows = series.rows.take(slice(first, first + _BLOCK_ROWS + 1))
            # After a gap or a restart, another recording may begin.
            is_joined = series.clock.samples(np.diff(rows.seconds)) <= series.clock.reach
            is_joined &= ~rows.breaks[1:]
            is_alike = is_joined if rows.labels is None else np.diff(rows.labels) == 0
            changes = np.diff(rows.values, axis=0)
            within, between = changes[is_joined & is_alike], changes[is_joined & ~is_alike]
            kinds = np.isfinite(within), within > 0, within < 0, within == 1, np.abs(between) > 0
            yield np.stack([np.count_nonzero(kind, axis=0) for kind in kinds])


def without_cut_label(series: Series, notes: Notes) -> Series:
    """Leaves out a last row whose label is only the beginning of another."""
    labels, names = series.rows.labels, [name.casefold() for name in series.classes]
    if labels is None or len(labels) < 3 or labels[-2:].min() < 0 or labels[-1] == labels[-2]:
        return series
    rivals = [names[labels[-2]]] if labels[-1] in labels[:-1] else names
    if not any(x.startswith(names[labels[-1]]) and x != names[labels[-1]] for x in rivals):
        return series
    cause = "the last line is cut short inside its label, and left out"
    notes.warn("last line", f"{series.place}: {cause}.")
    return series.changed(rows=series.rows.take(slice(-1)))


def check_labels(everything: Sequence[Series], counts: Mapping[str, int]) -> None:
    """Refuses labels that flicker, a class of a stray cell, and classes that pass for subjects."""
    most = min(_STRAY_ROWS, max(counts.values(), default=0) / 100)
    strays = {name for name, count in counts.items() if count <= most}
    for series in (s for s in everything if s.rows.labels is not None and s.clock.rate >= 1):
        labels = np.asarray(series.rows.labels)
        share = np.count_nonzero(labels[1:] != labels[:-1]) / max(len(labels) - 1, 1)
        if share > 0.5 and len(labels) > _FEWEST_STEPS:
            raise HarError(
                f"{series.place}: the label changes on {share:.0%} of rows, so no window holds "
                "one activity. Sort the rows by time, or name the right column with "
                "--columns=NAME=label."
            )
        for code in (k for k, name in enumerate(series.classes) if name in strays and k in labels):
            name, row = series.classes[code], int(np.argmax(labels == code))
            near = difflib.get_close_matches(name, counts.keys() - strays, 1)
            raise HarError(
                f"{series.place}, row {row + 1:,} (time {series.rows.times[row]}): the label "
                f"{name!r} is on {counted(counts[name], 'row')} in all, which is too few for a "
                f"class. {f'If it means {near[0]!r}, correct' if near else 'Correct'} the cell, or "
                "empty it."
            )
    are_classes = all([*map(squash, s.classes)] == [squash(s.subject)] for s in everything)
    if are_classes and len({s.subject for s in everything if not s.subject.isdigit()}) > 1:
        raise HarError(
            f"The subjects, such as {everything[0].subject}, are the classes. Say what the paths "
            "mean, for example with --pattern='*/{subject}.csv'."
        )


def check_subjects(places: Mapping[str, str]) -> None:
    """Refuses ids that may be one person's. `places` has a file of each."""
    seen: dict[str, str] = {}
    for subject, place in places.items():
        if (other := seen.setdefault(naming.id_key(subject), subject)) != subject:
            raise HarError(
                f"The subjects {other!r} ({places[other]}) and {subject!r} ({place}) differ only "
                "in case, padding or spaces. One person would be both trained and tested on, so "
                "spell them alike. If they are two people, give them distinct ids."
            )


def check_rates(everything: Sequence[Series]) -> None:
    """Refuses a recording whose times must be in another unit than the others'."""
    slow, fast = (choose(everything, key=lambda series: series.clock.rate) for choose in (min, max))
    if fast.clock.rate > 200 * slow.clock.rate:
        raise HarError(
            f"{slow.place} is at {slow.clock.rate:.3g} Hz, and {fast.place} at "
            f"{fast.clock.rate:.3g} Hz. Files with one header have one time unit, so correct the "
            "times of the odd one, or name its unit in its heading, as in `time (ms)`."
        )


def refuse_copies(data: DataSet) -> None:
    """Refuses a user's data in which two subjects share a recording."""
    if data.source != "own" or len(data.subjects) < 2:
        return
    hashes = [signature(data.signal, span[None]) for span in data.spans]
    owners = np.repeat(np.arange(len(hashes)), [*map(len, hashes)])
    order = np.argsort(everything := np.concatenate(hashes), kind="stable")
    twins = np.flatnonzero(np.diff(everything[order]) == 0)
    shared = collections.Counter(zip(owners[order[twins]], owners[order[twins + 1]], strict=True))
    for pair, count in shared.most_common():
        one, other = (data.recordings[index] for index in pair)
        if one.subject != other.subject and count > max(1, min(len(hashes[k]) for k in pair) / 5):
            files = " and ".join(data.origins.get(x.trial, x.id) for x in (one, other))
            raise HarError(
                f"{files} hold the same samples, under the subjects {one.subject} and "
                f"{other.subject}. A model would be tested on what it was trained on, so remove "
                "the copy."
            )


def warn_of_giveaways(everything: Sequence[Series], notes: Notes) -> None:
    """Warns if a recording's sampling rate, device or kind of file tells which classes it has."""
    traits = {
        "sampling rate": [round(np.log(series.clock.rate) * 5) for series in everything],
        "device": [series.traits[0] for series in everything],
        "kind of file": [series.traits[1] for series in everything],
    }
    varied = {name: x for name, x in traits.items() if 1 < len(set(x)) <= len(everything) / 3}
    held = [_classes_in(series) for series in everything if varied]
    for trait, values in varied.items():
        groups, told = np.unique(values, return_inverse=True)[1], []
        for name in sorted(set().union(*held) - {*NULL_NAMES}):
            has = np.array([name in classes for classes in held])
            shares = [np.bincount(groups, side) / max(side.sum(), 1) for side in (has, ~has)]
            # The balanced accuracy of the best guess from this trait alone.
            if 3 <= has.sum() <= len(has) - 3 and np.maximum(*shares).sum() / 2 >= 0.9:
                told.append(name)
        if told:
            notes.warn(
                trait,
                f"The {trait} alone tells which recordings have {abridge(told, 4)}. A model may "
                "learn that instead of the movement, and then score far lower in use. Record "
                "every class in the same way.",
            )


def _classes_in(series: Series) -> set[str]:
    codes = np.unique(series.rows.marked_labels)
    return {series.classes[code].casefold() for code in codes[codes >= 0]}


def _gravity(series: Series, axes: list[int]) -> Float[np.ndarray, "3"]:
    """Returns a low, the median and a high magnitude of the mean over a second."""
    length = int(np.clip(round(series.clock.rate), 1, max(len(series), 1)))
    starts = np.linspace(0, len(series) - length, min(len(series) // length, 500), dtype=int)
    seconds = series.rows.values[starts[:, None] + np.arange(length)[None]][..., axes]
    levels = np.linalg.norm(seconds.mean(axis=1, dtype=float), axis=1)
    known = levels[~np.isnan(levels)]
    return np.quantile(known, [0.1, 0.5, 0.9]) if len(known) else np.full(3, np.nan)


def _unit_shown(low: float, usual: float, high: float) -> str:
    """Returns the unit in which a steady magnitude is that of gravity, if there is one."""
    return next((u for u, g in _ONE_G.items() if abs(usual / g - 1) < 0.25 and low > high / 3), "")


def _in_unit(series: Series, axes: list[int], unit: str, notes: Notes) -> Series:
    if not (shown := _unit_shown(*_gravity(series, axes))) or shown == unit:
        return series
    factors = np.ones(len(series.channels), np.float32)
    factors[axes] = _ONE_G[unit] / _ONE_G[shown]
    cause = f"gravity shows that {series.channels[axes[0]].sensor} is in {shown}"
    notes.warn("gravity", f"{series.place}: {cause}, so it is converted to {unit}.")
    return series.converted(list(range(len(factors))), factors)


def settle_gravity(everything: list[Series], notes: Notes) -> dict[str, tuple[float, ...]]:
    """Brings each accelerometer to one unit, in place, and returns the range of its gravity."""
    ranges = {}
    for axes in accelerometers(channels := everything[0].channels):
        units = collections.Counter(
            filter(None, (_unit_shown(*_gravity(s, axes)) for s in everything))
        )
        if len(units) > 1:
            declared = channels[axes[0]].unit
            unit = declared if declared in units else units.most_common(1)[0][0]
            everything[:] = [_in_unit(series, axes, unit, notes) for series in everything]
        levels = np.array([_gravity(series, axes) for series in everything])
        if not len(known := levels[~np.isnan(levels[:, 0])]):
            continue
        usual, pairs = float(np.median(known[:, 1])), zip(everything, levels[:, 2], strict=True)
        having = {series.subject for series, high in pairs if not high < usual / _FAR}
        lacking = [series for series in everything if series.subject not in having]
        if lacking and 2 * units.total() > len(everything):
            raise _without_gravity(lacking[0], axes, "the other subjects' data", usual)
        bounds = np.quantile(known[:, 0], 0.1), np.quantile(known[:, 2], 0.9)
        ranges[channels[axes[0]].sensor] = tuple(float(f"{bound:.4g}") for bound in bounds)
    return ranges


def match_gravity(series: Series, ranges: Mapping[str, Sequence[float]], notes: Notes) -> Series:
    """Converts a recording to the unit in which a model's data showed gravity, or refuses it."""
    for axes in accelerometers(series.channels):
        least, most = ranges.get(series.channels[axes[0]].sensor, (0, np.inf))
        if unit := _unit_shown(least, (least + most) / 2, most):
            series = _in_unit(series, axes, unit, notes)
        low, usual, high = _gravity(series, axes)
        is_steady = least > most / 2
        has_too_much = low > most * _FAR and (is_steady or _unit_shown(low, usual, high))
        if has_too_much or (is_steady and usual < least / 2):
            raise _without_gravity(series, axes, "the training data", (least + most) / 2)
    return series


def _without_gravity(series: Series, axes: list[int], whose: str, usual: float) -> HarError:
    return HarError(
        f"{series.place}: over a second, {series.channels[axes[0]].sensor} averages a magnitude of "
        f"{_gravity(series, axes)[1]:.3g}, against {usual:.3g} in {whose}. So only one of them "
        "includes gravity, their units differ, or two sensors are in each other's columns. Export "
        "both in the same way."
    )
