"""Fits what a deployed model needs beside its weights, at the cost of one validation pass."""

import itertools
from collections.abc import Sequence

import numpy as np

from har_jax.data.folds import Fold
from har_jax.data.recordings import DataSet
from har_jax.data.views import ScoringUnit
from har_jax.experiments import calibration_file
from har_jax.experiments.calibration_file import Calibration, write_calibration
from har_jax.experiments.restoring import restore_classifier
from har_jax.experiments.run_directory import RunDirectory
from har_jax.experiments.smoothed import predict_stretches, row_stride
from har_jax.inference.calibration import fit_temperature, temper
from har_jax.inference.classifier import Classifier
from har_jax.inference.scale import usual_magnitudes
from har_jax.inference.smoothing import Hmm, count_transitions, smooth


def calibrate_run(run: RunDirectory, data: DataSet, folds: Sequence[Fold]) -> None:
    """Calibrates every trained fold and seed that is not calibrated yet. No test part is read."""
    for fold, seed in itertools.product(folds, run.settings.seeds):
        directory = run.job_path(fold.name, seed)
        if not (directory / calibration_file.FILE).exists():
            classifier = restore_classifier(run, fold.name, seed)
            write_calibration(directory, _calibrate(classifier, data, fold))


def _calibrate(classifier: Classifier, data: DataSet, fold: Fold) -> Calibration:
    # The windows at the stride stand in for those at every sample, at a fraction of the cost.
    unit: ScoringUnit = "sample" if classifier.per_sample else "window"
    labels, stretches = zip(
        *predict_stretches(classifier, data, fold.validation, unit), strict=True
    )
    truth = np.concatenate(labels)
    temperature = fit_temperature(np.concatenate(stretches), truth)
    transitions = count_transitions(data, fold.train)
    hmm = Hmm(transitions, classifier.window, row_stride(fold.validation, unit))
    smoothed = np.concatenate([smooth(temper(rows, temperature), hmm) for rows in stretches])
    magnitudes = usual_magnitudes(
        data.signal, fold.train.windows, classifier.window, data.description
    )
    # A few validation recordings are often smoothed without a fault, which is no reason to sharpen.
    smoothed_temperature = max(fit_temperature(smoothed, truth), 1.0)
    return Calibration(temperature, smoothed_temperature, transitions, magnitudes)
