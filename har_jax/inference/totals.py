"""Labels summed over intervals, hours and days, and their CSV text. Rows are timed in seconds."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
from jaxtyping import Float

from har_jax.errors import HarError
from har_jax.inference.labelling import NOT_WORN, Labelled, text_cell
from har_jax.readers.read.times import DAY, SLACK, Scale, Seconds, spell

_LENGTHS = {"hour": 3600, "day": DAY}
_LONGEST_FILLED_GAP = 31 * DAY  # A longer one is more likely a clock that was set.


class _Grid:
    """Consecutive intervals. They follow the local clock, or else begin at the first row."""

    def __init__(self, scale: Scale, first: float, length: float) -> None:
        self.scale, self._length = scale, length
        # Only a day changes its length when the clocks do.
        self._zone = scale.zone if length == DAY else None
        self._origin = 0.0 if scale.is_dated or scale.kind == "m" else first
        if scale.zone and not self._zone:
            self._origin = -float(scale.zone.offsets(np.array([first]))[0])

    def numbers(self, seconds: Seconds) -> np.ndarray:
        local = self._zone.to_local(seconds + SLACK) if self._zone else seconds + SLACK
        return ((local - self._origin) // self._length).astype(np.int64)

    def start(self, number: int) -> float:
        local = float(self._origin + number * self._length)
        return float(self._zone.to_utc(np.array([local]))[0]) if self._zone else local

    def spell(self, number: int, *, as_date: bool) -> str:
        """Writes an interval's start as the file writes its times, or as a date if it has one."""
        start, scale = self.start(number), self.scale
        kind = "M" if scale.is_dated and (as_date or scale.origin) else scale.kind
        if kind in "mM":
            stamp = np.array([round(start * 1e6) * 1000]).astype(f"{kind}8[ns]")
            return spell(stamp, scale.zone)[0]
        return repr(round(start, 6) if scale.unit == 1 else round(start / scale.unit))


@dataclasses.dataclass
class _Total:
    """One interval's sums for each class, and then for non-wear and for rows without a label."""

    grid: _Grid
    number: int
    sums: Float[np.ndarray, "3 classes+2"]  # Of the rows, their seconds and their confidence.


def interval_lines(
    pieces: Iterable[Labelled], classes: Sequence[str], seconds: float
) -> Iterator[str]:
    """Yields each interval's most frequent label, and its rows' mean confidence."""
    cells = [text_cell(name) for name in classes]
    for total in _totals(pieces, len(classes), seconds):
        rows, _, confidence = total.sums
        time, label = total.grid.spell(total.number, as_date=False), rows[:NOT_WORN].argmax()
        if rows[label] > rows[NOT_WORN]:
            yield f"{time},{cells[label]},{confidence[label] / rows[label]:.4f}\n"
        else:
            yield f"{time},,\n"


def summary_header(classes: Sequence[str], *, with_non_wear: bool) -> str:
    """Returns the header of `summary_lines`."""
    return (
        ",".join(["start", *map(text_cell, classes), *["non_wear"] * with_non_wear, "no_data"])
        + "\n"
    )


def summary_lines(
    pieces: Iterable[Labelled],
    classes: Sequence[str],
    period: Literal["hour", "day"],
    *,
    with_non_wear: bool,
) -> Iterator[str]:
    """Yields each hour's or day's minutes, which add up to its length."""
    for total in _totals(pieces, len(classes), _LENGTHS[period]):
        grid, seconds = total.grid, total.sums[1, : len(classes) + with_non_wear]
        start = grid.spell(total.number, as_date=True)
        rest = grid.start(total.number + 1) - grid.start(total.number) - seconds.sum()
        if rest < -60:
            raise HarError(
                f"The {period} from {start} has more than one {period} of rows. Pass one person's "
                "recording, or its --time-zone if the clocks went back."
            )
        minutes = (f"{part / 60:.2f}" for part in (*seconds, max(rest, 0)))
        yield ",".join([start, *minutes]) + "\n"


def _totals(pieces: Iterable[Labelled], class_count: int, length: float) -> Iterator[_Total]:
    """Yields each interval once it is over, with empty ones for the gaps."""
    width, total, grid, latest = class_count + 2, None, None, None
    for piece in pieces:
        if len(piece.times):
            if not grid or grid.scale is not piece.scale:
                grid = _Grid(piece.scale, piece.times[0], length)
            steps = np.diff(piece.times, prepend=np.nan if latest is None else latest)
            # The row after a gap stands for one period, like any other.
            is_gap = ~((steps >= 0) & (steps <= max(2.0, 5 * piece.period)))
            amounts = np.ones(len(steps)), np.where(is_gap, piece.period, steps), piece.confidence
            numbers, latest = grid.numbers(piece.times), piece.times[-1]
            edges = [0, *np.flatnonzero(np.diff(numbers)) + 1, len(numbers)]
            for rows in itertools.starmap(slice, itertools.pairwise(edges)):
                following = _Total(grid, int(numbers[rows.start]), np.zeros((3, width)))
                if total and _start(following) != _start(total):
                    yield total
                    yield from _gap(total, following)
                    total = None
                total = total or following
                labels = piece.labels[rows] % width
                total.sums += [np.bincount(labels, amount[rows], width) for amount in amounts]
        latest = None if piece.is_last else latest
    if total:
        yield total


def _start(total: _Total) -> float:
    return total.grid.start(total.number)


def _gap(before: _Total, after: _Total) -> Iterator[_Total]:
    if _start(after) - _start(before) <= _LONGEST_FILLED_GAP:
        empty = (
            _Total(before.grid, k, before.sums * 0) for k in itertools.count(before.number + 1)
        )
        yield from itertools.takewhile(lambda total: _start(total) < _start(after) - SLACK, empty)
