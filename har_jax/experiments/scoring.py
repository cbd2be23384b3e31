"""A classifier's predictions on one part of a fold, boiled down as they come."""

import collections
from collections.abc import Iterator

import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Fold, Part
from har_jax.data.options import DataOptions
from har_jax.data.recordings import DataSet
from har_jax.data.views import ScoringUnit
from har_jax.inference.classifier import Classifier, Probabilities
from har_jax.inference.streaming import Stream
from har_jax.metrics.scores import Confusion, confusion_matrix, headline_scores

_WINDOWS_PER_BLOCK = 1 << 14
_SMALLEST_PROBABILITY = 1e-30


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


def confusion_by_subject(
    classifier: Classifier, data: DataSet, part: Part, unit: ScoringUnit
) -> dict[str, Confusion]:
    """Returns the confusion matrix of each subject in a part."""
    names, codes = np.unique([r.subject for r in data.recordings], return_inverse=True)
    size = len(data.description.classes)
    totals: dict[str, Confusion] = collections.defaultdict(lambda: np.zeros((size, size), int))
    for rows, probabilities in predict_part(classifier, data, part, unit):
        owner, predicted = codes[data.recording_at(rows)], probabilities.argmax(axis=1)
        for code in np.unique(owner):
            own = owner == code
            totals[str(names[code])] += confusion_matrix(
                data.labels[rows[own]], predicted[own], size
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
