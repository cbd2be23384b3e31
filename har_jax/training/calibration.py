"""What a trained model needs beside its weights, and how each part is measured."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.folds import Split, evenly
from har_jax.data.recordings import DataSet, Description
from har_jax.data.windows import cut_windows
from har_jax.metrics.calibration import temper

Transitions = Float[np.ndarray, "from to"]
Priors = Float[np.ndarray, " classes"]
# The least and the most that is usual for each sensor's root mean square over a window.
Magnitudes = Mapping[str, Sequence[float]]

_HIGHEST_TEMPERATURE = 8.0  # Above it, a probability that float32 rounds to zero would matter.
_MOST_ROWS = 1 << 14  # Plenty for one number.
_FLOOR = 1e-6  # A forest gives some true classes no probability, which no temperature can mend.
_MOST_WINDOWS = 1024
_USUAL_QUANTILES = (0.01, 0.99)


class EventRule(NamedTuple):
    """When the calibrated, unsmoothed probability of a class makes an event.

    Attributes:
        label: The index of the class.
        threshold: The probability that a sample must reach, compared in single precision.
        shortest: How many samples of an event must reach it.
        merge: The most samples in a row that may fall short inside one event.
    """

    label: int
    threshold: float
    shortest: int
    merge: int


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """The temperatures and decisions come from a fold's validation split, the rest from training.

    Attributes:
        temperature: Calibrates the classifier's probabilities.
        smoothed_temperature: Calibrates them after smoothing.
        transitions: How often a sample of one class is followed by one of another.
        priors: How common the classifier takes each class to be.
        magnitudes: The usual range of each sensor, to notice a signal in another unit.
        smooths: Whether smoothing did better there, and so is part of the model.
        finds_mounting: Whether that stage did no harm there, likewise.
        thresholds: The distances beyond which a stream and a lone window are unknown, if any.
        event_rules: One for each class that is an event.
    """

    temperature: float
    smoothed_temperature: float
    transitions: Transitions
    priors: Priors
    magnitudes: Magnitudes
    smooths: bool = False
    finds_mounting: bool = False
    thresholds: tuple[float, float] | None = None
    event_rules: tuple[EventRule, ...] = ()


def fit_temperature(
    probabilities: Float[np.ndarray, "n classes"], truth: Int[np.ndarray, " n"]
) -> float:
    """Returns the temperature under which the true classes are likeliest (Guo et al., 2017).

    A standard normal prior on its logarithm keeps it near one where the rows are few, and finite
    where none of them is wrong.
    """
    import scipy.optimize

    chosen = evenly(len(truth), _MOST_ROWS)
    probabilities, truth = probabilities[chosen].astype(float), truth[chosen]

    def cost(logarithm: float) -> float:
        likelihoods = temper(probabilities, np.exp(logarithm))[np.arange(len(truth)), truth]
        return logarithm**2 / 2 - np.log(likelihoods + _FLOOR).sum()

    bound = np.log(_HIGHEST_TEMPERATURE)
    best = scipy.optimize.minimize_scalar(cost, bounds=(-bound, bound), options={"xatol": 1e-3})
    return float(np.exp(best.x))


def count_transitions(data: DataSet, split: Split) -> Transitions:
    """Counts successive labels in a split. A recording's end is a change to any other class."""
    size = len(data.description.classes)
    pairs = np.zeros(size**2)
    for start, stop in split.spans:
        labels = data.labels[start:stop]
        pairs += np.bincount(labels[:-1] * size + labels[1:], minlength=size**2)
    stops = np.intersect1d(split.spans[:, 1], data.offsets)
    endings = np.bincount(data.labels[stops - 1], minlength=size)
    return pairs.reshape(size, size) + endings[:, None] * to_any_other_class(size)


def to_any_other_class(size: int) -> Transitions:
    """Returns the transitions that leave each class for all the others alike."""
    return (1 - np.eye(size)) / max(size - 1, 1)


def usual_magnitudes(data: DataSet, starts: Int[np.ndarray, " n"], window: int) -> Magnitudes:
    """Measures the windows that begin at `starts`."""
    sensors, members = sensor_membership(data.description)
    windows = cut_windows(data.signal, starts[evenly(len(starts), _MOST_WINDOWS)], window)
    magnitudes = np.sqrt(np.square(windows, dtype=float).mean(axis=1) @ members)
    quantiles = np.quantile(magnitudes, _USUAL_QUANTILES, axis=0)
    return dict(zip(sensors, quantiles.T.tolist(), strict=True))


def sensor_membership(
    description: Description,
) -> tuple[list[str], Float[np.ndarray, "channels sensors"]]:
    """Groups a sensor's axes, so that its magnitude does not depend on its orientation."""
    names, index = np.unique([c.sensor for c in description.channels], return_inverse=True)
    return names.tolist(), np.eye(len(names))[index]
