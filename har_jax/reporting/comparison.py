"""The figures of a comparison of several runs."""

import collections
from collections.abc import Iterator
from functools import partial

import numpy as np

from har_jax.metrics.statistics import subject_macro_f1s
from har_jax.reporting import figures, words
from har_jax.reporting.evidence import Run
from har_jax.reporting.panels import (
    TRAINING,
    Panel,
    box_panels,
    curve_panels,
    error_shares,
    example_panels,
)

SCORES = "Scores"


def comparison_panels(runs: list[Run]) -> Iterator[Panel]:
    """Yields the figures in the order of the page."""
    draw = partial(
        figures.scores_by_run, {r.name: words.repeats(r.results, "macro_f1") for r in runs}
    )
    caption = "The mean and, over folds or seeds, its 95% interval."
    yield Panel("scores_by_run", SCORES, "Macro-F1", caption, draw)
    yield from box_panels(runs, SCORES)
    if len({run.description.classes for run in runs}) == 1:
        yield from _like_for_like(runs)
    shares = {
        run.name: error_shares(run.results["misalignment"]["frames"])
        for run in runs
        if run.results.get("misalignment")
    }
    if shares:
        draw = partial(figures.misalignment, shares)
        yield Panel("misalignment", SCORES, "Errors in time", words.WARD, draw)
    yield from example_panels(runs)
    yield from curve_panels(runs)
    yield from _grid(runs)


def differing_keys(runs: list[Run]) -> list[str]:
    """Returns the config keys that all runs have, and on which they do not agree."""
    shared = [key for key in runs[0].config if all(key in run.config for run in runs)]
    return [key for key in shared if any(run.config[key] != runs[0].config[key] for run in runs)]


def _like_for_like(runs: list[Run]) -> Iterator[Panel]:
    scores = {
        r.name: {name: row["f1"] for name, row in r.results["per_class"].items()} for r in runs
    }
    draw = partial(figures.scores_by_class, scores)
    yield Panel("scores_by_class", SCORES, "F1 by class", "Pooled over folds and seeds.", draw)
    if any(len(run.results["per_subject"]) > 1 for run in runs):
        alike, classes = subject_macro_f1s([run.results for run in runs])
        draw = partial(figures.scores_by_subject, dict(zip(scores, alike, strict=True)))
        caption = f"Pooled likewise. {words.subject_macro_f1(classes)}"
        yield Panel("scores_by_subject", SCORES, "Scores by subject", caption, draw)


def _grid(runs: list[Run]) -> Iterator[Panel]:
    """Runs of one method on one data set are a grid, if they differ in one option or two."""
    keys = [key for key in differing_keys(runs) if key not in ("seed", "num_seeds")]
    is_grid = len(keys) in (1, 2) and not {"model.name", "data.name"} & set(keys)
    if not (is_grid and all(run.histories for run in runs)):
        return
    across, down = keys[-1], keys[0] if len(keys) == 2 else ""
    cells: dict[tuple, list[float]] = collections.defaultdict(list)
    for run in runs:
        cells[run.config.get(down, ""), run.config[across]] += [
            history[job["best_epoch"] - 1].get("validation_macro_f1", np.nan)
            for job, history in zip(run.results["folds"], run.histories, strict=True)
        ]
    rows, columns = (
        sorted(set(values), key=lambda value: (value is None, value))
        for values in zip(*cells, strict=True)
    )
    scores = np.array([[np.mean(cells[r, c] or np.nan) for c in columns] for r in rows])
    caption = "These are validation scores, so a choice among them leaves the test scores honest."
    draw = partial(figures.hyperparameter_grid, scores, (down, rows), (across, columns))
    yield Panel("hyperparameter_grid", TRAINING, "Hyperparameters", caption, draw)
