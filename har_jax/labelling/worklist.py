"""The suggestions of one page, over all its recordings, with a reason for each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from har_jax.labelling import movement
from har_jax.labelling.excerpts import Excerpt
from har_jax.labelling.proposals import Proposals
from har_jax.labelling.suggestions import STRETCH_SECONDS, stretch_starts, suggest
from har_jax.readers.assembling import usual_rate

_COUNT = 240  # Twenty minutes. Training again is worth more than going on.
_FEWEST_ROWS = 8


class Suggestion(NamedTuple):
    """Rows of the page's recording with this index."""

    recording: int
    start: int
    end: int
    reason: str


def make_worklist(excerpts: Sequence[Excerpt], proposals: Sequence[Proposals]) -> list[Suggestion]:
    """Returns the stretches that are the most worth labelling. There may be no `proposals`."""
    shown = [excerpt.series for excerpt in excerpts]
    rate, pieces = usual_rate(shown), [excerpt.pieces for excerpt in excerpts]
    longest = np.median(
        [np.diff(own).max() / s.clock.rate for own, s in zip(pieces, shown, strict=True)]
    )
    length = max(int(min(STRETCH_SECONDS, longest) * rate + 1e-6), _FEWEST_ROWS)
    stretches, signals = [], []
    for index, (series, own) in enumerate(zip(shown, pieces, strict=True)):
        count = max(round(length * series.clock.rate / rate), 1)
        starts = stretch_starts(own, count)
        # The nearest rows stand in for samples at the usual rate.
        rows = np.add.outer(starts, np.arange(length) * count // length)
        is_whole = ~np.isnan(series.rows.values[rows]).any(axis=(1, 2))
        signals.append(series.rows.values[rows[is_whole].ravel()])
        stretches += [(index, slice(start, start + count)) for start in starts[is_whole].tolist()]
    if not stretches:
        return []

    def means(rows: Sequence[np.ndarray]) -> np.ndarray:
        return np.array([rows[index][part].mean() for index, part in stretches])

    firsts = np.arange(len(stretches)) * length
    features = movement.describe(np.concatenate(signals), shown[0].channels, firsts, length)
    has_label = [s.rows.marked_labels >= 0 if s.classes else np.zeros(len(s)) for s in shown]
    is_labelled = means(has_label) > 0.5
    doubt, reasons = None, np.full(len(stretches), "It is unlike what is labelled.", object)
    if proposals:
        doubt = 1 - means([each.confidence for each in proposals])
        reasons[doubt > 0.5] = "The model is unsure of it."
        reasons[means([each.is_unknown for each in proposals]) > 0.5] = (
            "The model calls it unknown."
        )
    chosen = ((*stretches[k], reasons[k]) for k in suggest(features, is_labelled, doubt, _COUNT))
    return [Suggestion(index, part.start, part.stop, reason) for index, part, reason in chosen]
