"""Figures of learning curves, calibration and embeddings."""

from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float, Int
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from threadpoolctl import threadpool_limits

from har_jax.metrics.calibration import Reliability
from har_jax.reporting.figures.style import (
    BLUE,
    ROW,
    SKY,
    WIDTH,
    labels,
    legend_above,
    look,
    styled,
)
from har_jax.training.schedule import History

_CURVES = {
    "loss": "training loss",
    "validation_loss": "validation loss",
    "validation_macro_f1": "validation macro-F1",
}
_LEGEND_ROWS = 28


@styled
def learning_curves(
    runs: Mapping[str, Sequence[History]], chosen: Mapping[str, Sequence[int]] | None = None
) -> Figure:
    """Draws a line for each model of each run, from the entries of its `metrics.jsonl`.

    `chosen` gives the epoch to mark on each line.
    """
    figure = Figure((WIDTH, 2.7))
    panels = figure.subplots(1, len(_CURVES), sharex=True)
    for axes, (key, title) in zip(panels, _CURVES.items(), strict=True):
        for index, (name, histories) in enumerate(runs.items()):
            for model, history in enumerate(histories):
                epochs = [entry["epoch"] for entry in history]
                axes.plot(
                    epochs,
                    [entry.get(key, np.nan) for entry in history],
                    markevery=[epoch == chosen[name][model] for epoch in epochs] if chosen else [],
                    ms=5,
                    alpha=1 if len(histories) == 1 else 0.6,
                    **look(index),
                )
        axes.set(xlabel="epoch", title=title)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(axis="y")
    if len(runs) > 1:
        legend_above(figure, [Line2D([], [], **look(index)) for index in range(len(runs))], runs)
    return figure


@styled
def calibration(bins: Reliability) -> Figure:
    """Draws accuracy against confidence, beside how often each confidence occurs."""
    figure = Figure((WIDTH - 1.5, 3.2))
    curve, spread = figure.subplots(1, 2, sharex=True)
    used, edges = bins.counts > 0, np.linspace(0, 1, len(bins.counts) + 1)
    curve.plot([0, 1], [0, 1], color="#999999", ls="--")
    confidence, accuracy = (sums[used] / bins.counts[used] for sums in (bins.confidence, bins.hits))
    areas = 4 + 150 * np.sqrt(bins.counts[used] / bins.counts.sum())  # A rare bin is mostly noise.
    curve.scatter(confidence, accuracy, areas, color=BLUE, clip_on=False, zorder=3)
    curve.text(0.03, 0.97, f"expected calibration error {bins.error:.3f}", va="top")
    curve.set(xlabel="confidence", ylabel="accuracy", xlim=(0, 1), ylim=(0, 1))
    spread.stairs(100 * bins.counts / bins.counts.sum(), edges, fill=True, color=SKY)
    spread.set(xlabel="confidence", ylabel="% of predictions")
    return figure


@styled
def projection(
    features: Float[np.ndarray, "windows features"],
    truth: Int[np.ndarray, " windows"],
    classes: Sequence[str],
    centres: Float[np.ndarray, "classes features"] | None = None,
) -> Figure:
    """Draws the embeddings and any class `centres` along the first two principal components.

    A centre or prototype is a large marker, tied by a line to the mean of its class's features.
    """
    mean = features.mean(axis=0)
    with threadpool_limits(1):  # On a busy machine, BLAS's threads spin for seconds over this.
        _, sizes, directions = np.linalg.svd(features - mean, full_matrices=False)
    plane = np.pad(directions, ((0, 2), (0, 0)))[:2].T  # One feature spans no plane.
    shares = np.pad(sizes**2, (0, 2))[:2] / (np.sum(sizes**2) or 1)
    present = np.unique(truth)
    figure = Figure((WIDTH, max(4.5, 0.6 + ROW * min(len(present), _LEGEND_ROWS))))
    axes, handles = figure.subplots(), []
    for index in present:
        points = (features[truth == index] - mean) @ plane
        axes.plot(*points.T, ls="", ms=4, alpha=0.6, mew=0, **look(index))
        handles.append(Line2D([], [], ls="", **look(index)))
        if centres is not None:
            ends = np.stack([points.mean(axis=0), (centres[index] - mean) @ plane])
            axes.plot(*ends.T, markevery=[1], ms=11, mec="black", lw=0.8, zorder=3, **look(index))
    # Centres that are far off would shrink the features to a dot, so only their lines show.
    spread = (features - mean) @ plane
    for key, limits, values in zip(
        ("xlim", "ylim"), np.reshape(axes.axis(), (2, 2)), spread.T, strict=True
    ):
        if margin := 0.3 * np.ptp(values):
            axes.set(**{key: np.clip(limits, values.min() - margin, values.max() + margin)})
    axes.set(
        xlabel=f"first component ({shares[0]:.0%} of the variance)",
        ylabel=f"second component ({shares[1]:.0%})",
    )
    names = labels(classes[index] for index in present)
    figure.legend(handles, names, loc="outside right upper", ncols=-(-len(names) // _LEGEND_ROWS))
    return figure
