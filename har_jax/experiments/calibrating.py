"""Fits what a deployed model needs beside its weights, at about the cost of a validation pass."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from har_jax.data.folds import Fold, Split, balanced_sample, evenly
from har_jax.data.recordings import DataSet
from har_jax.data.views import ScoringUnit
from har_jax.inference.classifier import Backbone, Classifier, Probabilities
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import predict_stretches, row_stride, split_scores
from har_jax.inference.smoothing import Hmm, smooth
from har_jax.metrics.bouts import bout_f1
from har_jax.metrics.calibration import temper
from har_jax.metrics.scores import confusion_matrix
from har_jax.training.calibration import (
    Calibration,
    Priors,
    Transitions,
    count_transitions,
    fit_temperature,
    usual_magnitudes,
)
from har_jax.training.enrolment import EXAMPLES_PER_CLASS, Examples, Prototypes, fit_prototypes

_MOST_VALIDATION_EMBEDDINGS = 512


def calibrate(
    model: TrainedModel,
    data: DataSet,
    fold: Fold,
    borrowed: Calibration | None = None,
    *,
    has_priors: bool = True,
    may_smooth: bool = False,
) -> TrainedModel:
    """Returns the model with its calibration and prototypes. The test split is not read.

    Args:
        model: As it was trained on the fold.
        data: The data set.
        fold: Its training and validation splits.
        borrowed: Supplies the temperatures and decisions, where the fold has no validation data.
        has_priors: Whether the model has learnt how common each class is.
        may_smooth: Whether smoothing is tried on the validation split.
    """
    counts = np.bincount(fold.train.labels(data), minlength=len(model.classes))
    counts = counts if has_priors else np.sign(counts)
    priors = np.where(counts > 0, counts / counts.sum(), 1.0)  # An unseen class must not gain.
    transitions = count_transitions(data, fold.train)
    if borrowed:
        plain, smoothed = borrowed.temperature, borrowed.smoothed_temperature
        gains = borrowed.smooths
    elif not fold.validation.count:
        plain, smoothed, gains = 1.0, 1.0, False
    else:
        plain, smoothed, gains = _on_validation(
            model.classifier, data, fold.validation, transitions, priors
        )
    magnitudes = usual_magnitudes(data, fold.train.windows, model.window)
    backbone = model.classifier.backbone()
    return dataclasses.replace(
        model,
        calibration=Calibration(
            plain,
            smoothed,
            transitions,
            priors,
            magnitudes,
            may_smooth and gains,
            bool(model.mounting_networks),
        ),
        prototypes=_prototypes(backbone, data, fold, priors, plain) if backbone else None,
    )


def _on_validation(
    classifier: Classifier, data: DataSet, split: Split, transitions: Transitions, priors: Priors
) -> tuple[float, float, bool]:
    """Returns the temperatures before and after smoothing, and whether smoothing gains."""
    # The windows at the stride stand in for those at every sample, at a fraction of the cost.
    unit: ScoringUnit = "sample" if classifier.per_sample else "window"
    labels, stretches = zip(*predict_stretches(classifier, data, split, unit), strict=True)
    truth = np.concatenate(labels)
    temperature = fit_temperature(np.concatenate(stretches), truth)
    hmm = Hmm(transitions, priors, classifier.window, row_stride(split, unit), hold=classifier.hold)
    smoothed = [smooth(temper(rows, temperature), hmm) for rows in stretches]

    def merit(probabilities: Sequence[Probabilities]) -> float:
        """Samples alone would hardly notice a label that flickers, so bouts count as much."""
        pairs = [
            (true, rows.argmax(axis=1)) for true, rows in zip(labels, probabilities, strict=True)
        ]
        confusion = np.sum([confusion_matrix(*pair, len(priors)) for pair in pairs], axis=0)
        bouts = bout_f1(pairs, len(priors), data.description.null_class)
        return split_scores(confusion, data)["macro_f1"] + np.nan_to_num(bouts)

    # A few validation recordings are often smoothed without an error. That is no reason to sharpen.
    after = max(fit_temperature(np.concatenate(smoothed), truth), 1.0)
    return temperature, after, bool(merit(smoothed) > merit(stretches))


def _prototypes(
    backbone: Backbone, data: DataSet, fold: Fold, priors: Priors, temperature: float
) -> Prototypes:
    def examples(split: Split, chosen: np.ndarray) -> Examples:
        embeddings = backbone.embed(data.signal, split.windows[chosen], split.spans)
        return Examples(embeddings, split.labels(data)[chosen])

    chosen = balanced_sample(fold.train.labels(data), per_class=EXAMPLES_PER_CLASS)
    held_out = evenly(len(fold.validation.windows), _MOST_VALIDATION_EMBEDDINGS)
    validation = examples(fold.validation, held_out) if len(held_out) else temperature
    return fit_prototypes(backbone.head(), examples(fold.train, chosen), validation, priors)
