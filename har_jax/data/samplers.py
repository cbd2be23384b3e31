"""Samplers plan an epoch as row numbers, so that memory does not grow as the stride shrinks."""

import abc
import dataclasses

import numpy as np
from jaxtyping import Int, UInt32

from har_jax.data.batches import Plan
from har_jax.data.folds import Part
from har_jax.data.recordings import DataSet

KeyData = UInt32[np.ndarray, " words"]


@dataclasses.dataclass(frozen=True)
class Sampler(abc.ABC):
    """Decides what each batch holds. No stretch that it names leaves its span.

    Attributes:
        length: The samples in a row: the window, or a chunk of a stream.
        carry_probability: How often `Streams` keeps its state after a step.
        supports: The examples per class in each of the `Episodes`.
        steps: How many batches `WarpedWindows` draws; zero for as many windows as the part has.
        warping: The deviation of the logarithm of their speed.
    """

    length: int
    batch_size: int
    carry_probability: float = 0.5
    supports: int = 5
    steps: int = 0
    warping: float = 0.0

    def shape(self, num_classes: int) -> tuple[int, int]:
        """Returns the rows of a batch, and the most samples that a row can have."""
        return self.batch_size, self.length

    @abc.abstractmethod
    def plan(self, key: KeyData, data: DataSet, part: Part) -> Plan:
        """Returns the steps of one epoch."""


class ShuffledWindows(Sampler):
    """Every training window once per epoch, with the short last batch padded and kept."""

    def plan(self, key: KeyData, data: DataSet, part: Part) -> Plan:
        shuffled = np.random.default_rng(key).permutation(part.windows)
        padding = (0, -len(shuffled) % self.batch_size)
        start = np.pad(shuffled, padding, mode="edge")
        length = np.pad(np.full(len(shuffled), self.length, np.int32), padding)
        return Plan.of(start.reshape(-1, self.batch_size), length.reshape(-1, self.batch_size))


class WarpedWindows(Sampler):
    """Windows that end on any sample, each played a little faster or slower."""

    def plan(self, key: KeyData, data: DataSet, part: Part) -> Plan:
        rng = np.random.default_rng(key)
        shape = (self.steps or -(-len(part.windows) // self.batch_size), self.batch_size)
        # The samples on which a whole window can end.
        spans = part.spans[np.diff(part.spans)[:, 0] >= self.length]
        endings = Part(spans + np.array([self.length - 1, 0]), part.windowing)
        last, earliest, _ = _locate(endings, rng.integers(endings.samples, size=shape))
        wanted = np.rint(self.length * rng.lognormal(0, self.warping, shape))
        reach = np.clip(wanted, 1, last - earliest + self.length).astype(np.int32)
        return Plan.of(last + 1 - reach, np.full(shape, self.length), reach=reach)


class Subsequences(Sampler):
    """Stretches that begin anywhere, as many as cover the training part once."""

    def plan(self, key: KeyData, data: DataSet, part: Part) -> Plan:
        steps = max(part.samples // (self.length * self.batch_size), 1)
        position = np.random.default_rng(key).integers(part.samples, size=(steps, self.batch_size))
        row, first, stop = _locate(part, position)
        start = np.maximum(first, np.minimum(row - self.length // 2, stop - self.length))
        return Plan.of(start, np.minimum(self.length, stop - start))


class Streams(Sampler):
    """Cursors that start at random and read on, chunk by chunk (Hammerla et al., 2016)."""

    def plan(self, key: KeyData, data: DataSet, part: Part) -> Plan:
        rng = np.random.default_rng(key)
        steps = max((part.samples - self.length) // (self.length * self.batch_size), 1)
        cursors = rng.integers(part.samples, size=self.batch_size)
        keeps_state = rng.random(steps) < self.carry_probability
        return _walk(part, cursors, np.full(steps, self.length), keeps_state)


class BaggedStreams(Sampler):
    """Streams whose number and chunk lengths are redrawn (Guan and Plötz, 2017).

    An epoch has from half of `batch_size` to just under all of it, and a chunk from two thirds to
    just under four thirds of `length`: the paper's 128 to 255 and 16 to 31, at 256 and 24.
    """

    def shape(self, num_classes: int) -> tuple[int, int]:
        return self.batch_size, max(self.length * 4 // 3 - 1, self.length)

    def plan(self, key: KeyData, data: DataSet, part: Part) -> Plan:
        rng = np.random.default_rng(key)
        count = int(rng.integers((self.batch_size + 1) // 2, max(self.batch_size, 2)))
        reach, shortest = max(part.samples // count, 1), max(self.length * 2 // 3, 1)
        chunks = rng.integers(shortest, self.shape(0)[1] + 1, size=reach // shortest + 1)
        chunks = chunks[np.cumsum(chunks) - chunks < reach]
        cursors = rng.integers(part.samples, size=count)
        return _walk(part, cursors, chunks, np.ones(len(chunks), bool))


def _walk(part: Part, cursors: np.ndarray, chunks: np.ndarray, keeps_state: np.ndarray) -> Plan:
    """Advances the cursors. One that meets its span's end stops there, and then starts afresh."""
    steps = []
    for step, (chunk, keeps) in enumerate(zip(chunks, keeps_state, strict=True)):
        row, first, stop = _locate(part, cursors)
        length = np.minimum(chunk, stop - row)
        steps.append((row, length, (row > first) & (keeps and step > 0)))
        cursors = (cursors + length) % part.samples
    start, length, continues = map(np.stack, zip(*steps, strict=True))
    return Plan.of(start, length, continues=continues)


def _locate(part: Part, position: Int[np.ndarray, "*shape"]) -> tuple[np.ndarray, ...]:
    """Returns the row at each position in the joined spans, with its span's first row and stop."""
    span = np.searchsorted(part.ends, position, side="right")
    first, stop = part.spans[span, 0], part.spans[span, 1]
    return stop - (part.ends[span] - position), first, stop
