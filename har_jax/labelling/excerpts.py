"""The part of each recording that a page shows, and the labels that it has so far."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.cleaning import changes
from har_jax.errors import HarError
from har_jax.readers.read.cells import UNLABELLED
from har_jax.readers.read.rows import Series, elapsed

MOST_VALUES = 30_000_000  # A day of six channels at 50 Hz has 26 million.


class Excerpt(NamedTuple):
    """The rows from `first` up to `stop` of a recording, whose every row has its `seconds`."""

    whole: Series
    seconds: Float[np.ndarray, " rows"]
    first: int
    stop: int

    @property
    def series(self) -> Series:
        return self.whole.changed(rows=self.whole.rows.take(slice(self.first, self.stop)))

    @property
    def pieces(self) -> Int[np.ndarray, "pieces 2"]:
        """The start and stop of each run between two gaps, counted from `first`."""
        rows, clock = self.series.rows, self.whole.clock
        is_join = (clock.samples(np.diff(rows.seconds)) > clock.reach + 0.5) | rows.breaks[1:]
        edges = np.r_[0, np.flatnonzero(is_join) + 1, len(rows.seconds)]
        return np.stack([edges[:-1], edges[1:]], axis=1)


def cut(everything: Sequence[Series], start: float, end: float, name: str) -> list[Excerpt]:
    """Takes these seconds of each recording, which may leave none of its rows."""
    excerpts = []
    for series in everything:
        seconds = elapsed(series)
        first, stop = np.searchsorted(seconds, np.array([start, end]) - series.clock.period / 2)
        excerpts.append(Excerpt(series, seconds, int(first), int(stop)))
    if not (values := sum(x.series.rows.values.size for x in excerpts)):
        longest = max(excerpt.seconds[-1] for excerpt in excerpts)
        raise HarError(
            f"{name} has no rows from --start to --end. They count from the start of a recording, "
            f"and the longest lasts {_clock(longest)}."
        )
    if values > MOST_VALUES:
        fitting = MOST_VALUES / sum(len(s.channels) * s.clock.rate for s in everything)
        raise HarError(
            f"{name} has {values:,} values, and a page holds {MOST_VALUES:,}. Label a part at a "
            f"time, as with --start={_clock(start)} --end={_clock(start + fitting)}, or pass fewer "
            "files or --channels. The labels of the other parts are kept."
        )
    return excerpts


def runs(labels: Int[np.ndarray, " rows"]) -> Iterator[tuple[int, int, int]]:
    """Yields the start, stop and label of each run of one label."""
    edges = [0, *np.flatnonzero(changes(labels)).tolist(), len(labels)] if len(labels) else []
    for start, stop in itertools.pairwise(edges):
        if labels[start] != UNLABELLED:
            yield start, stop, int(labels[start])


def marks(series: Series) -> list[tuple[int, int, str]]:
    """Returns the start, stop and class of each span, and of each instant, which has no length."""
    labels, instants = series.rows.labels, series.rows.instants
    found = list(runs(labels)) if labels is not None and series.classes else []
    if instants is not None:
        found += [(row, row, instants[row]) for row in np.flatnonzero(instants >= 0).tolist()]
    return [(start, stop, series.classes[label]) for start, stop, label in found]


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
