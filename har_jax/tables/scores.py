"""The scores that a cell can name, for each fold and seed of a finished run.

- On the test part: `macro_f1`, `weighted_f1`, `accuracy`, `weighted_precision`, `macro_recall`,
  and `declared_macro_f1`, in which a class that is neither true nor predicted counts as zero.
- On a test stream: `bout_f1`, and Ward's shares `deletion`, `insertion`, `underfill_overfill`,
  `true_positives` and `substitution`.
- `test_picked_accuracy`: the best test accuracy of any epoch. It needs `train.track_test`, as do
  `test_picked_of_ten`, the best of the first ten epochs, and `test_picked_with_patience`, the best
  before twenty have passed without a better one. Those are the ConvLSTM authors' two rules.
- `validation_` before one of the first three: the model that is tested, on the validation part.
- `smoothed_` before one of them, or `bout_f1`: the test part, after smoothing.
- With the field stages: `upside_down`, `other_side`, `any_angle`, `unknown_share`,
  `left_out_auroc`, `caught_` before a class, and `unrotated_macro_f1`, which ignores the mounting.
- With events, over all their classes: `event_sensitivity`, `event_precision` and
  `false_alarms_per_hour`, each with its denominator under the suffix `_of`, and `event_delay_s`.
  With `c_` before them, they are those of the model's C code in eight bits.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from har_jax import files
from har_jax.data.folds import Fold
from har_jax.data.recordings import DataSet
from har_jax.errors import HarError
from har_jax.experiments.event_scores import score_events
from har_jax.experiments.exporting import ExportOptions, carry_out
from har_jax.inference.scoring import as_trained_data, by_span, smoothed_scores, validation_scores
from har_jax.metrics.bouts import bout_f1
from har_jax.metrics.scores import SCORE_NAMES, class_scores
from har_jax.readers.loading import load_data
from har_jax.runs.directory import RunDirectory
from har_jax.runs.job_files import read_predictions
from har_jax.runs.models import read_history, read_model

_DIGITS = 6
_SCRIPT_EPOCHS, _SCRIPT_PATIENCE = 10, 20


def fold_scores(run: RunDirectory, wanted: Collection[str]) -> list[dict[str, Any]]:
    """Returns an entry for each fold and seed, with the wanted scores and those of their kind.

    Where only validation scores are wanted there is no test score, so none can sway a choice.
    """
    tested = run.results()["folds"]
    scores: list[dict[str, float]] = [{} for _ in tested]
    if not all(name.startswith("validation_") for name in wanted):
        scores = [_test_scores(run, entry) for entry in tested]
    for kind in ("validation_", "smoothed_", "bout_", "unrotated_", "c_"):
        if any(name.startswith(kind) for name in wanted):
            further = _further_scores(run, kind)
            scores = [known | more for known, more in zip(scores, further, strict=True)]
    is_network = run.settings.method.is_network
    return [
        {
            "name": entry["name"],
            "seed": entry["seed"],
            "epochs": entry["epochs"] if is_network else None,
            "best_epoch": entry["best_epoch"] if is_network else None,
            **{name: round(value, _DIGITS) for name, value in of_job.items()},
        }
        for entry, of_job in zip(tested, scores, strict=True)
    ]


def _test_scores(run: RunDirectory, entry: dict[str, Any]) -> dict[str, float]:
    by_class = class_scores(np.array(entry["confusion"]), run.description.classes)
    occurring = [row for row in by_class.values() if row["f1"] is not None]
    precision, recall, support = (
        [row[key] for row in occurring] for key in ("precision", "recall", "support")
    )
    scores = {name: entry[name] for name in SCORE_NAMES} | {
        "weighted_precision": float(np.average(precision, weights=support)),
        "macro_recall": float(np.mean(recall)),
        "declared_macro_f1": entry["macro_f1"] * len(occurring) / len(by_class),
    }
    scores |= (entry.get("misalignment") or {}) | (entry.get("mountings") or {})
    if unknown := entry.get("unknown"):
        scores["unknown_share"] = unknown["share"]
    if left_out := entry.get("left_out"):
        scores["left_out_auroc"] = float(np.mean([each["auroc"] for each in left_out.values()]))
        scores |= {f"caught_{name}": each["caught"] for name, each in left_out.items()}
    if events := entry.get("events"):
        scores |= _event_scores([*events.values()])
    if run.settings.train.track_test:
        history = read_history(run, entry["name"], entry["seed"])
        scores |= picked_on_test([epoch["test_accuracy"] for epoch in history])
    return scores


def _event_scores(classes: Sequence[dict[str, Any]]) -> dict[str, float]:
    events, caught, false = (
        sum(each[key] for each in classes) for key in ("events", "caught", "false_alarms")
    )
    ratios = {
        "event_sensitivity": (caught, events),
        "event_precision": (caught, caught + false),
        "false_alarms_per_hour": (false, classes[0]["hours"]),
    }
    scores = {name: count / (of or 1) for name, (count, of) in ratios.items()}
    scores |= {f"{name}_of": of for name, (_, of) in ratios.items()}
    delays = [each["median_delay_s"] for each in classes if each["caught"]]
    return scores | ({"event_delay_s": float(np.mean(delays))} if delays else {})


def picked_on_test(accuracies: Sequence[float]) -> dict[str, float]:
    """Returns what picking an epoch on the test split would have scored, under three rules."""
    best = np.maximum.accumulate(accuracies)
    stalls = np.flatnonzero(best[_SCRIPT_PATIENCE:] == best[:-_SCRIPT_PATIENCE])
    return {
        "test_picked_accuracy": float(best[-1]),
        "test_picked_of_ten": float(best[:_SCRIPT_EPOCHS][-1]),
        "test_picked_with_patience": float(best[stalls[0] if len(stalls) else -1]),
    }


def _c_scores(run: RunDirectory, data: DataSet, fold: Fold, seed: int) -> dict[str, float]:
    """Streams the test recordings through the compiled export, whose check covers its events."""
    from har_jax.deployment.c.running import run_c

    spans = fold.test.spans[np.diff(fold.test.spans)[:, 0] >= fold.windowing.window]
    with files.scratch_folder() as folder:
        options = ExportOptions(fold=fold.name, seed=seed, format="c", int8=True)
        model = carry_out(run.path, folder, options).model
        answers = run_c(folder, [data.signal[start:stop] for start, stop in spans])
    columns = [rule.label for rule in model.event_rules]
    rows = np.concatenate([each.probabilities[:, columns] for each in answers])
    return _event_scores([x.entry for x in score_events(model, data, fold.test, rows).values()])


def _further_scores(run: RunDirectory, kind: str) -> Iterator[dict[str, float]]:
    """Yields the scores that need the data again, in the order of the run's results."""
    if kind == "validation_" and run.settings.train.include_validation:
        raise HarError("Validation scores mean nothing under train.include_validation. Unset it.")
    data, unit = load_data(run.settings.data), run.settings.data.score_per
    folds = {fold.name: fold for fold in run.folds(data)}
    for entry in run.results()["folds"]:
        name, seed = entry["name"], entry["seed"]
        fold = folds[name]
        if kind == "bout_":
            predictions = read_predictions(run.job_path(name, seed), fold.test, unit)
            assert predictions
            pairs = (pair[1:] for pair in by_span(predictions, data, fold.test))
            classes, null = data.description.classes, data.description.null_class
            scores = {"f1": bout_f1(pairs, len(classes), null)}
        elif kind == "unrotated_":
            model = read_model(run, name, seed)
            scores = {"macro_f1": entry["macro_f1"]}
            if as_trained_data(model, data, fold.test) is not data:
                scores = validation_scores(model.classifier, data, fold.test, unit)
        elif kind == "c_":
            scores = _c_scores(run, data, fold, seed)
        elif kind == "smoothed_":
            scores = smoothed_scores(read_model(run, name, seed), data, fold.test, unit)
        else:  # The history scores single epochs, but a model may be an ensemble of several.
            classifier = read_model(run, name, seed).classifier
            scores = validation_scores(classifier, data, fold.validation, unit)
        yield {kind + key: value for key, value in scores.items() if key != "loss"}
