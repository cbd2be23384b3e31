"""Rows on their way to a model: from memory, or block by block from a file or a pipe."""

import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from har_jax.data.recordings import Description
from har_jax.errors import HarError, abridge
from har_jax.readers import assembling, stillness
from har_jax.readers.channels import MissingChannelsError, match, select
from har_jax.readers.devices import device_format
from har_jax.readers.naming import accelerometers, split_sensor
from har_jax.readers.notes import Notes
from har_jax.readers.parsing.delimited import HEAD_ROWS, read_delimited
from har_jax.readers.parsing.formats import stem_and_suffix
from har_jax.readers.parsing.lines import pipe_chunks, whole_lines
from har_jax.readers.reading import Reading
from har_jax.readers.series import Series
from har_jax.readers.sources import open_table
from har_jax.readers.tables import Rows, Table
from har_jax.readers.timebase.resampling import Regulariser, Repairs, Stretch, Timed
from har_jax.readers.timebase.row_times import Timeline
from har_jax.readers.timebase.sampling_rate import Clock
from har_jax.readers.timebase.time_units import Scale, find_scale

MODEL = "the model"

_PIPE = "Standard input"
_LONGEST_HEAD = 10_000
_LONG_FILE_BYTES = 256 << 20
_PACKING = 4  # About how much smaller than text a compressed or Parquet file is.


class Feed(NamedTuple):
    """The rows of one recording, with a model's channels.

    Attributes:
        series: The recording, if all of it is in memory.
    """

    place: str
    clock: Clock
    scale: Scale
    batches: Iterator[Timed]
    series: Series | None = None


def from_series(series: Series) -> Feed:
    """Returns the rows of a recording that was read whole."""
    return Feed(series.place, series.clock, series.scale, series.batches(), series)


def from_pipe(pipe: io.BufferedIOBase, reading: Reading) -> Feed:
    """Returns the rows of delimited text as they arrive. The first ones fix the sampling rate."""
    options, notes = reading.options, reading.notes
    lines = whole_lines(pipe_chunks(pipe), _PIPE, is_endless=True)
    table = Table(read_delimited(lines, _PIPE, options.encoding, notes), options, notes)
    batches = iter(table)
    head = _head(batches)
    if table.is_long:
        raise HarError(
            f"{_PIPE} has a row for each sensor or axis in turn, which cannot be merged as it "
            "arrives. Send all the channels in each row, or pass a file as --input."
        )
    return _from_table(table, head, batches, reading)


def from_long_file(path: Path, reading: Reading) -> Feed | None:
    """Returns the rows of a device's file or a large table, in constant memory.

    Returns:
        None for any other file, and for one that must be read whole to be sorted or merged.
    """
    if not path.is_file() or reading.options.pattern:
        return None
    stem, suffix = stem_and_suffix(path)
    is_packed = path.suffix.lower() == ".gz" or suffix in (".parquet", ".pq")
    size = path.stat().st_size * (_PACKING if is_packed else 1)
    if size < _LONG_FILE_BYTES and not device_format(path):
        return None
    table = open_table(path, reading, split_sensor(stem)[1])
    batches = iter(table)
    head = _head(batches)
    is_mixed = head.groups is not None and np.diff(head.groups, axis=0).any(axis=1).mean() > 0.01
    if is_mixed or (head.times is not None and np.mean(head.times[1:] < head.times[:-1]) > 0.01):
        return None
    try:
        return _from_table(table, head, batches, reading)
    except MissingChannelsError:  # The other sensors' files may lie beside it.
        return None


def stretches(
    feed: Feed, model: Description, notes: Notes, *, in_seconds: bool, skips_non_wear: bool
) -> Iterator[Stretch]:
    """Yields a feed's signal at the model's sampling rate, and warns of what that took."""
    assembling.warn_of_rate(feed.place, feed.clock.rate, model.rate_hz, notes)
    batches = (b._replace(times=b.seconds) if in_seconds else b for b in feed.batches)
    repairs, unworn = Repairs(), 0
    parts = _by_wear(batches, model) if skips_non_wear else ((True, batch) for batch in batches)
    for is_worn, group in itertools.groupby(parts, lambda part: part[0]):
        rows = (batch for _, batch in group)
        regulariser = Regulariser(feed.clock, model.rate_hz, repairs)
        for stretch in regulariser.run(rows) if is_worn else map(_not_worn, rows):
            unworn += 0 if is_worn else len(stretch.times)
            yield stretch._replace(scale=feed.scale, period=feed.clock.period)
    if unworn:
        minutes = unworn * feed.clock.period / 60
        notes.warn("non-wear", f"{feed.place}: {minutes:,.0f} minutes are left out as non-wear.")
    if feed.series:
        assembling.report_repairs(feed.series, repairs, Repairs(), notes)
    else:
        assembling.warn_of_repairs(feed.place, repairs, notes)


def _by_wear(batches: Iterator[Timed], model: Description) -> Iterator[tuple[bool, Timed]]:
    if not accelerometers(model.channels):
        raise HarError(
            "--non-wear needs three axes of acceleration that include gravity, and the model's "
            f"channels are {abridge(model.channel_names)}. Leave the flag out."
        )
    return (
        (not is_still, rows) for rows, is_still in stillness.mark_non_wear(batches, model.channels)
    )


def _not_worn(rows: Timed) -> Stretch:
    return Stretch(rows.values[:0], rows.times, np.empty(0, int), is_last=False, is_worn=False)


def _from_table(table: Table, head: Rows, batches: Iterator[Rows], reading: Reading) -> Feed:
    place, notes = table.sheet.place, reading.notes
    offered = select(table.channels, reading.options.channels)
    chosen = match(table.channels, offered, place, MODEL, notes)
    matched = match(offered, reading.model_channels, place, MODEL, notes)
    timeline = Timeline(table, find_scale(table, head.times, reading), head, place, reading)

    def timed() -> Iterator[Timed]:
        group = None
        for batch in itertools.chain([head], batches):
            rows, seconds = timeline(batch)
            assert rows.times is not None
            if rows.groups is not None:
                before = rows.groups[:1] if group is None else group
                rows.breaks[np.diff(rows.groups, axis=0, prepend=before).any(axis=1)] = True
                group = rows.groups[-1:]
            yield Timed(rows.times, seconds, matched(chosen(rows.values)), rows.breaks)

    def awake() -> Iterator[Timed]:
        sensors = accelerometers(reading.model_channels) if reading.options.checks else []
        asleep = 0
        for rows, is_asleep in stillness.mark_sleep(timed(), sensors, timeline.clock.rate):
            asleep += (count := int(is_asleep.sum()))
            if count < len(is_asleep):
                yield rows.take(~is_asleep) if count else rows
        if asleep:
            stillness.warn_of_sleep(place, asleep, notes)

    return Feed(place, timeline.clock, timeline.scale, awake())


def _head(batches: Iterator[Rows]) -> Rows:
    """Buffers enough rows to infer the sampling rate. Coarse time stamps need more rows."""
    head = next(batches)
    while len(head.values) < _LONGEST_HEAD:
        ticks = len(head.values) if head.times is None else len(np.unique(head.times))
        is_enough = ticks >= 8 and len(head.values) >= HEAD_ROWS - 2
        if is_enough or (more := next(batches, None)) is None:
            break
        head = Rows.join([head, more])
    return head
