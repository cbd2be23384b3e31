"""What calibration and smoothing do to the test samples of finished runs."""

import argparse
from pathlib import Path

import numpy as np
from jaxtyping import Int

from har_jax.cli.text import format_table
from har_jax.inference.classifier import Probabilities
from har_jax.inference.scoring import predict_stretches
from har_jax.inference.smoothing import smooth
from har_jax.metrics.calibration import temper
from har_jax.metrics.scores import confusion_matrix, headline_scores
from har_jax.readers.loading import load_data
from har_jax.runs.directory import RunDirectory
from har_jax.runs.models import best_validated, read_model
from har_jax.training.devices import prepare_runtime

_BINS = 15


def calibration_error(rows: Probabilities, truth: Int[np.ndarray, " n"]) -> float:
    """Returns the mean gap between confidence and accuracy, over bins of confidence."""
    confidence = rows.max(axis=1)
    gaps = confidence - (rows.argmax(axis=1) == truth)
    bins = np.minimum(confidence * _BINS, _BINS - 1).astype(int)
    return float(np.abs(np.bincount(bins, gaps)).sum() / len(truth))


def measure(run: RunDirectory) -> list[tuple]:
    """Returns a row for each stage of the run's default model."""
    data = load_data(run.settings.data)
    folds, (name, seed) = run.folds(data), best_validated(run)
    model = read_model(run, name, seed)
    test = folds[run.fold_names.index(name)].test
    labels, raw = zip(*predict_stretches(model.classifier, data, test, "sample"), strict=True)
    calibrated = [temper(rows, model.calibrated.temperature) for rows in raw]
    smoothed = [smooth(rows, model.hmm()) for rows in calibrated]
    truth, table = np.concatenate(labels), []
    for stage, stretches in {"raw": raw, "calibrated": calibrated, "smoothed": smoothed}.items():
        rows = np.concatenate(stretches)
        scores = headline_scores(confusion_matrix(truth, rows.argmax(axis=1), rows.shape[1]))
        bouts = [
            sum(1 + int(np.count_nonzero(np.diff(classes))) for classes in sequences)
            for sequences in ([block.argmax(axis=1) for block in stretches], labels)
        ]
        title = f"{run.settings.method_name} on {data.name}, {stage}"
        error = calibration_error(rows, truth)
        table.append((title, scores["macro_f1"], scores["accuracy"], error, *bouts))
    return table


def main() -> None:
    """Prints the scores, the expected calibration error and the number of bouts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workdirs", type=Path, nargs="+", help="finished runs")
    workdirs = parser.parse_args().workdirs
    prepare_runtime()
    rows = [row for workdir in workdirs for row in measure(RunDirectory(workdir))]
    print(format_table(("model", "macro-F1", "accuracy", "ECE", "bouts", "true bouts"), rows))


if __name__ == "__main__":
    main()
