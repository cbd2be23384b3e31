"""A model's answers for the rows of a recording, as bouts that someone may accept."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from har_jax.errors import DataWarning, HarError, warn
from har_jax.inference.labelling import label_rows
from har_jax.inference.model import TrainedModel
from har_jax.inference.remounting import as_worn_in_training
from har_jax.labelling.excerpts import runs
from har_jax.readers.read.cells import UNLABELLED
from har_jax.readers.read.resampling import Repairs, regularise
from har_jax.readers.read.rows import Series


class Proposals(NamedTuple):
    """What a model makes of a recording.

    Attributes:
        bouts: The start, stop, class and confidence of each. An unknown one has no confidence.
        confidence: Each row's, unsmoothed, since smoothing makes nearly every row look certain.
    """

    bouts: list[tuple[int, int, str, float | None]]
    confidence: Float[np.ndarray, " rows"]
    is_unknown: Bool[np.ndarray, " rows"]


def propose(model: TrainedModel, series: Series) -> Proposals:
    """Smooths the labels if it can, since flickering ones take longer to check than to make.

    An unknown bout has the likeliest class too: after few labels, most of a new person is unknown.
    """
    labels, answers = np.full((2, len(series)), UNLABELLED)
    confidence, window = np.zeros(len(series)), model.window / model.rate_hz
    numbered = series.changed(times=np.arange(len(series)), values=series.rows.values.copy())
    regular = regularise(numbered.blocks(), series.clock, model.rate_hz, Repairs())
    try:
        stretches = [
            *as_worn_in_training(model, regular, series.place, is_live=False, is_quiet=True)
        ]
        for rows in label_rows(model.labeller(smooth=False), stretches, series.place, window):
            answers[rows.times], confidence[rows.times] = rows.labels, rows.confidence
        labeller = model.labeller(smooth=bool(model.calibration), unknown=False)
        for rows in label_rows(labeller, stretches, series.place, window):
            labels[rows.times] = rows.labels
    except HarError as error:  # The recording can still be labelled by hand.
        warn(f"No labels are proposed for one recording. {error}", DataWarning)
    is_unknown = answers == len(model.classes)

    def sureness(rows: slice) -> float | None:
        known = confidence[rows][~is_unknown[rows]]
        return round(float(known.mean()), 2) if is_unknown[rows].mean() <= 0.5 else None

    bouts = [(a, b, model.classes[label], sureness(slice(a, b))) for a, b, label in runs(labels)]
    return Proposals(bouts, confidence, is_unknown)
