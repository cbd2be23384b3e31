"""A run's protocol and weak spots, in plain words."""

import collections
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from har_jax.data.protocols import IN_WORDS
from har_jax.data.recordings import SPLITS, UNKNOWN_SUBJECT
from har_jax.errors import abridge
from har_jax.metrics.events import EVENT_SCORES, counts_in_words, score_in_words
from har_jax.metrics.field import FieldScores, smoothing_in_words
from har_jax.metrics.scores import SCORE_NAMES, macro_f1_in_words
from har_jax.metrics.statistics import repeats as scores_by_repeat
from har_jax.reporting.evidence import Run

WARD = (
    "Deletion misses a whole activity, fragmentation its middle, and underfill its start or end. "
    "Insertion invents one, merge bridges two, and overfill begins early or ends late. "
    "Substitution takes one activity for another."
)

_WEAKEST = 3


def repeats(results: Mapping[str, Any], score: str) -> list[float]:
    """Returns the values that a headline score is the mean of."""
    return list(scores_by_repeat(results["folds"], score).values())


def macro_f1(run: Run) -> str:
    """Says how the headline macro-F1 is computed."""
    null = ", Null included" * (run.description.null_class is not None)
    return macro_f1_in_words(run.results["macro_f1_classes"]["test"], f"a fold's test data{null}")


def subject_macro_f1(classes: str) -> str:
    """Says how a subject's macro-F1 is computed."""
    return macro_f1_in_words(classes, "the subject's data")


def protocol(run: Run) -> str:
    """Says how the data was split and scored, and whether the test subjects were new."""
    results, folds, seeds = run.results, list(run.folds.values()), run.config["num_seeds"]
    window, rate = run.config["data.window"], run.description.rate_hz
    sentences = [f"The protocol is {IN_WORDS[results['protocol']]}."]
    if len(folds) > 1:
        sentences.append(f"Each of {len(folds)} folds has its own model, and the scores are means.")
    elif folds[0]["test"]["subjects"] != [UNKNOWN_SUBJECT]:
        train, validation, test = (_subjects(folds[0][split]["subjects"]) for split in SPLITS)
        sentences.append(f"It trains on {train}, validates on {validation} and tests on {test}.")
    if seeds > 1:
        sentences.append(f"Training is repeated with {seeds} seeds, whose scores are averaged.")
    unit = "Every sample of the test data"
    if results["score_per"] == "window":
        unit = f"One test window every {run.config['data.stride']:,} samples"
    return " ".join(
        [
            *sentences,
            _novelty(folds),
            f"A window has {window:,} samples ({window / rate:.3g} s at {rate:.4g} Hz).",
            f"{unit} is scored, and no test data had a say in choosing the model.",
        ]
    )


def protocols(runs: list[Run]) -> dict[str, str]:
    """Returns each distinct protocol with the names of its runs, which are empty if it is all."""
    return _gathered({run.name: [f"{protocol(run)} {macro_f1(run)}"] for run in runs})


def warnings(runs: list[Run]) -> dict[str, str]:
    """Returns each distinct warning likewise."""
    return _gathered({run.name: run.results["warnings"] + run.notes for run in runs})


def smoothing(run: Run) -> str:
    """Says whether the scores are of smoothed labels."""
    return smoothing_in_words(run.results["folds"])


def field(run: Run) -> FieldScores:
    """Returns the scores under other mountings, and on untrained activities."""
    return FieldScores.of(run.results["folds"])


def events(run: Run) -> list[dict[str, Any]]:
    """Returns the counts, scores and rules of each event class in words, and its errors."""
    return [
        {
            "counts": counts_in_words(name, scores),
            "scores": {title: score_in_words(scores, key) for key, title in EVENT_SCORES.items()},
            "rule": _event_rule([job["events"][name] for job in run.results["folds"]]),
            "errors": {"Missed": scores["missed_at"], "False alarms": scores["false_alarms_at"]},
        }
        for name, scores in run.results.get("events", {}).items()
    ]


def _event_rule(rules: list[Mapping[str, float]]) -> str:
    threshold, shortest, merge = (
        " to ".join(
            dict.fromkeys(f"{pick(rule[key] for rule in rules):.3g}" for pick in (min, max))
        )
        for key in ("threshold", "shortest_s", "merge_s")
    )
    return (
        f"An event needs a probability of {threshold} for {shortest} s in all, with breaks of at "
        f"most {merge} s. That was chosen on validation data."
    )


def headings(keys: Iterable[str]) -> list[str]:
    """Returns table headings for keys of `results.json`."""
    return [(SCORE_NAMES | {"f1": "F1"}).get(key, key.replace("_", " ")) for key in keys]


def p_value(value: float | None) -> float | str | None:
    """Formats a p-value, without rounding a small one to zero."""
    return "< 0.001" if value is not None and value < 0.001 else value


def weakest_classes(run: Run) -> list[dict[str, Any]]:
    """Returns the scores of the tested classes with the lowest F1, and what each is taken for."""
    classes, rows = run.description.classes, []
    for index, (name, scores) in enumerate(run.results["per_class"].items()):
        if scores["support"] and scores["f1"] < 1:
            mistakes = np.array(run.results["confusion"][index]) * (
                np.arange(len(classes)) != index
            )
            share = mistakes.max() / scores["support"]
            taken_for = classes[mistakes.argmax()] if share else None
            rows.append({"name": name, **scores, "taken_for": taken_for, "share": share})
    return sorted(rows, key=lambda row: row["f1"])[:_WEAKEST]


def weakest_subjects(run: Run) -> list[dict[str, Any]]:
    """Returns the scores of the subjects with the lowest macro-F1, if there are several."""
    rows = [{"name": name, **scores} for name, scores in run.results["per_subject"].items()]
    return sorted(rows, key=lambda row: row["macro_f1"])[:_WEAKEST] if len(rows) > 1 else []


def _gathered(texts: Mapping[str, list[str]]) -> dict[str, str]:
    names = collections.defaultdict(list)
    for name, of_run in texts.items():
        for text in of_run:
            names[text].append(name)
    return {text: "" if len(runs) == len(texts) else abridge(runs) for text, runs in names.items()}


def _subjects(names: list[str]) -> str:
    if not names:
        return "nobody"
    if len(names) > 6:
        return f"{len(names)} subjects"
    return f"subject{'s' * (len(names) > 1)} {abridge(names)}"


def _novelty(folds: list[dict[str, Any]]) -> str:
    splits = [[set(fold[split]["subjects"]) for split in SPLITS] for fold in folds]
    if any(UNKNOWN_SUBJECT in subjects for fold in splits for subjects in fold):
        return "The data does not say who is who, so the test data may be of familiar people."
    if any(test & (train | validation) for train, validation, test in splits):
        return "Test subjects also occur in training or validation, so they are not new people."
    return "No model has seen its test subjects before."
