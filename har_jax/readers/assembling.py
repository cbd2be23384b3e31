"""From series to a data set: one set of channels, one sampling rate and one list of classes."""

import collections
import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int

from har_jax.data.cleaning import changes
from har_jax.data.options import DataOptions
from har_jax.data.recordings import (
    UNKNOWN_SUBJECT,
    Channel,
    DataSet,
    Description,
    Recording,
    natural_key,
)
from har_jax.errors import HarError, abridge, counted
from har_jax.readers import limits
from har_jax.readers.channels import match, select
from har_jax.readers.naming import identity
from har_jax.readers.notes import Notes
from har_jax.readers.series import Series
from har_jax.readers.tables import UNLABELLED, Names
from har_jax.readers.timebase.resampling import SAME_RATE, Repairs, Signal, rate_ratio
from har_jax.readers.timebase.sampling_rate import LONGEST_HOLE

NULL = "Null"

NULL_NAMES = ("null", "none")
_LEAST_NULL = 0.01  # Less than this share is the slack between intervals, and no class.


def common_channels(everything: list[Series], names: Sequence[str], notes: Notes) -> None:
    """Gives all the series the channels of the first, or those of them in `names`, in place."""
    first = everything[0]
    wanted = select(first.channels, names)
    if not names:
        is_empty = np.isnan(np.fmax.reduce(first.rows.values, axis=0))
        if is_empty.any() and not is_empty.all():
            empty = [c for c, lacks in zip(first.channels, is_empty, strict=True) if lacks]
            notes.warn(
                "empty",
                f"{first.place}: {abridge(c.name for c in empty)} has no values, and is left out.",
            )
            wanted = tuple(channel for channel in wanted if channel not in empty)
    for index, series in enumerate(everything):
        everything[index] = with_channels(series, wanted, first.place, notes)
        extra = {*map(identity, series.channels)} - {*map(identity, first.channels)}
        if not names and len(series.channels) > len(first.channels):
            unused = abridge(c.name for c in series.channels if identity(c) in extra)
            notes.warn(
                "extra", f"{series.place}: {unused} is left out, since {first.place} lacks it."
            )


def with_channels(series: Series, wanted: Sequence[Channel], whose: str, notes: Notes) -> Series:
    """Returns a series with just these channels, in their order and units."""
    if series.channels == tuple(wanted):
        return series
    matched = match(series.channels, wanted, series.place, whose, notes)
    return series.changed(values=matched(series.rows.values), channels=tuple(wanted))


def usual_rate(everything: Sequence[Series]) -> float:
    """Returns the sampling rate of most of the recorded time."""
    rates = np.array([series.clock.rate for series in everything])
    order = np.argsort(rates)
    durations = np.cumsum((np.array([*map(len, everything)]) / rates)[order])
    return rounded_rate(float(rates[order][np.searchsorted(durations, durations[-1] / 2)]))


def rounded_rate(rate: float) -> float:
    """Returns a whole number if the sampling rate is nearly one, and else four digits."""
    return float(round(rate) if abs(round(rate) / rate - 1) < 0.005 else f"{rate:.4g}")


def count_labels(everything: Sequence[Series]) -> tuple[dict[str, int], int]:
    """Returns the rows of each class, and the unlabelled rows of recordings that have labels."""
    classes, counts = Names(), collections.Counter[int]()
    for series in everything:
        if series.rows.labels is not None and series.classes:
            rows_by_class = np.bincount(
                series.rows.labels + 1, minlength=len(series.classes) + 1
            ).tolist()
            for name, count in zip(("", *series.classes), rows_by_class, strict=True):
                counts[classes.code(name)] += count
    named = {name: counts[code] for code, name in enumerate(classes.names) if counts[code]}
    order = sorted(named, key=lambda name: natural_key(name.casefold()))
    return {name: named[name] for name in order}, counts[UNLABELLED]


def describe(everything: Sequence[Series], options: DataOptions, notes: Notes) -> Description:
    """Chooses the sampling rate and classes of series that have the same channels."""
    counts, unlabelled = count_labels(everything)
    null = [name for name in counts if name.casefold() in NULL_NAMES][:1]
    share = unlabelled / max(sum(counts.values()) + unlabelled, 1)
    least = {"auto": _LEAST_NULL, "null": 0, "drop": 1}[options.unlabelled]
    if share > least and not null:
        null = [NULL]
    if unlabelled and null and options.unlabelled != "drop":
        notes.tell(
            f"The {share:.1%} of rows without a label are the class {null[0]}. "
            "To leave them out, pass --config.data.unlabelled=drop."
        )
    elif unlabelled:
        notes.tell(f"The {unlabelled:,} rows without a label are left out.")
    classes = (*null, *(name for name in counts if name not in null))
    rate = options.resample or usual_rate(everything)
    return Description(rate, everything[0].channels, classes, 0 if null else None)


def assemble(
    everything: list[Series],
    description: Description,
    options: DataOptions,
    notes: Notes,
    repairs: Repairs,
) -> DataSet:
    """Makes a data set of the labelled series. It empties the list, to free their memory."""
    if not any(series.classes for series in everything):
        raise HarError(
            f"{options.name} has no labels. Add a label column (--columns=NAME=label picks one), "
            "a <recording>_labels.csv of intervals, or folders <subject>/<activity>/<recording> "
            "(with a subject's folder even if there is only one). If the paths hold the labels in "
            "another way, say how, as in --pattern='{label}/{subject}_*.csv'."
        )
    limits.check(options.name, len(description.classes), limits.CLASSES, "classes")
    seconds = sum(len(series) * series.clock.period for series in everything)
    values = seconds * description.rate_hz * len(description.channels)
    limits.check(f"{options.name}, at {description.rate_hz:g} Hz,", values, limits.VALUES, "values")
    keeps_null = description.null_class is not None and options.unlabelled != "drop"
    null = description.null_class if keeps_null else UNLABELLED
    classes, subjects, recordings = Names(description.classes), Names(), []
    rates = [
        s.clock.rate for s in everything if rate_ratio(description.rate_hz / s.clock.rate) != 1
    ]
    if rates:
        extent = " to ".join(dict.fromkeys(f"{rate:.3g}" for rate in (min(rates), max(rates))))
        count = counted(len(rates), "recording")
        notes.tell(f"Resampled to {description.rate_hz:g} Hz: {count} at {extent} Hz.")
    everything.reverse()
    while everything:
        series = everything.pop()
        if not series.classes:
            notes.warn("unlabelled", f"{series.place} has no labels, and is left out.")
            continue
        warn_of_rate(series.place, series.clock.rate, description.rate_hz, notes)
        codes = np.array([*map(classes.code, series.classes), null], np.int32)
        code = subjects.code(series.subject)
        subject = UNKNOWN_SUBJECT if code == UNLABELLED else subjects.names[code]
        found = Repairs()
        pieces = list(_labelled_pieces(series, codes, description.rate_hz, found))
        report_repairs(series, found, repairs, notes)
        for index, (signal, labels) in enumerate(pieces):
            name = f"{series.name}/{index}" if len(pieces) > 1 else series.name
            recordings.append(Recording(name, subject, signal, labels, trial=series.name))
    if not recordings:
        raise HarError(
            f"{options.name} has no labelled row with all its values. Try `har-jax inspect`."
        )
    return DataSet.join(
        options.name, description, recordings, source="own", warnings=tuple(notes.warnings)
    )


def warn_of_rate(place: str, rate: float, wanted: float, notes: Notes) -> None:
    """Warns if a recording lacks what a faster one would show."""
    if rate < wanted * (1 - 5 * SAME_RATE):
        notes.warn(
            "slow",
            f"{place} is resampled from {rate:.4g} Hz up to {wanted:g} Hz, which cannot restore "
            "quick movements.",
        )


def report_repairs(series: Series, found: Repairs, total: Repairs, notes: Notes) -> None:
    """Warns of one recording's repairs, and adds them to the total."""
    for key, count in dataclasses.asdict(found).items():
        setattr(total, key, getattr(total, key) + count)
    if 2 * found.unusable_rows > len(series):
        emptiest = series.channels[np.isnan(series.rows.values).sum(axis=0).argmax()].name
        raise HarError(
            f"{series.place}: {found.unusable_rows:,} of {len(series):,} rows lie in long holes, "
            f"most of all in {emptiest}. Train on the other channels with --channels."
        )
    warn_of_repairs(series.place, found, notes)


def warn_of_repairs(place: str, repairs: Repairs, notes: Notes) -> None:
    """Says what was filled, cut and left out."""
    if repairs.filled_values:
        lost = f", {repairs.lost_samples:,} lost samples among them" if repairs.lost_samples else ""
        notes.warn("filled", f"{place}: {repairs.filled_values:,} values are filled in{lost}.")
    if repairs.unusable_rows:
        notes.warn(
            "holes",
            f"{place}: {repairs.unusable_rows:,} rows are left out, since a channel has no value "
            f"there for more than {LONGEST_HOLE} s.",
        )


def _labelled_pieces(
    series: Series, codes: Int[np.ndarray, " classes"], rate: float, repairs: Repairs
) -> Iterator[tuple[Signal, Int[np.ndarray, " time"]]]:
    """Yields each unbroken, labelled piece. A sample takes the label of its nearest row."""
    signals, labels, done, latest = [], [], 0, UNLABELLED
    for stretch in series.stretches(rate, repairs, series.rows.labels):
        samples = np.arange(done, done := done + len(stretch.signal))
        first, stop = (
            np.searchsorted(stretch.samples, samples, side) for side in ("left", "right")
        )
        known = np.r_[latest, stretch.times]
        signals.append(stretch.signal)
        labels.append(codes[known[(first + stop + 1) // 2]])
        latest = known[-1]
        if stretch.is_last:
            signal, label = np.concatenate(signals), np.concatenate(labels)
            signals, labels, done = [], [], 0
            edges = np.flatnonzero(changes(label == UNLABELLED))
            pieces = zip(np.split(signal, edges), np.split(label, edges), strict=True)
            yield from (piece for piece in pieces if piece[1][0] != UNLABELLED)
