"""From series to a data set: one set of channels, one sampling rate and one list of classes."""

import collections
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from har_jax.data.cleaning import changes
from har_jax.data.options import DataOptions
from har_jax.data.recordings import UNKNOWN_SUBJECT, DataSet, Description, Recording, natural_key
from har_jax.errors import HarError, abridge, counted
from har_jax.readers import checks
from har_jax.readers.channels import select, with_channels
from har_jax.readers.description import FolderDescription
from har_jax.readers.label_lag import warn_of_lag
from har_jax.readers.naming import identity
from har_jax.readers.notes import Notes, check_limit
from har_jax.readers.read.cells import NULL_NAMES, UNLABELLED, Names
from har_jax.readers.read.resampling import SAME_RATE, Repairs, Signal, rate_ratio, regularise
from har_jax.readers.read.rows import Series
from har_jax.readers.read.sampling_rate import LONGEST_HOLE, settable_rate

_LEAST_NULL = 0.01  # Less than this share is the slack between intervals, and no class.


def common_channels(everything: list[Series], names: Sequence[str], notes: Notes) -> None:
    """Gives all the series the channels of the first, or those of them in `names`, in place."""
    first = everything[0]
    wanted = list(select(first.channels, names))
    for index, channel in enumerate(() if names else first.channels):
        if np.isnan(first.rows.values[0, index]) and np.isnan(first.rows.values[:, index]).all():
            notes.warn("empty", f"{first.place}: {channel.name} has no values, and is left out.")
            wanted.remove(channel)
    for index, series in enumerate(everything):
        everything[index] = with_channels(series, wanted, first.place, notes)
        if not names and len(series.channels) > len(first.channels):
            known = {*map(identity, first.channels)}
            unused = abridge(c.name for c in series.channels if identity(c) not in known)
            cause = f"{unused} is left out, since {first.place} lacks it"
            notes.warn("extra", f"{series.place}: {cause}.")


def usual_rate(everything: Sequence[Series]) -> float:
    """Returns the sampling rate of most of the recorded time."""
    rates = np.array([series.clock.rate for series in everything])
    order = np.argsort(rates)
    durations = np.cumsum((np.array([*map(len, everything)]) / rates)[order])
    return rounded_rate(float(rates[order][np.searchsorted(durations, durations[-1] / 2)]))


def rounded_rate(rate: float) -> float:
    """Returns a whole number if the sampling rate is nearly one, and else four digits."""
    return float(round(rate) if abs(round(rate) / rate - 1) < 0.005 else f"{rate:.4g}")


def settle_unlabelled(
    everything: list[Series], options: DataOptions, reading: FolderDescription
) -> None:
    """Makes the recordings without labels all Null, in place, if that is what is meant."""
    lacking = [series for series in everything if not (series.classes or series.is_partial)]
    meant = options.unlabelled if reading.without_labels == "auto" else reading.without_labels
    if meant == "auto" and 0 < len(lacking) < len(everything):
        raise HarError(
            f"{len(lacking):,} of {len(everything):,} recordings have no labels: "
            f"{abridge((series.place for series in lacking), 3)}. If nothing of interest happens "
            "in them, pass --config.data.unlabelled=null. To leave out all that has no label, pass "
            "--config.data.unlabelled=drop. A har.toml can say either, as without_labels."
        )
    if meant == "null" and len(lacking) < len(everything):
        everything[:] = [s if s.classes or s.is_partial else s.labelled("Null") for s in everything]


def count_labels(everything: Sequence[Series]) -> tuple[dict[str, int], int]:
    """Returns the rows of each class, and the unlabelled rows that might be Null."""
    classes, counts = Names(), collections.Counter[int]()
    for series in (series for series in everything if series.classes):
        labels = series.rows.marked_labels
        starts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
        rows = np.bincount(labels[starts] + 1, np.diff(starts, append=len(labels)))
        for name, count in zip(("", *series.classes), rows.astype(int).tolist(), strict=False):
            counts[classes.code(name)] += 0 if series.is_partial and not name else count
    named = {name: counts[code] for code, name in enumerate(classes.names) if counts[code]}
    order = sorted(named, key=lambda name: natural_key(name.casefold()))
    return {name: named[name] for name in order}, counts[UNLABELLED]


def describe(everything: Sequence[Series], options: DataOptions, notes: Notes) -> Description:
    """Chooses the sampling rate and classes of series that have the same channels."""
    counts, unlabelled = count_labels(everything)
    share = unlabelled / max(sum(counts.values()) + unlabelled, 1)
    is_class = share > {"auto": _LEAST_NULL, "null": 0, "drop": 1}[options.unlabelled]
    null = ([name for name in counts if name.casefold() in NULL_NAMES] + ["Null"] * is_class)[:1]
    if unlabelled and null and options.unlabelled != "drop":
        notes.tell(
            f"The {share:.1%} of rows without a label are the class {null[0]}. "
            "To leave them out, pass --config.data.unlabelled=drop."
        )
    elif unlabelled:
        notes.tell(f"The {unlabelled:,} rows without a label are left out.")
    classes = (*null, *(name for name in counts if name not in null))
    usual = usual_rate(everything)
    rate = options.resample or (usual if options.rate else settable_rate(usual))
    return Description(rate, everything[0].channels, classes, 0 if null else None)


def assemble(
    everything: list[Series],
    description: Description,
    reading: Mapping[str, Any],
    options: DataOptions,
    notes: Notes,
    repairs: Repairs,
) -> DataSet:
    """Makes a data set of the labelled series. It empties the list, to free their memory."""
    name, rate = options.name, description.rate_hz
    if not any(series.classes for series in everything):
        raise HarError(
            f"{name} has no labels. Make them with `har-jax label`, and save labels.csv in that "
            "folder. Or add a label column (--columns=NAME=label picks one), a table "
            "of intervals (<recording>_labels.csv, or --labels=FILE for all), or folders "
            "<subject>/<activity>/<recording>, with a subject's folder even if there is only one. "
            "If the paths hold the labels in another way, say how, as in "
            "--pattern='{label}/{subject}_*.csv'."
        )
    check_limit(name, len(description.classes), "classes")
    seconds = sum(len(series) * series.clock.period for series in everything)
    check_limit(f"{name}, at {rate:g} Hz,", seconds * rate * len(description.channels), "values")
    checks.warn_of_giveaways([series for series in everything if series.classes], notes)
    if others := [s.clock.rate for s in everything if rate_ratio(rate / s.clock.rate) != 1]:
        extent = " to ".join(dict.fromkeys(f"{x:.3g}" for x in (min(others), max(others))))
        notes.tell(f"Resampled to {rate:g} Hz: {counted(len(others), 'recording')} at {extent} Hz.")
    keeps_null = description.null_class is not None and options.unlabelled != "drop"
    null = description.null_class if keeps_null else UNLABELLED
    classes, recordings = Names(description.classes), []
    origins = {series.name: series.place for series in everything}
    everything.reverse()
    while everything:
        if not (series := everything.pop()).classes:
            if not series.is_partial:
                notes.warn("unlabelled", f"{series.place} has no labels, and is left out.")
            continue
        rest = UNLABELLED if series.is_partial else null
        codes, found = np.array([*map(classes.code, series.classes), rest], np.int32), Repairs()
        pieces = list(_labelled_pieces(series, codes, rate, found))
        report_repairs(series, rate, found, repairs, notes)
        for index, piece in enumerate(pieces):
            piece_id = f"{series.name}/{index}" if len(pieces) > 1 else series.name
            subject = series.subject or UNKNOWN_SUBJECT
            recordings.append(Recording(piece_id, subject, *piece, trial=series.name))
            warn_of_lag(series.place, recordings[-1], rate, notes)
    if not recordings:
        raise HarError(f"{name} has no labelled row with all its values. Try `har-jax inspect`.")
    details = {"warnings": tuple(notes.warnings), "reading": reading, "origins": origins}
    return DataSet.join(name, description, recordings, source="own", **details)


def report_repairs(
    series: Series, rate: float, found: Repairs, total: Repairs, notes: Notes
) -> None:
    """Warns of what it took to bring a recording to this rate, and adds that to the total."""
    place, own = series.place, series.clock.rate
    for key, count in dataclasses.asdict(found).items():
        setattr(total, key, getattr(total, key) + count)
    if 2 * found.unusable_rows > len(series) and not series.rest:
        emptiest = series.channels[np.isnan(series.rows.values).sum(axis=0).argmax()].name
        raise HarError(
            f"{place}: {found.unusable_rows:,} of {len(series):,} rows lie in long holes, "
            f"most of all in {emptiest}. Train on the other channels with --channels."
        )
    if own < rate * (1 - 5 * SAME_RATE):
        cause = f"{place} is resampled from {own:.4g} Hz up to {rate:g} Hz"
        notes.warn("slow", f"{cause}, which cannot restore quick movements.")
    if found.filled_values:
        lost = f", {found.lost_samples:,} lost samples among them" if found.lost_samples else ""
        notes.warn("filled", f"{place}: {found.filled_values:,} values are filled in{lost}.")
    if found.unusable_rows:
        cause = f"a channel has no value there for more than {LONGEST_HOLE} s"
        notes.warn("holes", f"{place}: {found.unusable_rows:,} rows are left out, since {cause}.")


def _labelled_pieces(
    series: Series, codes: Int[np.ndarray, " classes"], rate: float, repairs: Repairs
) -> Iterator[tuple[Signal, Int[np.ndarray, " time"]]]:
    """Yields each unbroken, labelled piece. A sample takes the label of its nearest row.

    An instant labels exactly one sample, at any sampling rate.
    """
    signals, labels, done, latest = [], [], 0, UNLABELLED
    marks: list[tuple[int, int]] = []
    layers = [x[:, None] for x in (series.rows.labels, series.rows.instants) if x is not None]
    blocks = series.changed(times=np.hstack(layers) if layers[1:] else layers[0]).blocks()
    for stretch in regularise(blocks, series.clock, rate, repairs):
        samples = np.arange(done, done := done + len(stretch.signal))
        known, nearest = np.r_[latest, stretch.times[:, 0]], samples - done + len(samples) + 1
        if not np.array_equal(samples, stretch.samples):
            first, stop = (np.searchsorted(stretch.samples, samples, x) for x in ("left", "right"))
            nearest = (first + stop + 1) // 2
        signals.append(stretch.signal)
        labels.append(codes[known[nearest]])
        latest = known[-1]
        rows = np.flatnonzero(stretch.times[:, 1:] != UNLABELLED)
        marks += zip(stretch.samples[rows], codes[stretch.times[rows, -1]], strict=True)
        if stretch.is_last:
            signal, label = np.concatenate(signals), np.concatenate(labels)
            for sample, code in marks:
                label[sample] = code
            signals, labels, marks, done = [], [], [], 0
            edges = np.flatnonzero(changes(label == UNLABELLED))
            pieces = zip(np.split(signal, edges), np.split(label, edges), strict=True)
            yield from (piece for piece in pieces if piece[1][0] != UNLABELLED)
