"""Samplers plan an epoch as row numbers, so that memory does not grow as the stride shrinks."""

import abc
import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt32

from har_jax.data.batches import Plan
from har_jax.data.folds import Split
from har_jax.data.recordings import DataSet
from har_jax.data.splicing import BOUT_SECONDS

KeyData = UInt32[np.ndarray, " words"]

_SHORT_SHARE = 0.15
_EVENT_SHARE = 0.15


@dataclasses.dataclass(frozen=True)
class Sampler(abc.ABC):
    """Decides what each batch holds. No row that it plans leaves its span.

    Attributes:
        length: The samples in a row: the window, or a chunk of a stream.
        carry_probability: How often a stream keeps its state after a step.
        supports: The examples per class in each of the `Episodes`.
        steps: How many batches a sampler draws at random; zero for about one pass over the split.
        warping: The standard deviation of the logarithm of their playback speed.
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
    def plan(self, key: KeyData, data: DataSet, split: Split) -> Plan:
        """Returns the steps of one epoch."""


class ShuffledWindows(Sampler):
    """Every training window once per epoch, with the short last batch padded and kept."""

    def plan(self, key: KeyData, data: DataSet, split: Split) -> Plan:
        shuffled = np.random.default_rng(key).permutation(split.windows)
        padding = (0, -len(shuffled) % self.batch_size)
        start = np.pad(shuffled, padding, mode="wrap")  # Varied, for the sake of any batch norm.
        length = np.pad(np.full(len(shuffled), self.length, np.int32), padding)
        return Plan.of(start.reshape(-1, self.batch_size), length.reshape(-1, self.batch_size))


class WarpedWindows(Sampler):
    """Windows that end on any sample, each played a little faster or slower."""

    def plan(self, key: KeyData, data: DataSet, split: Split) -> Plan:
        rng = np.random.default_rng(key)
        shape = (self.steps or -(-len(split.windows) // self.batch_size), self.batch_size)
        # The samples on which a whole window can end.
        spans = split.spans[np.diff(split.spans)[:, 0] >= self.length]
        endings = Split(spans + np.array([self.length - 1, 0]), split.windowing)
        last, earliest, _ = _locate(endings, rng.integers(endings.samples, size=shape))
        wanted = np.rint(self.length * rng.lognormal(0, self.warping, shape))
        reach = np.clip(wanted, 1, last - earliest + self.length).astype(np.int32)
        return Plan.of(last + 1 - reach, np.full(shape, self.length), reach=reach)


class Subsequences(Sampler):
    """Stretches that begin anywhere, as many as cover the training split once."""

    def plan(self, key: KeyData, data: DataSet, split: Split) -> Plan:
        steps = max(split.samples // (self.length * self.batch_size), 1)
        position = np.random.default_rng(key).integers(split.samples, size=(steps, self.batch_size))
        row, first, stop = _locate(split, position)
        start = np.maximum(first, np.minimum(row - self.length // 2, stop - self.length))
        return Plan.of(start, np.minimum(self.length, stop - start))


class SplicedSequences(Sampler):
    """Sequences of one person's stretches, each of 4 to 20 s and from anywhere, end to end.

    A network then meets boundaries even if every recording holds one activity, and can learn
    nothing from a recording's length or a session's order. Some sequences end early, as short
    recordings do. Rare events are drawn more often than their share.
    """

    def plan(self, key: KeyData, data: DataSet, split: Split) -> Plan:
        rng, time = np.random.default_rng(key), np.arange(self.length)[None]
        steps = self.steps or max(split.samples // (self.length * self.batch_size), 1)
        count = steps * self.batch_size
        subjects = [
            data.recordings[index].subject for index in data.recording_at(split.spans[:, 0])
        ]
        owners = np.unique(subjects, return_inverse=True)[1]
        by_owner = Split(split.spans[np.argsort(owners, kind="stable")], split.windowing)
        bounds = np.cumsum([0, *np.bincount(owners, np.diff(split.spans)[:, 0])]).astype(int)
        owner = np.searchsorted(bounds, rng.integers(split.samples, size=count), "right") - 1
        speed, events = rng.lognormal(0, self.warping, count), _event_positions(data, by_owner)
        rows, filled = np.zeros((count, self.length), np.int32), np.zeros(count, int)
        while len(short := np.flatnonzero(filled < self.length)):
            own = bounds[[owner[short], owner[short] + 1]]
            middle, first, stop = _locate(by_owner, _draw_positions(rng, own, events))
            half = rng.uniform(*BOUT_SECONDS, len(short)) * data.description.rate_hz / 2
            start, stop = np.maximum(first, middle - half), np.minimum(stop, middle + 1 + half)
            # A sequence begins anywhere in its first stretch.
            start = np.where(filled[short], start, rng.uniform(start, middle + 1)).astype(int)
            offsets = (time - filled[short, None]) * speed[short, None]
            wanted = np.minimum(start[:, None] + offsets, np.ceil(stop[:, None]) - 1).astype(
                np.int32
            )
            rows[short] = np.where(offsets >= 0, wanted, rows[short])
            filled[short] += np.ceil((stop - start) / speed[short]).astype(int)
        early = rng.integers(min(split.windowing.window, self.length), self.length + 1, count)
        length = np.where(rng.random(count) < _SHORT_SHARE, early, self.length)
        batches = rows.reshape(steps, self.batch_size, self.length)
        return Plan.of(batches[..., 0], length.reshape(steps, -1), rows=batches)


def _event_positions(data: DataSet, split: Split) -> Int[np.ndarray, " n"]:
    """Returns the positions in the joined spans that lie in an event."""
    if not data.events:
        return np.empty(0, int)
    labels = np.concatenate([data.labels[start:stop] for start, stop in split.spans])
    return np.flatnonzero(np.isin(labels, data.events))


def _draw_positions(
    rng: np.random.Generator, bounds: Int[np.ndarray, "2 n"], events: Int[np.ndarray, " events"]
) -> Int[np.ndarray, " n"]:
    """Draws between each pair of bounds, with at least `_EVENT_SHARE` in any events there."""
    positions = rng.integers(*bounds)
    if not len(events):
        return positions
    first, stop = np.searchsorted(events, bounds)
    lacking = np.where(stop > first, _EVENT_SHARE - (stop - first) / (bounds[1] - bounds[0]), 0)
    in_event = events.take(rng.integers(first, np.maximum(stop, first + 1)), mode="clip")
    return np.where(rng.random(len(positions)) < lacking, in_event, positions)


class Streams(Sampler):
    """Cursors that start at random and read on, chunk by chunk (Hammerla et al., 2016).

    If each recording holds one activity, a cursor would stay in it for most of an epoch, and the
    batches would lack the same classes throughout. So there it moves whenever it drops its state.
    """

    def plan(self, key: KeyData, data: DataSet, split: Split) -> Plan:
        rng = np.random.default_rng(key)
        steps = max((split.samples - self.length) // (self.length * self.batch_size), 1)
        cursors = rng.integers(split.samples, size=self.batch_size)
        keeps_state = rng.random(steps) < self.carry_probability
        jumps = rng if split.has_one_activity_each(data) else None
        return _walk(split, cursors, np.full(steps, self.length), keeps_state, jumps)


class BaggedStreams(Sampler):
    """Streams whose number and chunk lengths are redrawn (Guan and Plötz, 2017).

    An epoch has from half of `batch_size` to just under all of it, and a chunk from two thirds to
    just under four thirds of `length`: the paper's 128 to 255 and 16 to 31, at 256 and 24.
    They keep their state throughout, but on recordings of one activity they move as `Streams` do.
    """

    def shape(self, num_classes: int) -> tuple[int, int]:
        return self.batch_size, max(self.length * 4 // 3 - 1, self.length)

    def plan(self, key: KeyData, data: DataSet, split: Split) -> Plan:
        rng = np.random.default_rng(key)
        count = int(rng.integers((self.batch_size + 1) // 2, max(self.batch_size, 2)))
        reach, shortest = max(split.samples // count, 1), max(self.length * 2 // 3, 1)
        chunks = rng.integers(shortest, self.shape(0)[1] + 1, size=reach // shortest + 1)
        chunks = chunks[np.cumsum(chunks) - chunks < reach]
        cursors = rng.integers(split.samples, size=count)
        if split.has_one_activity_each(data):
            keeps_state = rng.random(len(chunks)) < self.carry_probability
            return _walk(split, cursors, chunks, keeps_state, rng)
        return _walk(split, cursors, chunks, np.ones(len(chunks), bool))


def _walk(
    split: Split,
    cursors: np.ndarray,
    chunks: np.ndarray,
    keeps_state: np.ndarray,
    jumps: np.random.Generator | None = None,
) -> Plan:
    """Advances the cursors. One that meets its span's end stops there, and then starts afresh."""
    steps = []
    for step, (chunk, keeps) in enumerate(zip(chunks, keeps_state, strict=True)):
        if jumps and not keeps:
            cursors = jumps.integers(split.samples, size=len(cursors))
        row, first, stop = _locate(split, cursors)
        length = np.minimum(chunk, stop - row)
        steps.append((row, length, (row > first) & (keeps and step > 0)))
        cursors = (cursors + length) % split.samples
    start, length, continues = map(np.stack, zip(*steps, strict=True))
    return Plan.of(start, length, continues=continues)


def _locate(split: Split, position: Int[np.ndarray, "*shape"]) -> tuple[np.ndarray, ...]:
    """Returns the row at each position in the joined spans, with its span's first row and stop."""
    span = np.searchsorted(split.ends, position, side="right")
    first, stop = split.spans[span, 0], split.spans[span, 1]
    return stop - (split.ends[span] - position), first, stop


class Episodes(Sampler):
    """Cross-subject episodes (Bai et al., 2020): one subject's queries, the others' supports.

    A batch is `batch_size` queries, then `supports` windows of each class, drawn with replacement.
    A class that no other subject has takes its supports from the queried subject, so data from
    one person trains too. An epoch has as many queries as there are training windows.
    """

    def shape(self, num_classes: int) -> tuple[int, int]:
        return self.batch_size + self.supports * num_classes, self.length

    def plan(self, key: KeyData, data: DataSet, split: Split) -> Plan:
        windows, num_classes = split.windows, len(data.description.classes)
        labels = split.labels(data)
        owners = np.array([recording.subject for recording in data.recordings])
        owners = np.unique(owners, return_inverse=True)[1][data.recording_at(windows)]
        subjects = np.unique(owners, return_inverse=True)[1]
        counts = np.zeros((num_classes, subjects.max() + 1), np.int32)
        np.add.at(counts, (labels, subjects), 1)

        steps = -(-len(windows) // self.batch_size)
        queries, supports = _draw(key, counts, steps, self.batch_size, self.supports)
        by_subject = windows[np.argsort(subjects, kind="stable")]
        by_class = windows[np.lexsort((subjects, labels))]
        start = np.hstack([by_subject[queries], by_class.take(supports, mode="clip")])
        exists = np.r_[np.ones(self.batch_size, bool), counts.any(axis=1).repeat(self.supports)]
        is_support = exists & (np.arange(len(exists)) >= self.batch_size)
        length, is_support = (
            np.tile(row, (steps, 1)) for row in (self.length * exists, is_support)
        )
        return Plan.of(start, length, is_support=is_support)


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _draw(
    key: Array, counts: Int[Array, "classes subjects"], steps: int, queries: int, supports: int
) -> tuple[Int[Array, "steps queries"], Int[Array, "steps supports"]]:
    """Draws positions among the windows sorted by subject, and by class and then subject."""
    per_class, per_subject = counts.sum(axis=1), counts.sum(axis=0)

    def episode(key: Array) -> tuple[Array, Array]:
        subject_key, query_key, support_key = jax.random.split(key, 3)
        subject = jax.random.randint(subject_key, (), 0, len(per_subject))
        query = jax.random.randint(query_key, (queries,), 0, per_subject[subject])

        # Within a class, draw among the others' windows, then step over the subject's own.
        queried = counts[:, subject]
        skipped = jnp.where(queried < per_class, queried, 0)[:, None]
        before = (jnp.cumsum(counts, axis=1)[:, subject] - queried)[:, None]
        support = jax.random.randint(
            support_key, (len(queried), supports), 0, per_class[:, None] - skipped
        )
        support += skipped * (support >= before) + _firsts(per_class)[:, None]
        return _firsts(per_subject)[subject] + query, support.ravel()

    return jax.vmap(episode)(jax.random.split(jax.random.wrap_key_data(key), steps))


def _firsts(sizes: Int[Array, " n"]) -> Int[Array, " n"]:
    return jnp.cumsum(sizes) - sizes
