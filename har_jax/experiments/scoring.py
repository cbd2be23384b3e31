"""A classifier's predictions on one part of a fold, boiled down as they come."""

import collections
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.folds import Fold, Part
from har_jax.data.options import DataOptions
from har_jax.data.recordings import DataSet, Recording
from har_jax.data.views import ScoringUnit
from har_jax.data.windows import Windowing
from har_jax.inference.classifier import Classifier, Probabilities
from har_jax.inference.streaming import Stream
from har_jax.metrics.scores import Confusion, confusion_matrix, headline_scores

_WINDOWS_PER_BLOCK = 1 << 14
_SMALLEST_PROBABILITY = 1e-30


class Predictions(NamedTuple):
    """Rows of the data set, in order, with the class predicted for each and its probability."""

    rows: Int[np.ndarray, " n"]
    classes: Int[np.ndarray, " n"]
    confidence: Float[np.ndarray, " n"]


def predict_part(
    classifier: Classifier, data: DataSet, part: Part, unit: ScoringUnit
) -> Iterator[tuple[Int[np.ndarray, " n"], Probabilities]]:
    """Yields rows of the data set with the probabilities for their labels, a block at a time.

    The rows are the last samples of the part's windows, or every sample of each recording that
    fills a window, predicted as a deployed model would.
    """
    if unit == "window":
        windows = part.windows
        for first in range(0, len(windows), _WINDOWS_PER_BLOCK):
            starts = windows[first : first + _WINDOWS_PER_BLOCK]
            yield starts + classifier.window - 1, classifier.classify(data.signal, starts)
        return
    for row, stop in part.spans:
        if stop - row >= classifier.window:
            for block in Stream(classifier, data.description).run(data.signal[row:stop]):
                yield np.arange(row, row + len(block)), block
                row += len(block)


def decide_part(
    classifier: Classifier, data: DataSet, part: Part, unit: ScoringUnit
) -> Predictions:
    """Keeps of each row's probabilities only the likeliest class and its own."""
    compact = np.min_scalar_type(len(data.description.classes))
    blocks = [
        (probabilities.argmax(axis=1).astype(compact), probabilities.max(axis=1).astype(np.float16))
        for _, probabilities in predict_part(classifier, data, part, unit)
    ]
    return Predictions(scored_rows(part, unit), *map(np.concatenate, zip(*blocks, strict=True)))


def scored_rows(part: Part, unit: ScoringUnit) -> Int[np.ndarray, " n"]:
    """Returns all the rows that `predict_part` yields."""
    window = part.windowing.window
    if unit == "window":
        return part.windows + window - 1
    return Part(part.spans[np.diff(part.spans)[:, 0] >= window], Windowing(1, 1)).windows


def by_span(
    predictions: Predictions, data: DataSet, part: Part
) -> Iterator[tuple[Recording, Int[np.ndarray, " n"], Int[np.ndarray, " n"]]]:
    """Yields a recording with the true and predicted classes, for each span that was scored."""
    bounds = np.searchsorted(predictions.rows, part.spans[:, 1])
    for first, stop in itertools.pairwise(np.unique([0, *bounds])):
        rows = predictions.rows[first:stop]
        recording = data.recordings[int(data.recording_at(rows[0]))]
        yield recording, data.labels[rows], predictions.classes[first:stop]


def confusion_by_subject(predictions: Predictions, data: DataSet) -> dict[str, Confusion]:
    """Returns the confusion matrix of each subject."""
    rows, size = predictions.rows, len(data.description.classes)
    bounds = np.searchsorted(rows, data.offsets)
    totals: dict[str, Confusion] = collections.defaultdict(lambda: np.zeros((size, size), int))
    for index in np.flatnonzero(np.diff(bounds)):
        own = slice(*bounds[index : index + 2])
        totals[data.recordings[index].subject] += confusion_matrix(
            data.labels[rows[own]], predictions.classes[own], size
        )
    return totals


def validation_scores(
    classifier: Classifier, data: DataSet, fold: Fold, options: DataOptions
) -> dict[str, float]:
    """Scores the validation windows, or their whole stream for a model that runs on streams."""
    unit = options.score_per if classifier.per_sample else "window"
    size = len(data.description.classes)
    confusion, loss = np.zeros((size, size), int), 0.0
    for rows, probabilities in predict_part(classifier, data, fold.validation, unit):
        truth = data.labels[rows]
        confusion += confusion_matrix(truth, probabilities.argmax(axis=1), size)
        likelihood = probabilities[np.arange(len(truth)), truth].astype(float)
        loss -= np.log(np.maximum(likelihood, _SMALLEST_PROBABILITY)).sum()
    return {"loss": float(loss / confusion.sum()), **headline_scores(confusion)}
