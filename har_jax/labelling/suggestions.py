"""Which stretches to label next. `benchmarks/suggestions.py` measures what the rule saves."""

import numpy as np
from jaxtyping import Bool, Float, Int

from har_jax.labelling.movement import Features, standardise

STRETCH_SECONDS = 5

_MOST_COMPARED = 2000


def stretch_starts(spans: Int[np.ndarray, "spans 2"], length: int) -> Int[np.ndarray, " stretches"]:
    """Cuts spans of samples into whole stretches."""
    return np.concatenate([np.arange(start, stop - length + 1, length) for start, stop in spans])


def suggest(
    features: Features,
    is_labelled: Bool[np.ndarray, " stretches"],
    doubt: Float[np.ndarray, " stretches"] | None,
    count: int,
    seed: int = 0,
) -> list[int]:
    """Returns up to `count` stretches, the most worthwhile first.

    Each is the one that brings the unlabelled stretches closest to one that is labelled or already
    suggested. A stretch counts by the model's `doubt`, which is one less its confidence. So a
    suggestion stands for much doubtful signal, and is neither a stray knock nor the last one again.
    """
    points, rng = standardise(features).astype(np.float32), np.random.default_rng(seed)
    labelled, pool = (
        rng.permutation(np.flatnonzero(side))[:_MOST_COMPARED]
        for side in (is_labelled, ~is_labelled)
    )
    if not len(pool):
        return []
    between = _distances(points[pool], points[pool])
    nearest = _distances(points[labelled], points[pool]).min(axis=0, initial=between.max())
    weights = np.ones(len(pool), np.float32) if doubt is None else doubt[pool].astype(np.float32)
    # Gains only shrink, so one that still leads when it is worked out afresh is the greatest.
    gains, chosen = np.maximum(nearest[None] - between, 0) @ weights, list[int]()
    while len(chosen) < min(count, len(pool)):
        best = int(gains.argmax())
        gains[best] = np.maximum(nearest - between[best], 0) @ weights
        if gains.argmax() == best:
            chosen.append(int(pool[best]))
            nearest, gains[best] = np.minimum(nearest, between[best]), -1
    return chosen


def _distances(some: Features, others: Features) -> Float[np.ndarray, "some others"]:
    squares = (some**2).sum(axis=1)[:, None] + (others**2).sum(axis=1)[None] - 2 * some @ others.T
    return np.sqrt(np.maximum(squares, 0))
