"""Figures of attention weights."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from har_jax.data.recordings import Channel
from har_jax.reporting.figures.signals import Signal, draw_sensors
from har_jax.reporting.figures.style import (
    BLUE,
    ROW,
    WIDTH,
    heatmap,
    label,
    labels,
    name_columns,
    name_rows,
    room_for,
    styled,
)
from har_jax.reporting.sensors import by_sensor, first_sensors

_MOST_NAMES = 42  # As many as fit along one side of a figure.
_MOST_SENSOR_ROWS = 12


@styled
def temporal_attention(
    weights: Float[np.ndarray, "classes steps"], classes: Sequence[str]
) -> Figure:
    """Draws the mean weight of each recurrent step, in a row for each class."""
    steps = weights.shape[1]
    figure = Figure((WIDTH, 0.8 + 1.1 * ROW * len(classes)))
    axes = figure.subplots()
    image = heatmap(axes, weights, ".2f" if steps <= 12 else "", **_scale(weights))
    name_rows(axes, classes)
    ticks = np.array(MaxNLocator(12, integer=True).tick_values(1, steps), int)
    ticks = ticks[(ticks >= 1) & (ticks <= steps)]
    axes.set_xticks(ticks - 1, labels(ticks))
    axes.set_xlabel("step of the window")
    figure.colorbar(image, label="weight")
    return figure


@styled
def sensor_attention(
    weights: Float[np.ndarray, "classes sensors"], classes: Sequence[str], sensors: Sequence[str]
) -> Figure:
    """Draws each sensor's mean weight in a row for each class: of very many, the heaviest."""
    kept = _heaviest(weights.T, _MOST_NAMES)
    note = f"the {len(kept)} most attended of {len(sensors)}" if len(kept) < len(sensors) else ""
    weights, sensors = weights[:, kept], [sensors[index] for index in kept]
    width = max(min(0.8 * len(sensors), 6), 0.85 * ROW * len(sensors), 2)
    height = 0.6 + room_for(sensors) + 1.1 * ROW * len(classes)
    figure = Figure((width + room_for(classes) + 1.3, height))
    axes = figure.subplots()
    image = heatmap(axes, weights, ".2f" if len(sensors) <= 12 else "", **_scale(weights))
    name_rows(axes, classes)
    name_columns(axes, sensors, width)
    axes.set_xlabel(note)
    figure.colorbar(image, label="weight")
    return figure


@styled
def channel_attention(
    weights: Float[np.ndarray, "receiver source"], channels: Sequence[Channel], title: str = ""
) -> Figure:
    """Draws how much each channel attends to each other, naming sensors if channels are many."""
    places, names = np.arange(len(channels), dtype=float), [channel.name for channel in channels]
    sensors = np.array([channel.sensor for channel in channels])
    edges = np.flatnonzero([True, *(sensors[1:] != sensors[:-1]), True])
    if len(channels) > _MOST_NAMES:
        places, names = _spaced((edges[:-1] + edges[1:] - 1) / 2, sensors[edges[:-1]], len(sensors))
    side = float(np.clip(ROW * len(channels), 2.6, WIDTH - 2.2)) + room_for(names)
    figure = Figure((side + 1.3, side + 0.7))
    axes = figure.subplots()
    image = heatmap(axes, weights, **_scale(weights))
    axes.set_xticks(places, labels(names), rotation=90, size=8)
    axes.set_yticks(places, labels(names), size=8)
    axes.tick_params(length=0)
    for rule in (axes.hlines, axes.vlines):
        rule(edges[1:-1] - 0.5, -0.5, len(channels) - 0.5, colors="#999999", lw=0.3)
    axes.set(xlabel="attended to", ylabel="attending", title=label(title))
    figure.colorbar(image, label="weight", shrink=0.6)
    return figure


@styled
def attention_under_signal(
    signal: Signal,
    attention: Mapping[str, Mapping[str, np.ndarray]],
    channels: Sequence[Channel],
    rate_hz: float,
    title: str = "",
) -> Figure:
    """Draws a window over the attention that one or more models paid it.

    Args:
        signal: The window.
        attention: For each model's name, any of `temporal` `[steps]`, `hops` `[hops, steps]` and
            `sensor` `[steps, sensors or channels]`. Fewer steps than samples are spread evenly.
        channels: What the signal's columns are.
        rate_hz: Its sampling rate.
        title: What the window shows.
    """
    kinds = ("temporal", "hops", "sensor")
    panels = [
        (kind, name, by_kind[kind])
        for kind in kinds
        for name, by_kind in attention.items()
        if kind in by_kind
    ]
    sensors, seconds = len(first_sensors(channels, 3)), len(signal) / rate_hz
    heights = [1.0] * sensors + [
        0.2 + ROW * min(weights.shape[1], _MOST_SENSOR_ROWS) if kind == "sensor" else 0.7
        for kind, _, weights in panels
    ]
    figure = Figure((WIDTH, 0.8 + sum(heights) + 0.3 * len(panels)))
    rows = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    draw_sensors(rows[:sensors], signal, channels, seconds)
    for axes, (kind, name, weights) in zip(rows[sensors:], panels, strict=True):
        # Models share a scale, or an even attention would look as sharp as any.
        most = max(_scale(values)["vmax"] for other, _, values in panels if other == kind)
        if kind == "temporal":
            axes.stairs(weights, np.linspace(0, seconds, len(weights) + 1), fill=True, color=BLUE)
            axes.set(ylim=(0, 1.05 * most), ylabel="weight")
        elif kind == "hops":
            _strips(axes, weights, range(1, len(weights) + 1), seconds, most, named=4)
        else:
            _strips(axes, weights.T, attended_names(channels, weights.shape[1]), seconds, most)
        what = "attention of each hop" if kind == "hops" else f"{kind} attention"
        axes.set_title(f"{what}: {label(name)}" if len(attention) > 1 else what, loc="left")
    rows[0].set_title(title.replace("$", r"\$"))
    rows[-1].set(xlabel="seconds", xlim=(0, seconds))
    return figure


def attended_names(channels: Sequence[Channel], count: int) -> list[str]:
    """Names `count` weights: those of the sensors or, if there are more, of the channels."""
    sensors = list(by_sensor(channels))
    return sensors if count == len(sensors) else [channel.name for channel in channels]


def _scale(weights: np.ndarray) -> dict[str, Any]:
    """Starts at zero, and leaves an even attention in the middle rather than at the top."""
    return {"vmin": 0, "vmax": max(weights.max(), 2 * weights.mean())}


def _strips(
    axes: Axes,
    weights: Float[np.ndarray, "rows steps"],
    names: Sequence[object],
    seconds: float,
    most: float,
    named: int = _MOST_SENSOR_ROWS,
) -> None:
    """Shades a strip for each row or, of too many sensors, for those with the most weight."""
    kept = _heaviest(weights, _MOST_SENSOR_ROWS)
    image = heatmap(
        axes, weights[kept], vmin=0, vmax=most, extent=(0, seconds, len(kept) - 0.5, -0.5)
    )
    every = -(-len(kept) // named)
    axes.set_yticks(range(len(kept))[::every], labels(names[index] for index in kept[::every]))
    axes.figure.colorbar(image, axes.inset_axes((1.015, 0, 0.015, 1)))


def _heaviest(weights: Float[np.ndarray, "rows columns"], count: int) -> Int[np.ndarray, " kept"]:
    return np.sort(np.argsort(-weights.mean(axis=1), kind="stable")[:count])


def _spaced(places: np.ndarray, names: np.ndarray, span: int) -> tuple[np.ndarray, list[str]]:
    """Leaves out the names that would run into the one before."""
    kept = [0]
    for index, place in enumerate(places):
        if place - places[kept[-1]] >= span / (1.3 * _MOST_NAMES):
            kept.append(index)
    return places[kept], names[kept].tolist()
