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
        bouts: The start, stop, class and mean confidence of each. An unknown one has no class.
        confidence: Each row's, unsmoothed, since smoothing makes nearly every row look certain.
    """

    bouts: list[tuple[int, int, str | None, float]]
    confidence: Float[np.ndarray, " rows"]
    is_unknown: Bool[np.ndarray, " rows"]


def propose(model: TrainedModel, series: Series) -> Proposals:
    """Smooths the labels if it can, since flickering ones take longer to check than to make."""
    labels, confidence = np.full(len(series), UNLABELLED), np.zeros(len(series))
    numbered = series.changed(times=np.arange(len(series)), values=series.rows.values.copy())
    regular = regularise(numbered.blocks(), series.clock, model.rate_hz, Repairs())
    try:
        stretches = list(as_worn_in_training(model, regular, series.place, is_live=False))
        for smooth in (False, True) if model.calibration else (False,):
            labeller = model.labeller(smooth=smooth)
            for rows in label_rows(labeller, stretches, series.place, model.window / model.rate_hz):
                labels[rows.times] = rows.labels
                if not smooth:
                    confidence[rows.times] = rows.confidence
    except HarError as error:  # The recording can still be labelled by hand.
        warn(f"No labels are proposed for one recording. {error}", DataWarning)
    names = [*model.classes, None]
    bouts = [
        (start, stop, names[label], round(float(confidence[start:stop].mean()), 2))
        for start, stop, label in runs(labels)
    ]
    return Proposals(bouts, confidence, labels == len(model.classes))
