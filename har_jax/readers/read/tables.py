"""Reads a sheet by the description of its kind. Files, long files and pipes take this one path."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int

from har_jax.errors import HarError, abridge
from har_jax.readers.description import Kind
from har_jax.readers.naming import name_channels
from har_jax.readers.notes import Notes, check_limit
from har_jax.readers.read.cells import (
    CellError,
    Names,
    as_bytes,
    is_number,
    sample_cells,
    to_numbers,
)
from har_jax.readers.read.files import Block, Sheet, decode
from har_jax.readers.read.resampling import SAME_RATE
from har_jax.readers.read.rows import Rows, Series, in_order, share_of_falls, with_seconds
from har_jax.readers.read.sampling_rate import POSSIBLE_RATES, Clock, infer_clock, usual_step
from har_jax.readers.read.times import (
    DAY,
    EXCEL_EPOCH,
    HOUR,
    TIME_UNITS,
    UTC,
    Scale,
    Stamps,
    epoch_unit,
    find_zone,
)

ALL_ROWS = 1 << 62
_LIVE_ROWS = (30, 10_000)  # The least and the most that a pipe's sampling rate is fitted to.


class Times:
    """Converts the blocks of a time column, or of a date beside a time of day."""

    def __init__(self, sheet: Sheet, kind: Kind, columns: list[int]) -> None:
        self._kind, self._columns = kind, columns
        self._name = kind.columns[columns[-1]].heading or "the time"
        self.stamps = Stamps(kind, is_device=sheet.is_device)
        self._last: pa.Scalar | None = None
        self._closes_packets = self._has_numbers = False

    def __call__(self, block: Block) -> np.ndarray:
        cells, *others = (block.columns[index] for index in self._columns)
        if others:
            both = [column.cast(pa.string()) for column in (cells, *others)]
            both.sort(key=lambda column: ":" in "".join(sample_cells(column, 1)))
            cells = pc.binary_join_element_wise(*both, " ")
        if self._last is None:
            self._closes_packets, texts = not cells[0].is_valid, sample_cells(cells, 9)
            self._has_numbers = 2 * sum(map(is_number, texts)) > len(texts)
        if cells.null_count:  # Some loggers stamp only the first row of a packet, or only the last.
            cells = pc.fill_null_backward(cells) if self._closes_packets else cells
            cells = pc.fill_null_forward(cells).fill_null(self._last or pa.scalar(None, cells.type))
        if cells.null_count:
            raise CellError(0, f"{self._name} is empty. Fill it in, or delete the row.")
        self._last = cells[-1]
        if not self._has_numbers or pa.types.is_temporal(cells.type):
            return self.stamps(cells)
        is_digits = pa.types.is_string(cells.type) and pc.all(pc.ascii_is_decimal(cells)).as_py()
        with contextlib.suppress(pa.ArrowInvalid):
            if is_digits or pa.types.is_integer(cells.type):  # A float would round nanoseconds.
                return cells.cast(pa.int64()).to_numpy()
        numbers = to_numbers(cells, self._kind.decimal_of(self._columns[0]), self._name)
        for row in np.flatnonzero(np.isnan(numbers))[:1]:
            raise CellError(row, f"{self._name} has no value. Fill it in, or delete the row.")
        return numbers


class Table:
    """Converts the blocks of one sheet, in order.

    Attributes:
        times: The converter of its times, if it has any.
        classes: The names behind the label codes.
        keys: The names behind the codes of each column that groups its rows.
    """

    def __init__(self, sheet: Sheet, kind: Kind, notes: Notes) -> None:
        self.sheet, self.kind, self.notes = sheet, kind, notes
        self.times = Times(sheet, kind, kind.with_role("time")) if kind.with_role("time") else None
        self.classes = Names()
        self.keys = {
            index: Names(is_exact=kind.columns[index].role == "subject")
            for index in kind.with_role("subject", "recording", "sensor")
        }

    def convert(self, block: Block) -> Rows:
        """Returns a block's rows, which have no seconds yet. Without times, they have numbers."""
        channels = self.kind.with_role("channel")
        values = np.empty((len(block.lines), len(channels)), np.float32)
        with self.locating(block):
            for position, index in enumerate(channels):
                name = self.kind.columns[index].name or f"column {index + 1}"
                decimal = self.kind.decimal_of(index)
                values[:, position] = to_numbers(block.columns[index], decimal, name)
            times = self.times(block) if self.times else block.lines
            labels = [self.codes(block, k, self.classes) for k in self.kind.with_role("label")]
            keys = [self._key(block, index) for index in self.keys]
        return Rows(
            times,
            np.empty(0),
            values,
            block.follows_blank & (self.kind.has_takes and not self.times),
            labels[0] if labels else None,
            np.stack(keys, axis=1) if keys else None,
            block.is_recorded,
        )

    @contextlib.contextmanager
    def locating(self, block: Block) -> Iterator[None]:
        """Adds the file and the line to an error in a cell."""
        try:
            yield
        except CellError as error:
            raise self.sheet.error(block.lines[error.row], error) from None

    def codes(self, block: Block, index: int, names: Names) -> Int[np.ndarray, " rows"]:
        """Numbers the names in a column."""
        distinct = block.columns[index].dictionary_encode(null_encoding="encode")
        codes = [
            names.code(decode(raw, self.kind.encoding, self.sheet.place, self.notes))
            for raw in as_bytes(distinct.dictionary)
        ]
        return np.array(codes, np.int32)[distinct.indices.to_numpy()]

    def _key(self, block: Block, index: int) -> Int[np.ndarray, " rows"]:
        if (codes := self.codes(block, index, self.keys[index])).min() < 0:
            column = self.kind.columns[index]
            name = column.heading or column.role
            remedy = f"Fill it in on every row, or leave the column out with --columns='{name}=-'."
            raise CellError(codes.argmin(), f"{name} is empty. {remedy}")
        return codes

    def scale(self, times: np.ndarray) -> Scale:
        """Returns what the times of its first block mean."""
        unit, zone = self.kind.time_unit, find_zone(self.kind.time_zone)
        if self.times and times.dtype.kind in "mM":
            is_dated = times.dtype.kind == "M"
            zone = self.times.stamps.zone if is_dated else None
            return Scale(is_dated=is_dated, zone=zone, kind=times.dtype.kind)
        if not self.times or unit == "auto":
            return Scale()
        if unit == "days":
            return Scale(DAY, True, zone, EXCEL_EPOCH)
        if unit == "ticks":
            return Scale(1 / ((self.kind.rate or self.sheet.rate or 1) * (usual_step(times) or 1)))
        is_epoch = epoch_unit(float(np.median(times[:1000]))) == unit
        return Scale(TIME_UNITS[unit], is_epoch, (zone or UTC) if is_epoch else None)


def is_enough_for_a_pipe(count: int, distinct_times: int) -> bool:
    """Tells whether so many rows show a sampling rate. Coarse time stamps need more rows."""
    return count >= _LIVE_ROWS[1] or (count >= _LIVE_ROWS[0] and distinct_times >= 8)


def read_table(
    sheet: Sheet, kind: Kind, notes: Notes, sensor: str = "", first_rows: int = ALL_ROWS
) -> list[tuple[str, Series]]:
    """Returns a series for each subject, recording and sensor of a sheet, under its sensor.

    Args:
        sheet: The cells.
        kind: What they mean.
        notes: Takes what is repaired.
        sensor: The one that the file's name gives.
        first_rows: The size of the first block, to which the sampling rate is fitted. The rest is
            read as it is needed, unless the table must be sorted or divided.
    """
    table, is_live = Table(sheet, kind, notes), sheet.is_pipe and first_rows < ALL_ROWS
    blocks = map(table.convert, sheet.read(notes))
    head, is_whole = _gather(blocks, sheet, 1 if is_live else first_rows)
    groups = list(_groups(table, head))
    if is_live and len({names["sensor"] for names, _ in groups}) > 1:
        raise HarError(
            f"{sheet.place} has a row for each sensor or axis in turn, which cannot be merged as "
            "it arrives. Send all the channels in each row, or pass a file as --input."
        )
    if is_live and not is_whole and share_of_falls(head.times) > 0.9:
        raise HarError(f"{sheet.place} runs from the latest to the earliest. Pass it as a file.")
    if not (is_whole or is_live) and (len(groups) > 1 or share_of_falls(head.times) > 0.25):
        head, is_whole = _gather(itertools.chain([head], blocks), sheet, ALL_ROWS)
        groups = list(_groups(table, head))
    headings = [kind.columns[index] for index in kind.with_role("channel")]
    channels = name_channels([c.name and f"{c.name} [{c.unit}]" for c in headings], sensor)
    if is_whole and np.isnan(np.fmax.reduce(head.values, axis=None)):
        raise HarError(
            f"{sheet.place}: the columns {abridge(c.name for c in channels)} hold no values. "
            "Check that the sensor was on, and export the recording again."
        )
    found, scale = [], table.scale(max((rows.times for _, rows in groups), key=len))
    for names, rows in groups if is_whole else [(groups[0][0], head)]:
        place = ", ".join([sheet.place, *(f"{k} {v}" for k, v in names.items() if v)])
        if len(rows.values) == 1 and len(groups) > 1:
            notes.warn("single", f"{place} has a single row, and is left out.")
            continue
        clock, own_scale, timed = _timed(table, scale, rows, () if is_whole else blocks, place)
        first, _ = _gather(timed, sheet, round(clock.rate / 2))  # Enough to show gravity.
        name = "/".join(filter(None, [names["subject"], names["recording"]]))
        rest, classes = () if is_whole else timed, table.classes.names
        series = Series(place, channels, clock, own_scale, first, rest, classes, names["subject"])
        found.append((names["sensor"], series.changed(name=name)))
    if not found:
        key = kind.columns[min(table.keys)].heading
        remedy = f"Leave that column out with --columns='{key}=-'."
        raise HarError(f"{sheet.place}: every row has its own {key}. {remedy}")
    return found


def _gather(blocks: Iterator[Rows], sheet: Sheet, rows: int) -> tuple[Rows, bool]:
    """Joins the first blocks, and tells whether they were all."""
    taken, count = [], 0
    for block in blocks:
        taken.append(block)
        check_limit(sheet.place, count := count + len(block.values), "rows")
        check_limit(sheet.place, count * block.values.shape[1], "values")
        if count >= rows:
            head = Rows.join(taken)
            if not sheet.is_pipe or is_enough_for_a_pipe(count, len(np.unique(head.times))):
                return head, False
    return Rows.join(taken), True


def _groups(table: Table, rows: Rows) -> Iterator[tuple[dict[str, str], Rows]]:
    """Yields the subject, recording and sensor of each group, with its rows."""
    blank = dict.fromkeys(("subject", "recording", "sensor"), "")
    if rows.groups is None:
        yield blank, rows
        return
    rows = rows._replace(seconds=np.broadcast_to(0.0, len(rows.values)))
    assert rows.groups is not None
    starts = np.flatnonzero(np.r_[True, (rows.groups[1:] != rows.groups[:-1]).any(axis=1)])
    lengths = np.diff(starts, append=len(rows.groups))
    keys, firsts, runs = np.unique(rows.groups[starts], True, True, axis=0)
    if not table.times and lengths.mean() >= 8:  # Only times could say that runs join up.
        rows.breaks[starts[1:]] = True
    owners = np.repeat(runs, lengths)
    members = np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners)))
    for group in np.argsort(firsts):
        names = dict(blank)
        for code, (index, known) in zip(keys[group], table.keys.items(), strict=True):
            role = table.kind.columns[index].role
            names[role] = "/".join(filter(None, [names[role], known.names[code]]))
        yield names, rows.take(members[group]) if len(keys) > 1 else rows


def _timed(
    table: Table, scale: Scale, head: Rows, rest: Iterable[Rows], place: str
) -> tuple[Clock, Scale, Iterator[Rows]]:
    """Returns the clock of a recording, and its blocks in order, with their seconds."""
    sheet, given, notes = table.sheet, table.kind.rate, table.notes
    found, first = None, 0.0
    if table.times and not rest:
        head = _sorted(head, scale, place, notes)
    blocks = _with_breaks(itertools.chain([head], rest)) if rest else iter([head])
    if table.times:
        blocks = with_seconds(blocks, scale)
        blocks = in_order(
            blocks, place, notes, is_whole=not rest, is_live=sheet.is_pipe and bool(rest)
        )
        head, _ = _gather(blocks, sheet, 1)
        blocks, first = itertools.chain([head], blocks), head.seconds[0]
        found = infer_clock(head.seconds)
    if found and not (given or POSSIBLE_RATES[0] <= found.rate <= POSSIBLE_RATES[1]):
        raise HarError(
            f"{place}: the times give a sampling rate of {found.rate:.3g} Hz, which no wearable "
            "has. Pass --time-unit or --rate, or name the right column with --columns=NAME=time."
        )
    if found and (not given or abs(given * found.period - 1) <= SAME_RATE):
        clock = dataclasses.replace(found, period=1 / given) if given else found
        _warn_of_stamps(head, clock, scale, 0 if given else sheet.rate, place, notes)
        return clock, scale, blocks
    if not (rate := given or sheet.rate):
        cause = "too few distinct times, as a spreadsheet leaves when it rounds them"
        raise HarError(
            f"{place} has {cause if table.times else 'no time column'}, so its rate is unknown. "
            "Pass --rate=HZ (data.rate in a config), or name the time column with "
            "--columns=NAME=time."
        )
    if (own := found.rate if found else sheet.rate) and abs(own / rate - 1) > SAME_RATE:
        overruled = f"{place} says {own:.4g} Hz, but --rate overrules it"
        notes.warn("overruled", f"{overruled}: its rows are taken as evenly spaced at {rate:g} Hz.")
    notes.tell(f"The rate comes from {'--rate' if given else 'the file header'}.")
    stamps = Stamps(table.kind)
    if (start := None if table.times else _declared_start(sheet, stamps)) is not None:
        scale = Scale(is_dated=True, zone=stamps.zone, kind="M")
        first = scale.seconds(start)[0]
    return Clock(1 / rate), scale, _counted(blocks, rate, first, start, bool(table.times))


def _declared_start(sheet: Sheet, stamps: Stamps) -> np.ndarray | None:
    with contextlib.suppress(HarError):  # Seconds from the first row serve as well.
        if sheet.start and (start := stamps(pa.array([sheet.start]))).dtype.kind == "M":
            return start
    return None


def _sorted(rows: Rows, scale: Scale, place: str, notes: Notes) -> Rows:
    """Sorts a whole table that is reversed or shuffled."""
    if not (share := share_of_falls(rows.times)):
        return rows
    rows = rows._replace(seconds=scale.seconds(rows.times))
    if share_of_falls(-rows.seconds) < share / 9:
        notes.tell("Rows run from the latest to the earliest, and are reversed.")
        return rows.take(slice(None, None, -1))
    if share <= 0.25:
        return rows
    notes.warn("order", f"{place}: {share:.0%} of rows are out of order, and are sorted by time.")
    return rows.take(np.argsort(rows.seconds, kind="stable"))


def _with_breaks(blocks: Iterable[Rows]) -> Iterator[Rows]:
    """Begins a new take wherever the subject or the recording changes."""
    latest = None
    for rows in blocks:
        if rows.groups is not None:
            before, latest = rows.groups[:1] if latest is None else latest, rows.groups[-1:]
            rows.breaks[np.diff(rows.groups, axis=0, prepend=before).any(axis=1)] = True
        yield rows


def _counted(
    blocks: Iterable[Rows], rate: float, first: float, start: np.ndarray | None, has_times: bool
) -> Iterator[Rows]:
    """Times rows by their number. Those without times of their own get dates or seconds."""
    count = 0
    for rows in blocks:
        elapsed = np.arange(count, count := count + len(rows.values)) * (1 / rate)
        if start is not None:
            rows = rows._replace(times=start + np.rint(elapsed * 1e6).astype("m8[us]"))
        elif not has_times:
            rows = rows._replace(times=elapsed.round(6))
        yield rows._replace(seconds=elapsed + first)


def _warn_of_stamps(
    rows: Rows, clock: Clock, scale: Scale, declared: float, place: str, notes: Notes
) -> None:
    seconds, rate = rows.seconds, f"{clock.rate:.4g} Hz"
    stalls = np.flatnonzero(seconds[1:] <= seconds[:-1])
    falls = seconds[stalls] - seconds[stalls + 1]
    repeats, is_rough = np.count_nonzero(falls == 0), clock.kind == "rough"
    if clock.kind == "uneven":
        notes.warn(
            "uneven",
            f"{place}: the rate wanders between {1 / clock.pause:.3g} Hz and {rate}, so the signal "
            "is interpolated at its times. If those are wrong and the rate steady, pass --rate.",
        )
    elif is_rough and repeats > len(seconds) / 100:
        notes.warn(
            "rounded",
            f"{place}: the times are rounded or repeated, with {len(np.unique(seconds)):,} "
            f"distinct values in {len(seconds):,} rows and {len(falls) - repeats:,} out of order. "
            f"Every row is kept, evenly spaced at {rate}. If you know the true rate, pass --rate.",
        )
    elif is_rough:
        notes.tell("Times are too rough to show single lost samples, so rows are spaced evenly.")
    elif repeats:
        cause = f"{repeats:,} rows repeat the time of the row before, which stands for both"
        notes.warn("repeated", f"{place}: {cause}.")
    if declared and abs(declared * clock.period - 1) > 0.05:
        cause = f"{place} declares {declared:g} Hz, but its times show {rate}, which is used."
        notes.warn("declared", f"{cause} To overrule them, pass --rate.")
    if scale.is_dated and not scale.zone and (abs(falls - HOUR) <= 2 * max(clock.period, 1)).any():
        notes.warn(
            "repeated hour",
            f"{place}: the times fall back by an hour, which is taken as a gap. If the clocks "
            "changed, name their zone, as in --time-zone=Europe/London.",
        )
