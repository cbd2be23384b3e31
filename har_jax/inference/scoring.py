"""A classifier's predictions on one split of a fold, and their scores."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.folds import Split
from har_jax.data.options import is_own
from har_jax.data.recordings import DataSet, Recording
from har_jax.data.views import ScoringUnit
from har_jax.data.windows import Windowing
from har_jax.inference.classifier import Classifier, Probabilities
from har_jax.inference.model import TrainedModel
from har_jax.inference.mounting import as_trained
from har_jax.inference.smoothing import Smoother, smooth
from har_jax.inference.streaming import Stream
from har_jax.metrics.bouts import bout_f1
from har_jax.metrics.scores import Confusion, confusion_matrix, headline_scores

_WINDOWS_PER_BLOCK = 1 << 14
_SMALLEST_PROBABILITY = 1e-30


class Predictions(NamedTuple):
    """Rows of the data set, in order, with the class predicted for each and its probability."""

    rows: Int[np.ndarray, " n"]
    classes: Int[np.ndarray, " n"]
    confidence: Float[np.ndarray, " n"]


class Decisions(NamedTuple):
    """A model's labels, those before any smoothing, and the probability of each of its events."""

    labels: Predictions
    unsmoothed: Predictions
    events: Float[np.ndarray, "n rules"]


def predict_split(
    classifier: Classifier, data: DataSet, split: Split, unit: ScoringUnit
) -> Iterator[tuple[Int[np.ndarray, " n"], Probabilities]]:
    """Yields rows of the data set with the probabilities for their labels, a block at a time.

    The rows are the last samples of the split's windows, or every sample of each recording that
    fills a window, predicted as a deployed model would.
    """
    if unit == "window":
        windows = split.windows
        for first in range(0, len(windows), _WINDOWS_PER_BLOCK):
            starts = windows[first : first + _WINDOWS_PER_BLOCK]
            yield starts + classifier.window - 1, classifier.classify(data.signal, starts)
        return
    for row, stop in split.spans:
        if stop - row >= classifier.window:
            for block in Stream(classifier, data.description).run(data.signal[row:stop]):
                yield np.arange(row, row + len(block)), block
                row += len(block)


def as_trained_data(model: TrainedModel, data: DataSet, split: Split) -> DataSet:
    """Returns the data with a split's `signal` rotated as the model would, or itself if none is."""
    signal = data.signal
    for start, stop in split.spans if model.mounting_networks else ():
        worn = data.signal[start:stop]
        if (rotated := as_trained(model.mounting_networks, worn)) is not worn:
            signal = signal.copy() if signal is data.signal else signal
            signal[start:stop] = rotated
    return data if signal is data.signal else dataclasses.replace(data, signal=signal)


def decide_split(model: TrainedModel, data: DataSet, split: Split, unit: ScoringUnit) -> Decisions:
    """Applies a model to a split that is worn as in training, as `as_trained_data` returns it."""
    smoother = Smoother(model.hmm()) if model.smooths and unit == "sample" else None
    pieces = [Split(span[None], split.windowing) for span in split.spans] if smoother else [split]
    smoothed, plain, events = [], [], []
    for piece in pieces:
        for _, rows in predict_split(model.calibrated, data, piece, unit):
            plain.append(_decide(rows))
            events.append(rows[:, [rule.label for rule in model.event_rules]])
            smoothed.append(_decide(smoother.push(rows)) if smoother else plain[-1])
        if smoother:
            smoothed.append(_decide(smoother.flush()))
    labels, unsmoothed = (_joined(blocks, split, unit) for blocks in (smoothed, plain))
    return Decisions(labels, unsmoothed, np.concatenate(events))


def _decide(probabilities: Probabilities) -> tuple[np.ndarray, np.ndarray]:
    classes = probabilities.argmax(axis=1).astype(np.min_scalar_type(probabilities.shape[1]))
    return classes, probabilities.max(axis=1).astype(np.float16)


def _joined(
    blocks: list[tuple[np.ndarray, np.ndarray]], split: Split, unit: ScoringUnit
) -> Predictions:
    return Predictions(scored_rows(split, unit), *map(np.concatenate, zip(*blocks, strict=True)))


def scored_rows(split: Split, unit: ScoringUnit) -> Int[np.ndarray, " n"]:
    """Returns all the rows that `predict_split` yields."""
    window = split.windowing.window
    if unit == "window":
        return split.windows + window - 1
    return Split(split.spans[np.diff(split.spans)[:, 0] >= window], Windowing(1, 1)).windows


def by_span(
    predictions: Predictions, data: DataSet, split: Split
) -> Iterator[tuple[Recording, Int[np.ndarray, " n"], Int[np.ndarray, " n"]]]:
    """Yields a recording with the true and predicted classes, for each span that was scored."""
    bounds = np.searchsorted(predictions.rows, split.spans[:, 1])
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
        inside = slice(*bounds[index : index + 2])
        totals[data.recordings[index].subject] += confusion_matrix(
            data.labels[rows[inside]], predictions.classes[inside], size
        )
    return totals


def split_scores(confusion: Confusion, data: DataSet) -> dict[str, float]:
    """Scores a split. A benchmark keeps its papers' rule, which counts any predicted class too."""
    return headline_scores(confusion, true_only=is_own(data.name))


def validation_scores(
    classifier: Classifier, data: DataSet, split: Split, unit: ScoringUnit
) -> dict[str, float]:
    """Scores a split's windows, or its whole streams for a model that runs on streams."""
    unit = unit if classifier.per_sample else "window"
    size = len(data.description.classes)
    confusion, loss = np.zeros((size, size), int), 0.0
    for rows, probabilities in predict_split(classifier, data, split, unit):
        truth = data.labels[rows]
        confusion += confusion_matrix(truth, probabilities.argmax(axis=1), size)
        likelihood = probabilities[np.arange(len(truth)), truth].astype(float)
        loss -= np.log(np.maximum(likelihood, _SMALLEST_PROBABILITY)).sum()
    return {"loss": float(loss / confusion.sum()), **split_scores(confusion, data)}


def predict_stretches(
    classifier: Classifier, data: DataSet, split: Split, unit: ScoringUnit
) -> Iterator[tuple[Int[np.ndarray, " n"], Probabilities]]:
    """Yields the true labels and the probabilities along each span of a split that has any."""
    blocks = [block for _, block in predict_split(classifier, data, split, unit)]
    probabilities = np.concatenate(blocks)
    lengths = np.diff(split.spans)[:, 0]
    if unit == "window":
        counts, truth = split.windowing.count(lengths), split.labels(data)
    else:
        counts = np.where(lengths >= classifier.window, lengths, 0)
        truth = np.concatenate([data.labels[a:b] for a, b in split.spans[counts > 0]])
    for first, stop in itertools.pairwise(np.unique([0, *np.cumsum(counts)])):
        yield truth[first:stop], probabilities[first:stop]


def row_stride(split: Split, unit: ScoringUnit) -> int:
    """Returns the samples from one row of a stretch to the next."""
    return split.windowing.stride if unit == "window" else 1


def smoothed_scores(
    model: TrainedModel, data: DataSet, split: Split, unit: ScoringUnit
) -> dict[str, float]:
    """Returns the scores of a split after smoothing, as `predict --smooth` does it.

    If it is scored per window, it is smoothed along each recording's windows. The test windows of
    SNOW and FNOW stand alone, so their scores stay as they are.
    """
    hmm = model.hmm(row_stride(split, unit))
    pairs = [
        (truth, smooth(rows, hmm).argmax(axis=1))
        for truth, rows in predict_stretches(model.calibrated, data, split, unit)
    ]
    size, null = len(model.classes), data.description.null_class
    confusion = np.sum([confusion_matrix(*pair, size) for pair in pairs], axis=0)
    bouts = {"bout_f1": bout_f1(pairs, size, null)} if unit == "sample" else {}
    return split_scores(confusion, data) | bouts
