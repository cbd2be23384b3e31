"""The scores that a cell can name, for each fold and seed of a finished run.

- On the test part: `macro_f1`, `weighted_f1`, `accuracy`, `weighted_precision`, `macro_recall`.
- On a test stream, Ward's shares: `deletion`, `insertion`, `underfill_overfill`, `true_positives`
  and `substitution`.
- `test_picked_accuracy`: the best test accuracy of any epoch. It needs `train.track_test`.
- `validation_` before one of the first three: the model that is tested, on the validation part.
- `smoothed_` before one of them: the test part, after smoothing.
"""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from har_jax.config.settings import Settings
from har_jax.data.folds import Fold
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet
from har_jax.experiments.restoring import read_history, restore_classifier
from har_jax.experiments.run_directory import RunDirectory
from har_jax.experiments.scoring import validation_scores
from har_jax.experiments.smoothed import smoothed_job_scores
from har_jax.metrics.scores import HEADLINES, class_scores
from har_jax.models.method import FeatureModel
from har_jax.readers.loading import load_data
from har_jax.training.devices import prepare_runtime

_DIGITS = 6


def has_epochs(settings: Settings) -> bool:
    """Tells whether a run goes through the training loop, and so heeds the `train.*` keys."""
    return not issubclass(settings.method.model, FeatureModel)


def fold_scores(run: RunDirectory, wanted: Collection[str]) -> list[dict[str, Any]]:
    """Returns an entry for each fold and seed, with the wanted scores and those of their kind.

    Where only validation scores are wanted there is no test score, so none can sway a choice.
    """
    tested = run.results()["folds"]
    scores: list[dict[str, float]] = [{} for _ in tested]
    if not all(name.startswith("validation_") for name in wanted):
        scores = [_test_scores(run, entry) for entry in tested]
    for kind in _FURTHER:
        if any(name.startswith(kind) for name in wanted):
            further = _further_scores(run, kind)
            scores = [own | more for own, more in zip(scores, further, strict=True)]
    is_network = has_epochs(run.settings)
    return [
        {
            "name": entry["name"],
            "seed": entry["seed"],
            "epochs": entry["epochs"] if is_network else None,
            "best_epoch": entry["best_epoch"] if is_network else None,
            **{name: round(value, _DIGITS) for name, value in own.items()},
        }
        for entry, own in zip(tested, scores, strict=True)
    ]


def _test_scores(run: RunDirectory, entry: dict[str, Any]) -> dict[str, float]:
    by_class = class_scores(np.array(entry["confusion"]), run.description.classes)
    occurring = [own for own in by_class.values() if own["f1"] is not None]
    precision, recall, support = (
        [own[key] for own in occurring] for key in ("precision", "recall", "support")
    )
    scores = {name: entry[name] for name in HEADLINES} | {
        "weighted_precision": float(np.average(precision, weights=support)),
        "macro_recall": float(np.mean(recall)),
    }
    scores |= entry.get("misalignment") or {}
    if run.settings.train.track_test:
        history = read_history(run, entry["name"], entry["seed"])
        scores["test_picked_accuracy"] = max(epoch["test_accuracy"] for epoch in history)
    return scores


def _further_scores(run: RunDirectory, kind: str) -> Iterator[dict[str, float]]:
    """Yields the scores that need the data again, in the order of the run's results."""
    prepare_runtime()
    options = run.settings.data
    data = load_data(options)
    run.check_data(data)
    folds = {fold.name: fold for fold in make_folds(data, options)}
    for entry in run.results()["folds"]:
        scores = _FURTHER[kind](run, data, folds[entry["name"]], entry["seed"])
        yield {kind + name: scores[name] for name in HEADLINES}


def _validate(run: RunDirectory, data: DataSet, fold: Fold, seed: int) -> dict[str, float]:
    # The history will not do: it scores single epochs, and a model may be several.
    classifier = restore_classifier(run, fold.name, seed)
    return validation_scores(classifier, data, fold, run.settings.data)


_FURTHER = {"validation_": _validate, "smoothed_": smoothed_job_scores}
