"""The figures of one run's report. Those that do not apply to its method or data are skipped."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.stats
from matplotlib.figure import Figure

from har_jax.metrics.ward import FRAMES
from har_jax.reporting import figures, words
from har_jax.reporting.evidence import Embeddings, Evidence, Run
from har_jax.reporting.figures.attention import attended_names
from har_jax.reporting.sensors import by_sensor

ERRORS, LEARNT, TRAINING = "Errors", "What the network learnt", "Training and data"

_FRAGMENT = 6000  # Points of the timeline that a printed figure can resolve.
_MOST_RECORDINGS = 12


class Panel(NamedTuple):
    """A figure yet to be drawn. `name` is its file's, and without a section it is on no page."""

    name: str
    section: str
    title: str
    caption: str
    draw: Callable[[], Figure]


def run_panels(run: Run) -> Iterator[Panel]:
    """Yields the figures in the order of the page."""
    yield from _scores(run)
    if run.evidence:
        yield from _predictions(run, run.evidence)
        if run.evidence.embeddings:
            yield from _attention(run, run.evidence.embeddings)
            yield from example_panels([run])
            yield _projection(run, run.evidence.embeddings)
    yield from curve_panels([run])
    if run.evidence:
        yield from _data(run, run.evidence)


def box_panels(runs: list[Run], section: str) -> Iterator[Panel]:
    """Yields the spread of the headline scores, if a run has several folds or seeds."""
    if any(len(run.results["folds"]) > 1 for run in runs):
        scores = {
            title: {run.name: words.repeats(run.results, key) for run in runs}
            for key, title in words.SCORE_NAMES.items()
        }
        caption = "A point is a fold, with its seeds averaged, or a seed where there is one fold."
        draw = partial(figures.fold_boxes, scores)
        yield Panel("fold_boxes", section, "Spread of the scores", caption, draw)


def curve_panels(runs: list[Run]) -> Iterator[Panel]:
    """Yields the learning curves of the runs that took more than one epoch."""
    if runs := [run for run in runs if any(len(history) > 1 for history in run.histories)]:
        histories = {run.name: run.histories for run in runs}
        chosen = {run.name: [job["best_epoch"] for job in run.results["folds"]] for run in runs}
        caption = "A line for each fold and seed. Its marker is the epoch that was tested."
        draw = partial(figures.learning_curves, histories, chosen)
        yield Panel("learning_curves", TRAINING, "Learning curves", caption, draw)


def example_panels(runs: list[Run]) -> Iterator[Panel]:
    """Yields the attention over time in each example window, for the runs that share it."""
    seen = [
        (run, run.evidence.examples, run.evidence.embeddings.examples)
        for run in runs
        if run.evidence and run.evidence.embeddings and run.evidence.embeddings.examples
    ]
    if not seen:
        return
    description, windows = seen[0][0].description, seen[0][1]
    for index, (signal, label, recording, start) in enumerate(zip(*windows, strict=True)):
        attention = {
            run.name: {kind: weights[index] for kind, weights in by_kind.items()}
            for run, examples, by_kind in seen
            if np.array_equal(examples.signals, windows.signals)
        }
        caption = (
            f"A test window of {recording}, from {start / description.rate_hz:.1f} s. It is chosen "
            "from the data alone. A network's steps are spread evenly over the window."
        )
        name = description.classes[label]
        about = (description.channels, description.rate_hz, name)
        draw = partial(figures.attention_under_signal, signal, attention, *about)
        section = "" if index else LEARNT
        yield Panel(f"attention_example_{index + 1}", section, "Attention in time", caption, draw)


def error_shares(frames: Mapping[str, int]) -> dict[str, float]:
    """Returns the share of all frames in each of Ward's kinds of error."""
    return {kind: frames[kind] / sum(frames.values()) for kind in FRAMES[1:]}


def _scores(run: Run) -> Iterator[Panel]:
    results = run.results
    if events := results.get("events"):
        caption = (
            "A marker is the stored rule, which validation data chose. Its line varies only the "
            "threshold, on the test data, and is not for choosing one."
        )
        draw = partial(figures.detection_curve, events)
        yield Panel("detection_curve", ERRORS, "Events caught, against false alarms", caption, draw)
    draw = partial(figures.confusion, np.array(results["confusion"]), run.description.classes)
    caption = "Each row shows what one true class was taken for, over all folds and seeds."
    yield Panel("confusion", ERRORS, "Confusion", caption, draw)
    if len(subjects := results["per_subject"]) > 1:
        scores = {run.name: {name: measured["macro_f1"] for name, measured in subjects.items()}}
        caption = words.subject_macro_f1(results["macro_f1_classes"]["per_subject"])
        draw = partial(figures.scores_by_subject, scores)
        yield Panel("scores_by_subject", ERRORS, "Scores by subject", caption, draw)
    yield from box_panels([run], ERRORS)
    if measures := results.get("misalignment"):
        shares = {
            name: error_shares(recording["frames"])
            for name, recording in measures["per_recording"].items()
        }
        worst = sorted(shares, key=lambda name: -sum(shares[name].values()))[:_MOST_RECORDINGS]
        rows = {"all recordings": error_shares(measures["frames"])}
        rows |= {name: shares[name] for name in worst if len(shares) > 1}
        caption = f"Ward's kinds of error, in the recordings with the most. {words.WARD}"
        draw = partial(figures.misalignment, rows)
        yield Panel("misalignment", ERRORS, "Errors in time", caption, draw)


def _predictions(run: Run, evidence: Evidence) -> Iterator[Panel]:
    description, line = run.description, evidence.timeline
    points = line.busiest(_FRAGMENT)
    draw = partial(
        figures.timeline,
        line.signal(points),
        line.truth[points],
        line.predicted[points],
        description.classes,
        [description.channels[index] for index in line.channels],
        (points.stop - points.start) * line.step / description.rate_hz,
    )
    yield Panel("timeline", "", "", "", draw)
    for rank, (name, counts) in zip(
        ("weakest", "strongest"), evidence.subjects.items(), strict=False
    ):
        draw = partial(figures.confusion, counts, description.classes, f"subject {name}")
        yield Panel(f"confusion_{rank}_subject", "", "", "", draw)
    caption = (
        "The deployed model's confidence on the test data. On the dashed line, it is right as "
        "often as it claims; below it, it is too sure of itself."
    )
    draw = partial(figures.calibration, evidence.reliability)
    yield Panel("calibration", ERRORS, "Calibration", caption, draw)


def _attention(run: Run, embeddings: Embeddings) -> Iterator[Panel]:
    channels, weights = run.description.channels, embeddings.attention
    classes = [run.description.classes[index] for index in np.unique(embeddings.labels)]
    if "temporal" in weights:
        caption = "The mean weight of each step, from the window's first to its last."
        draw = partial(figures.temporal_attention, weights["temporal"], classes)
        yield Panel("temporal_attention", LEARNT, "Temporal attention by class", caption, draw)
    if "sensor" in weights:
        names = attended_names(channels, weights["sensor"].shape[1])
        draw = partial(figures.sensor_attention, weights["sensor"], classes, names)
        caption = "The mean weight of each sensor."
        yield Panel("sensor_attention", LEARNT, "Sensor attention by class", caption, draw)
    if "channel" not in weights:
        return
    maps, sensors = weights["channel"], by_sensor(channels)
    caption = "Each row adds up to one. This is the mean over all classes."
    draw = partial(figures.channel_attention, maps.mean(axis=0), channels)
    yield Panel("channel_attention", LEARNT, "Attention between channels", caption, draw)
    unlike = np.argsort(-np.abs(maps - maps.mean(axis=0)).sum(axis=(1, 2)))
    for rank, index in enumerate(unlike[:2], 1):
        draw = partial(figures.channel_attention, maps[index], channels, classes[index])
        yield Panel(f"channel_attention_class_{rank}", "", "", "", draw)
    if len(sensors) > 1:
        received = np.stack(
            [maps.mean(axis=1)[:, columns].sum(axis=1) for columns in sensors.values()], 1
        )
        caption = "The attention between channels that each sensor receives, over all its channels."
        draw = partial(figures.sensor_attention, received, classes, list(sensors))
        yield Panel("attended_sensors", LEARNT, "Attended sensors by class", caption, draw)


def _projection(run: Run, embeddings: Embeddings) -> Panel:
    caption = "What the last layer sees of each window, by true class."
    for kind in embeddings.centres:
        caption += f" The large markers are the {kind}, each tied to the mean of its class here."
    if "centres" in embeddings.centres:
        caption += " Centres start at random and move slowly, so a short run leaves them far off."
    centres = next(iter(embeddings.centres.values()), None)
    points = (embeddings.features, embeddings.labels, run.description.classes, centres)
    return Panel("projection", LEARNT, "Features", caption, partial(figures.projection, *points))


def _data(run: Run, evidence: Evidence) -> Iterator[Panel]:
    description = run.description
    caption = f"The windows of each class in the fold “{next(iter(run.folds))}”."
    draw = partial(figures.class_balance, evidence.balance, description.classes)
    yield Panel("class_balance", TRAINING, "Class balance", caption, draw)
    if run.config.get("objective.mixup") and len(evidence.mixup.labels) == 2:
        alpha = run.config["objective.mixup_alpha"]
        draw = partial(
            figures.mixup_example,
            evidence.mixup.signals,
            [description.classes[index] for index in evidence.mixup.labels],
            scipy.stats.beta.ppf(0.75, alpha, alpha),  # The median of max(r, 1 - r).
            description.channels,
            description.rate_hz,
        )
        caption = "Training blends pairs of windows, and their labels alike. This ratio is typical."
        yield Panel("mixup", TRAINING, "Mixup", caption, draw)
