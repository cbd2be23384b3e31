"""Cross-subject episodes (Bai et al., 2020): one subject's queries, the others' supports."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from har_jax.data.batches import Plan
from har_jax.data.folds import Part
from har_jax.data.recordings import DataSet
from har_jax.data.samplers import KeyData, Sampler


class Episodes(Sampler):
    """A batch is `batch_size` queries, then `supports` windows of each class, with replacement.

    A class that no other subject has takes its supports from the queried subject, so data from
    one person trains too. An epoch has as many queries as there are training windows.
    """

    def shape(self, num_classes: int) -> tuple[int, int]:
        return self.batch_size + self.supports * num_classes, self.length

    def plan(self, key: KeyData, data: DataSet, part: Part) -> Plan:
        windows, num_classes = part.windows, len(data.description.classes)
        labels = part.labels(data)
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
        own = counts[:, subject]
        skipped = jnp.where(own < per_class, own, 0)[:, None]
        before = (jnp.cumsum(counts, axis=1)[:, subject] - own)[:, None]
        support = jax.random.randint(
            support_key, (len(own), supports), 0, per_class[:, None] - skipped
        )
        support += skipped * (support >= before) + _firsts(per_class)[:, None]
        return _firsts(per_subject)[subject] + query, support.ravel()

    return jax.vmap(episode)(jax.random.split(jax.random.wrap_key_data(key), steps))


def _firsts(sizes: Int[Array, " n"]) -> Int[Array, " n"]:
    return jnp.cumsum(sizes) - sizes
