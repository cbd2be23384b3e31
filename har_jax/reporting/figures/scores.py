"""Figures of test scores. Those that take a mapping of runs draw one run or compare several."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from har_jax.data.recordings import natural_key
from har_jax.metrics.scores import Confusion
from har_jax.metrics.statistics import summarise
from har_jax.reporting.figures.style import (
    BLUE,
    COLOURS,
    ROW,
    SKY,
    WIDTH,
    heatmap,
    label,
    legend_above,
    look,
    name_columns,
    name_rows,
    room_for,
    styled,
)

_MOST_SUBJECT_NAMES = 55


@styled
def confusion(counts: Confusion, classes: Sequence[str], title: str = "") -> Figure:
    """Draws each true class's row as percentages. The row of a class that never occurs is grey."""
    totals = counts.sum(axis=1, keepdims=True)
    shares = np.divide(100 * counts, totals, out=np.full(counts.shape, np.nan), where=totals > 0)
    side = max(min(0.45 * len(classes), 5.0), 0.24 * len(classes), 2.0)
    margin = 0.6 + room_for(classes)
    figure = Figure((side + margin, side + 0.8 * margin + 0.3))
    axes = figure.subplots()
    heatmap(axes, shares, ".0f", vmin=0, vmax=100)
    name_rows(axes, classes)
    name_columns(axes, classes, side)
    axes.set(xlabel="predicted (% of the true class)", ylabel="true", title=label(title))
    return figure


@styled
def detection_curve(events: Mapping[str, Mapping[str, Any]]) -> Figure:
    """Draws sensitivity against false alarms, for each class in the `events` of `results.json`."""
    figure = Figure((6.5, 3.4))
    axes, handles = figure.subplots(), []
    for index, scores in enumerate(events.values()):
        curve, style = scores["curve"], look(index)
        shares = 100 * np.array(curve["sensitivity"])
        axes.plot(curve["false_alarms_per_hour"], shares, color=style["color"], clip_on=False)
        point = scores["false_alarms_per_hour"], 100 * (scores["sensitivity"] or 0)
        handles += axes.plot(*point, ms=9, mec="white", clip_on=False, zorder=3, **style)
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.set(xlabel="false alarms per hour", ylabel="events caught (%)", ylim=(0, 100))
    axes.set_xlim(0, max(axes.get_xlim()[1], 10))
    axes.grid()
    legend_above(figure, handles, events)
    return figure


@styled
def scores_by_subject(runs: Mapping[str, Mapping[str, float]], score: str = "macro-F1") -> Figure:
    """Draws each subject's score: as bars for one run, and as a marker for each of several."""
    subjects = sorted(
        {subject for by_subject in runs.values() for subject in by_subject}, key=natural_key
    )
    width = float(np.clip(2 + 0.6 * len(subjects), 5, WIDTH))
    figure = Figure((width, 2.6 + 0.7 * room_for(subjects)))
    axes, handles = figure.subplots(), []
    for index, by_subject in enumerate(runs.values()):
        places, values = (
            np.arange(len(subjects)),
            [by_subject.get(name, np.nan) for name in subjects],
        )
        if len(runs) > 1:
            shift = 0.6 * ((index + 0.5) / len(runs) - 0.5)
            handles += axes.plot(places + shift, values, ls="", clip_on=False, **look(index))
            continue
        bars = axes.bar(places, values, 0.7, color=BLUE)
        if len(subjects) <= 20:
            axes.bar_label(bars, fmt="%.2f", padding=2)
        axes.set_ylim(0, 1.08)
    every = -(-len(subjects) // _MOST_SUBJECT_NAMES)
    name_columns(axes, [name if i % every == 0 else "" for i, name in enumerate(subjects)], width)
    axes.set(xlabel="subject", ylabel=score, xlim=(-0.6, len(subjects) - 0.4))
    axes.grid(axis="y")
    if handles:
        legend_above(figure, handles, runs)
    return figure


@styled
def scores_by_class(runs: Mapping[str, Mapping[str, float | None]]) -> Figure:
    """Draws the F1 of each class in a column for each run. One that has none is grey."""
    classes = list(dict.fromkeys(name for by_class in runs.values() for name in by_class))
    values = np.array(
        [[by_class.get(name) for by_class in runs.values()] for name in classes], float
    )
    columns = max(min(1.2 * len(runs), WIDTH - 2), 0.4 * len(runs))
    figure = Figure(
        (columns + room_for(classes) + 0.6, 0.4 + 0.7 * room_for(runs) + 1.1 * ROW * len(classes))
    )
    axes = figure.subplots()
    heatmap(axes, values, ".2f", vmin=0, vmax=1)
    name_rows(axes, classes)
    name_columns(axes, runs, columns)
    return figure


@styled
def scores_by_run(runs: Mapping[str, Sequence[float]], score: str = "macro-F1") -> Figure:
    """Draws each run's mean over its folds or seeds, with the 95% interval, as for an ablation."""
    figure = Figure((WIDTH, 0.7 + 1.6 * ROW * len(runs)))
    axes = figure.subplots()
    for row, values in enumerate(runs.values()):
        spread = summarise(values)
        axes.barh(row, spread["mean"], 0.7, color=SKY)
        if spread["interval"]:
            axes.plot(spread["interval"], [row, row], color="black", marker="|")
        axes.text(1.01, row, f"{spread['mean']:.3f}", va="center")
    name_rows(axes, runs)
    axes.set(xlabel=score, xlim=(0, 1))
    axes.grid(axis="x")
    return figure


@styled
def fold_boxes(scores: Mapping[str, Mapping[str, Sequence[float]]]) -> Figure:
    """Draws a panel for each score's name, with a box and the folds' own points for each run."""
    runs = list(next(iter(scores.values())))
    figure = Figure((WIDTH, 0.9 + 2 * ROW * len(runs)))
    panels = figure.subplots(1, len(scores), sharey=True, squeeze=False)[0]
    for axes, (score, by_run) in zip(panels, scores.items(), strict=True):
        axes.boxplot(
            list(by_run.values()),
            positions=range(len(by_run)),
            orientation="horizontal",
            widths=0.6,
            showfliers=False,
            manage_ticks=False,
            medianprops={"color": "black", "lw": 2},
        )
        for row, values in enumerate(by_run.values()):
            heights = row + np.linspace(-0.15, 0.15, len(values) + 2)[1:-1]
            axes.plot(values, heights, "o", ms=3.5, color=BLUE, alpha=0.7, zorder=3)
        axes.set_xlabel(label(score))
        axes.locator_params(axis="x", nbins=4)
        axes.grid(axis="x")
    name_rows(panels[0], runs if len(runs) > 1 else [""])
    return figure


@styled
def hyperparameter_grid(
    scores: Float[np.ndarray, "rows columns"],
    rows: tuple[str, Sequence[object]],
    columns: tuple[str, Sequence[object]],
    score: str = "validation macro-F1",
) -> Figure:
    """Draws a score over two options, each given as its name and its values. NaN is untried."""
    width = min(0.9 * len(columns[1]), WIDTH - 2)
    figure = Figure((2 + max(width, 2), 1.2 + 0.4 * len(rows[1])))
    axes = figure.subplots()
    heatmap(axes, scores, ".3f")
    name_rows(axes, rows[1])
    name_columns(axes, columns[1], width)
    axes.set(ylabel=label(rows[0]), xlabel=label(columns[0]), title=score)
    return figure


@styled
def misalignment(shares: Mapping[str, Mapping[str, float]]) -> Figure:
    """Draws a bar for each run or recording, made of the share of frames in each kind of error."""
    kinds = list(next(iter(shares.values())))
    figure = Figure((WIDTH, 0.8 + 1.4 * ROW * len(shares)))
    axes, total, handles = figure.subplots(), np.zeros(len(shares)), dict[str, Artist]()
    for kind, colour in zip(kinds, COLOURS, strict=False):
        values = np.array([100 * by_kind[kind] for by_kind in shares.values()])
        bars = axes.barh(range(len(shares)), values, 0.75, total, color=colour, edgecolor="white")
        handles |= {kind: bars[0]} if values.any() else {}
        total = total + values
    axes.bar_label(bars, [f"{value:.1f}" for value in total], padding=3)
    name_rows(axes, shares)
    axes.set(xlabel="% of frames", xlim=(0, 1.08 * total.max() or 1))
    if handles:
        legend_above(figure, list(handles.values()), handles)
    return figure
