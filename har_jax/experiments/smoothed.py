"""Test scores after smoothing, as `predict --smooth` does it."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Fold, Part
from har_jax.data.recordings import DataSet
from har_jax.data.views import ScoringUnit
from har_jax.errors import HarError
from har_jax.experiments.restoring import restore_calibrated, restore_calibration
from har_jax.experiments.run_directory import RunDirectory
from har_jax.experiments.scoring import predict_part
from har_jax.inference.classifier import Classifier, Probabilities
from har_jax.inference.smoothing import smooth
from har_jax.metrics.scores import HEADLINES, confusion_matrix, headline_scores


def smoothed_scores(run: RunDirectory, data: DataSet, folds: Sequence[Fold]) -> dict[str, float]:
    """Returns the headline scores of the smoothed test parts, as means over folds and seeds.

    A run that is scored per window is smoothed along each recording's windows. The test windows of
    SNOW and FNOW stand alone, so their scores stay as they are.
    """
    jobs = itertools.product(folds, run.settings.seeds)
    scores = [smoothed_job_scores(run, data, fold, seed) for fold, seed in jobs]
    return {key: float(np.mean([own[key] for own in scores])) for key in HEADLINES}


def predict_stretches(
    classifier: Classifier, data: DataSet, part: Part, unit: ScoringUnit
) -> Iterator[tuple[Int[np.ndarray, " n"], Probabilities]]:
    """Yields the true labels and the probabilities along each span of a part that has any."""
    blocks = [block for _, block in predict_part(classifier, data, part, unit)]
    probabilities = np.concatenate(blocks)
    lengths = np.diff(part.spans)[:, 0]
    if unit == "window":
        counts, truth = part.windowing.count(lengths), part.labels(data)
    else:
        counts = np.where(lengths >= classifier.window, lengths, 0)
        truth = np.concatenate([data.labels[a:b] for a, b in part.spans[counts > 0]])
    for first, stop in itertools.pairwise(np.unique([0, *np.cumsum(counts)])):
        yield truth[first:stop], probabilities[first:stop]


def row_stride(part: Part, unit: ScoringUnit) -> int:
    """Returns the samples from one row of a stretch to the next."""
    return part.windowing.stride if unit == "window" else 1


def smoothed_job_scores(
    run: RunDirectory, data: DataSet, fold: Fold, seed: int
) -> dict[str, float]:
    """Returns the headline scores of one fold and seed's smoothed test part."""
    calibration = restore_calibration(run, fold.name, seed)
    if calibration is None:
        raise HarError(f"The run in {run.path} has no transitions yet. Repeat its train command.")
    classifier, unit = restore_calibrated(run, fold.name, seed), run.settings.data.score_per
    hmm = calibration.hmm(classifier.window, row_stride(fold.test, unit))
    confusions = [
        confusion_matrix(truth, smooth(rows, hmm).argmax(axis=1), len(data.description.classes))
        for truth, rows in predict_stretches(classifier, data, fold.test, unit)
    ]
    return headline_scores(np.sum(confusions, axis=0))
