"""Which stretches to label next. `benchmarks/suggestions.py` measures what the rule saves."""

import numpy as np
from jaxtyping import Bool, Float, Int

from har_jax.labelling.movement import Features, standardise

STRETCH_SECONDS = 5

_MOST_COMPARED = 2000
_TURNS = 4
_SHARPNESS = 4  # The power of the doubt, so that much slight doubt counts for little.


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
    suggested. So it stands for much signal, and is neither a stray knock nor the last one again.

    For every fourth, stretches count by the model's `doubt`, which is one less its confidence.
    Doubt alone can do worse than chance, as a model may be sure of a class that it never saw.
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
    weights = np.ones((_TURNS, len(pool)), np.float32)
    if doubt is not None:
        weights[-1] = doubt[pool] ** _SHARPNESS
    # Gains only shrink, so one that still leads when it is worked out afresh is the greatest.
    gains, chosen = weights @ np.maximum(nearest[None] - between, 0).T, list[int]()
    while len(chosen) < min(count, len(pool)):
        turn = len(chosen) % _TURNS
        best = int(gains[turn].argmax())
        gains[:, best] = weights @ np.maximum(nearest - between[best], 0)
        if gains[turn].argmax() == best:
            chosen.append(int(pool[best]))
            nearest, gains[:, best] = np.minimum(nearest, between[best]), -1
    return chosen


def _distances(some: Features, others: Features) -> Float[np.ndarray, "some others"]:
    squares = (some**2).sum(axis=1)[:, None] + (others**2).sum(axis=1)[None] - 2 * some @ others.T
    return np.sqrt(np.maximum(squares, 0))
