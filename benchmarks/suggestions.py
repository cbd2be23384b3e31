"""How much labelling the page's suggestions save, with the data sets' own labels as the oracle.

The training people's recordings are cut into the page's stretches. A rule picks a minute of them,
and then half as many again in each round, with the latest model's help. The score is macro-F1 on
windows of other people. So that hundreds of fits take minutes, the learner is not the default
method but a light `feature_blend`: 50 trees and the discriminant, on its basic features.
"""

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from sklearn.metrics import f1_score

import har_jax
from har_jax.cli.text import format_table
from har_jax.data.protocols import make_folds
from har_jax.data.resolving import resolve_data
from har_jax.labelling import movement
from har_jax.labelling.suggestions import STRETCH_SECONDS, stretch_starts, suggest
from har_jax.models.recommended import FeatureBlend
from har_jax.reporting.sensors import by_sensor

_WINDOW_SECONDS, _FIRST_STRETCHES, _GROWTH, _GOAL, _MOST_SCORED = 2, 12, 1.5, 0.95, 3000

_RULES = ("random", "suggested", "suggested without a model")


class Task(NamedTuple):
    """The windows of each stretch `[stretches, windows, ...]`, and those that are scored."""

    learner: FeatureBlend
    stretches: movement.Features
    features: np.ndarray
    labels: np.ndarray
    scored_features: np.ndarray
    scored_labels: np.ndarray

    def fit(self, is_labelled: np.ndarray, seed: int) -> tuple[float, Callable[[], np.ndarray]]:
        """Returns the score with these stretches labelled, and a function for each one's doubt."""
        width = self.features.shape[2]
        model = self.learner.estimator(width, seed)
        model.fit(self.features[is_labelled].reshape(-1, width), self.labels[is_labelled].ravel())
        classes, predicted = np.unique(self.scored_labels), model.predict(self.scored_features)

        def doubt() -> np.ndarray:
            confidence = model.predict_proba(self.features.reshape(-1, width)).max(axis=1)
            return 1 - confidence.reshape(self.labels.shape).mean(axis=1)

        return f1_score(self.scored_labels, predicted, labels=classes, average="macro"), doubt


def make_task(name: str, split: str) -> Task:
    """Takes the data set's fixed holdout, and scores its `split`."""
    data = har_jax.load_dataset(name)
    (fold,) = make_folds(data, resolve_data({"name": name}))
    channels, second = data.description.channels, round(data.description.rate_hz)
    sensors, length = list(by_sensor(channels)), STRETCH_SECONDS * second
    groups, window = tuple(sensors.index(c.sensor) for c in channels), _WINDOW_SECONDS * second
    learner = FeatureBlend(0, groups, trees=50, shapes=False, convolutions=0)
    starts = stretch_starts(fold.train.spans, length)
    within = np.add.outer(starts, np.arange(0, length - window + 1, second))
    scored = stretch_starts(fold.splits[split].spans, window)
    scored = np.random.default_rng(0).permutation(scored)[:_MOST_SCORED]
    features = learner.extract(data.signal, within.ravel(), window).astype(np.float32)
    return Task(
        learner,
        movement.describe(data.signal, channels, starts, length),
        features.reshape(*within.shape, -1),
        data.labels[within + window // 2],
        learner.extract(data.signal, scored, window).astype(np.float32),
        data.labels[scored + window // 2],
    )


def rounds(task: Task, rule: str, seed: int) -> Iterator[tuple[int, float]]:
    """Yields the number of labelled stretches and the score, until all are labelled."""
    is_labelled, doubt, wanted = np.zeros(len(task.labels), bool), None, _FIRST_STRETCHES
    while not is_labelled.all():
        count, draw = wanted - int(is_labelled.sum()), 1000 * seed + wanted
        if rule == "random":
            chosen = np.random.default_rng(draw).permutation(np.flatnonzero(~is_labelled))[:count]
        else:
            doubts = doubt() if doubt and rule == "suggested" else None
            chosen = np.array(suggest(task.stretches, is_labelled, doubts, count, draw))
        is_labelled[chosen] = True
        score, doubt = task.fit(is_labelled, seed)
        yield int(is_labelled.sum()), score
        wanted = round(_GROWTH * wanted)


def minutes_needed(task: Task, rule: str, goal: float, seeds: int) -> float:
    """Returns where the mean score over the seeds first reaches the goal, between two rounds."""
    before = (0.0, 0.0)
    for results in zip(*map(functools.partial(rounds, task, rule), range(seeds)), strict=True):
        count, score = np.mean(results, axis=0)
        if score >= goal:
            return np.interp(goal, [before[1], score], [before[0], count]) * STRETCH_SECONDS / 60
        before = count, score
    return np.inf


def main() -> None:
    """Prints the minutes of signal that each rule needs for 95 % of the fully labelled score."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="*", default=["watch", "hapt", "usc_had", "dsads"])
    parser.add_argument("--split", choices=("validation", "test"), default="test")
    parser.add_argument("--seeds", type=int, default=5)
    arguments, rows = parser.parse_args(), []
    for name in arguments.data:
        task = make_task(name, arguments.split)
        full, _ = task.fit(np.ones(len(task.labels), bool), 0)
        needed = [minutes_needed(task, x, _GOAL * full, arguments.seeds) for x in _RULES]
        shown = (f"{minutes:.1f} ({minutes / needed[0]:.2f})" for minutes in needed)
        rows.append((name, round(len(task.labels) * STRETCH_SECONDS / 60), full, *shown))
    print(format_table(("data", "minutes in all", "macro-F1 with all", *_RULES), rows))


if __name__ == "__main__":
    main()
