"""Fits what a deployed model needs beside its weights, at about the cost of a validation pass."""

import itertools
from collections.abc import Sequence

import numpy as np

from har_jax.data.folds import Fold, Part
from har_jax.data.recordings import DataSet
from har_jax.data.views import ScoringUnit
from har_jax.experiments import calibration_file
from har_jax.experiments.calibration_file import Calibration, write_calibration, write_prototypes
from har_jax.experiments.restoring import restore_classifier
from har_jax.experiments.run_directory import RunDirectory
from har_jax.experiments.smoothed import predict_stretches, row_stride
from har_jax.inference.calibration import evenly, fit_temperature, temper
from har_jax.inference.classifier import Backbone, Classifier
from har_jax.inference.enrolment import Examples, Prototypes, fit_prototypes, some_of_each_class
from har_jax.inference.scale import usual_magnitudes
from har_jax.inference.smoothing import Hmm, Priors, count_transitions, smooth

_MOST_VALIDATION_FEATURES = 512


def calibrate_run(run: RunDirectory, data: DataSet, folds: Sequence[Fold]) -> None:
    """Calibrates every trained fold and seed that is not calibrated yet. No test part is read."""
    for fold, seed in itertools.product(folds, run.settings.seeds):
        directory = run.job_path(fold.name, seed)
        if (directory / calibration_file.FILE).exists():
            continue
        classifier, priors = restore_classifier(run, fold.name, seed), _priors(run, data, fold)
        if backbone := classifier.backbone():
            write_prototypes(directory, _prototypes(backbone, data, fold, priors))
        # Last, since it marks the job as done.
        write_calibration(directory, _calibrate(classifier, data, fold, priors))


def _priors(run: RunDirectory, data: DataSet, fold: Fold) -> Priors:
    counts = np.bincount(fold.train.labels(data), minlength=len(data.description.classes))
    if run.settings.model.get("head") == "prototypes":  # Distances favour no class.
        counts = np.sign(counts)
    # A class that was never learnt must not gain by being rare.
    return np.where(counts > 0, counts / counts.sum(), 1.0)


def _calibrate(classifier: Classifier, data: DataSet, fold: Fold, priors: Priors) -> Calibration:
    # The windows at the stride stand in for those at every sample, at a fraction of the cost.
    unit: ScoringUnit = "sample" if classifier.per_sample else "window"
    labels, stretches = zip(
        *predict_stretches(classifier, data, fold.validation, unit), strict=True
    )
    truth = np.concatenate(labels)
    temperature = fit_temperature(np.concatenate(stretches), truth)
    transitions = count_transitions(data, fold.train)
    hmm = Hmm(transitions, priors, classifier.window, row_stride(fold.validation, unit))
    smoothed = np.concatenate([smooth(temper(rows, temperature), hmm) for rows in stretches])
    # A few validation recordings are often smoothed without a fault, which is no reason to sharpen.
    smoothed_temperature = max(fit_temperature(smoothed, truth), 1.0)
    magnitudes = usual_magnitudes(
        data.signal, fold.train.windows, classifier.window, data.description
    )
    return Calibration(temperature, smoothed_temperature, transitions, priors, magnitudes)


def _prototypes(backbone: Backbone, data: DataSet, fold: Fold, priors: Priors) -> Prototypes:
    def examples(part: Part, chosen: np.ndarray) -> Examples:
        features = backbone.embed(data.signal, part.windows[chosen])
        return Examples(features, part.labels(data)[chosen])

    training = examples(fold.train, some_of_each_class(fold.train.labels(data)))
    chosen = evenly(len(fold.validation.windows), _MOST_VALIDATION_FEATURES)
    return fit_prototypes(backbone.head(), training, examples(fold.validation, chosen), priors)
