"""Figures of the data itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from har_jax.data.recordings import Channel
from har_jax.reporting.figures.style import (
    LANES,
    ROW,
    WIDTH,
    label,
    labels,
    legend_above,
    name_rows,
    styled,
)
from har_jax.reporting.sensors import first_sensors

Signal = Float[np.ndarray, "time channels"]


@styled
def class_balance(
    counts: Mapping[str, Int[np.ndarray, " classes"]], classes: Sequence[str]
) -> Figure:
    """Draws the number of windows of each class, stacked by split, with its share of them all."""
    figure = Figure((WIDTH, 0.7 + 1.1 * ROW * len(classes)))
    axes, total, bars = figure.subplots(), np.zeros(len(classes)), []
    for split_counts in counts.values():
        bars.append(axes.barh(range(len(classes)), split_counts, left=total, edgecolor="white"))
        total = total + split_counts
    axes.bar_label(bars[-1], [f"{share:.1%}" for share in total / total.sum()], padding=3)
    axes.set(xlabel="windows", xlim=(0, 1.08 * total.max()))
    name_rows(axes, classes)
    legend_above(figure, [bar[0] for bar in bars], counts)
    return figure


@styled
def mixup_example(
    windows: Float[np.ndarray, "2 time channels"],
    classes: Sequence[str],
    ratio: float,
    channels: Sequence[Channel],
    rate_hz: float,
) -> Figure:
    """Draws two windows of the two `classes`, and their blend with `ratio` of the first."""
    first, second = labels(classes)
    panels = {
        f"first: {first}": windows[0],
        f"second: {second}": windows[1],
        f"{ratio:.2f} of the first, {1 - ratio:.2f} of the second": (
            ratio * windows[0] + (1 - ratio) * windows[1]
        ),
    }
    sensors = first_sensors(channels, 2)
    figure = Figure((WIDTH, 0.7 + 1.3 * len(sensors)))
    grid = figure.subplots(len(sensors), len(panels), sharex=True, sharey="row", squeeze=False)
    for column, (title, signal) in zip(grid.T, panels.items(), strict=True):
        draw_sensors(
            column, signal, channels, len(signal) / rate_hz, legend=column[0] is grid[0, -1]
        )
        column[0].set_title(title)
        column[-1].set_xlabel("seconds")
    return figure


@styled
def timeline(
    signal: Signal,
    truth: Int[np.ndarray, " frames"],
    predicted: Int[np.ndarray, " frames"],
    classes: Sequence[str],
    channels: Sequence[Channel],
    seconds: float,
) -> Figure:
    """Draws the first sensor over a lane for each class that is true or predicted.

    The signal and the labels each span `seconds`, so they may differ in rate.
    """
    present = np.union1d(truth, predicted)
    heights = [1.3, ROW * (len(present) + 1)]
    figure = Figure((WIDTH, 0.6 + sum(heights)))
    above, lanes = figure.subplots(2, sharex=True, height_ratios=heights)
    draw_sensors([above], signal, channels, seconds)
    right = truth == predicted
    predicted = predicted.astype(int)  # It is stored unsigned.
    rows = (truth, np.where(right, predicted, -1), np.where(right, -1, predicted))
    handles = []
    for lane, colour, width in zip(rows, LANES.values(), (11, 5, 5), strict=True):
        edges = np.flatnonzero(np.diff(lane.astype(int), prepend=-2, append=-2))
        starts, stops = edges[:-1][lane[edges[:-1]] >= 0], edges[1:][lane[edges[:-1]] >= 0]
        times = (seconds * bounds / len(truth) for bounds in (starts, stops))
        lanes.hlines(np.searchsorted(present, lane[starts]), *times, colors=colour, lw=width)
        handles += lanes.plot([], color=colour, lw=width, solid_capstyle="butt")
    name_rows(lanes, [classes[index] for index in present])
    lanes.set(xlabel="seconds", xlim=(0, seconds))
    lanes.grid(axis="y")
    legend_above(figure, handles, LANES)
    return figure


def draw_sensors(
    rows: Any, signal: Signal, channels: Sequence[Channel], seconds: float, *, legend: bool = True
) -> None:
    """Draws one of the first sensors into each of the axes in `rows`."""
    times = (np.arange(len(signal)) + 0.5) * seconds / len(signal)
    axes: Axes
    for axes, columns in zip(rows, first_sensors(channels, len(rows)).values(), strict=True):
        lines = axes.plot(times, signal[:, columns], lw=1.1 if len(signal) < 1000 else 0.5)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(label(channels[columns[0]].unit))
        if legend:
            names = labels(channels[index].name for index in columns)
            key = axes.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5))
            for line in key.get_lines():
                line.set_linewidth(2)
