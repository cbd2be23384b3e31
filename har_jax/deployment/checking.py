"""Compares an exported model with the classifier that it was made from."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import onnx
import onnxruntime
from jaxtyping import Float

from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Description
from har_jax.deployment.c.running import Answers
from har_jax.deployment.sequences import chunk_step
from har_jax.errors import HarError
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.classifier import CalibratedClassifier, Classifier, Probabilities, Signal
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.inference.events import Detector
from har_jax.inference.novelty import UNKNOWN_NAME
from har_jax.inference.smoothing import Hmm, smooth
from har_jax.inference.streaming import Stream
from har_jax.training.calibration import EventRule

Windows = Float[np.ndarray, "batch time channels"]

TOLERANCE = 1e-4
BATCH_SIZES = (1, 2, 13, 48)

_MOST_TIES = 2
_MOST_VOTES = 4  # Of trees that single precision sends another way, for one window.
_MOST_ROUNDED = 0.25  # The share of rows in which a threshold or an 8-bit value may round apart.
_QUANTISED_ALLOWANCE, _QUANTISED_TOLERANCE = 0.2, 0.01
_SIXTEEN_BIT_SLACK = 50  # With 8-bit weights, rows wait for their labels in 16 bits.
_REFUSAL = "so nothing was written. Run it with har-jax predict, and please report this."
_NOVELTY_SLACK = 20
_NUDGES = 64
_NUDGE = 1e-6  # About what float32 loses on the way through a network.


class Agreement(NamedTuple):
    """How closely a file follows its classifier.

    Attributes:
        windows: How many rows were compared: samples for the sequence form, and none for C
            without a compiler.
        difference: The largest in any probability.
        ties: The windows left out of that, since rounding alone changes the classifier's answer.
    """

    windows: int
    difference: float
    ties: int


def probe_windows(normalisation: Normalisation, window: int, count: int) -> Windows:
    """Returns postures, waves and noise at the training data's scale, from still to vigorous."""
    rng, channels = np.random.default_rng(0), len(normalisation.mean)
    posture, phase = rng.normal(size=(2, count, 1, channels))
    cycles = rng.uniform(0.5, 6, (count, 1, 1)) * np.linspace(0, 1, window)[None, :, None]
    wave = np.sin(2 * np.pi * (cycles + phase))
    vigour, roughness = 10 ** rng.uniform(-1.5, 0.3, (2, count, 1, 1))
    standard = 0.7 * posture + vigour * (wave + roughness * rng.normal(size=wave.shape))
    return (normalisation.mean + normalisation.scale * standard).astype(np.float32)


def check_windows(model: onnx.ModelProto, classifier: Classifier, windows: Windows) -> Agreement:
    """Runs the windows through ONNX Runtime in batches of several sizes, and refuses a mismatch."""
    ends = itertools.takewhile(len(windows).__gt__, itertools.accumulate(BATCH_SIZES))
    return check_rows(run_onnx(model, np.split(windows, list(ends))), classifier, windows)


def check_rows(found: Probabilities, classifier: Classifier, windows: Windows) -> Agreement:
    """Refuses probabilities that are not the classifier's for these windows."""
    differences = _differences(found, _classify(classifier, windows))
    (astray,) = np.nonzero(differences > TOLERANCE)
    if len(astray) <= _MOST_TIES and all(_is_tie(classifier, windows[k], found[k]) for k in astray):
        return Agreement(len(windows), float(np.delete(differences, astray).max()), len(astray))
    return _agreement(differences, _tree_allowance(classifier), "windows")


def probe_signals(classifier: Classifier, scale: Normalisation) -> list[Signal]:
    """Returns signals that end within, on and beyond the first chunk of the sequence form."""
    assert classifier.field
    window, step = classifier.window, chunk_step(classifier.field)
    lengths = (window, step, step + 1, 5 * step // 2)
    probes = np.concatenate([*probe_windows(scale, window, -(-max(lengths) // window))])
    return [probes[:length] for length in lengths]


def check_stream(
    found: Probabilities,
    classifier: Classifier,
    description: Description,
    signals: Sequence[Signal],
) -> Agreement:
    """Refuses rows that are not those of the classifier's stream."""
    stream = Stream(classifier, description)
    expected = [rows for signal in signals for rows in stream.run(signal)]
    differences = _differences(found, np.concatenate(expected))
    return _agreement(differences, _tree_allowance(classifier), "samples")


def check_smoothing(
    model: onnx.ModelProto, plain: onnx.ModelProto, hmm: Hmm, signals: Sequence[Signal]
) -> None:
    """Refuses rows that are not the plain model's, smoothed.

    This stage is checked by itself, since it would spread one tree's vote over many rows.
    """
    ends = np.cumsum([len(signal) for signal in signals])[:-1]
    expected = [smooth(rows, hmm) for rows in np.split(run_onnx(plain, signals), ends)]
    _agreement(_differences(run_onnx(model, signals), np.concatenate(expected)), 0, "samples")


def check_novelty(
    found: Probabilities,
    scorer: Classifier,
    description: Description,
    inputs: Sequence[Signal] | Windows,
) -> None:
    """Refuses novelties that are not the scorer's, for an array of windows or a list of signals."""
    if isinstance(inputs, np.ndarray):
        expected = _classify(scorer, inputs)
    else:
        stream = Stream(scorer, dataclasses.replace(description, classes=("novelty",)))
        expected = np.concatenate([rows for signal in inputs for rows in stream.run(signal)])
    # A distance has no upper bound, and squares of it cancel in single precision.
    _agreement(
        _differences(found, expected) / (1 + expected[:, 0]) / _NOVELTY_SLACK, 0, "novelties"
    )


def check_quantised(found: Probabilities, expected: Probabilities) -> Agreement:
    """Compares two runs of one 8-bit model, in which a value may now and then round apart."""
    return _agreement(_differences(found, expected), _QUANTISED_ALLOWANCE, "windows")


def check_quantised_stream(found: Probabilities, expected: Probabilities) -> Agreement:
    """Does the same along a stream, where one such value moves many rows a little."""
    differences = _differences(found, expected)
    _agreement(differences, _QUANTISED_ALLOWANCE, "samples", _QUANTISED_TOLERANCE)
    return Agreement(len(differences), float(differences.max()), 0)


def check_labels(
    answers: Sequence[Answers], hmm: Hmm | None, description: Description, *, is_quantised: bool
) -> None:
    """Refuses labels that do not follow from the C's own probabilities and novelty."""
    unknown = [*description.classes, UNKNOWN_NAME].index(UNKNOWN_NAME)
    tolerance = TOLERANCE * (_SIXTEEN_BIT_SLACK if is_quantised else 1)
    for rows, labels, _, smoothed, novelty in answers:
        differences = _differences(smoothed, smooth(rows, hmm) if hmm else rows)
        differences[labels != np.where(novelty > 1, unknown, smoothed.argmax(axis=1))] = 1
        _agreement(differences, 0, "labels", tolerance)


def check_events(answers: Sequence[Answers], rules: Sequence[EventRule]) -> int | None:
    """Refuses events that do not follow from the C's own probabilities, and counts them."""
    for each in answers:
        expected = Detector(rules).push(each.probabilities, is_last=True)
        if sorted(each.events) != sorted(expected):
            raise HarError(f"The C finds other events than the trained model, {_REFUSAL}")
    return sum(len(each.events) for each in answers) if rules else None


def _tree_allowance(classifier: Classifier) -> float:
    """In single precision, a feature now and then falls on the other side of a threshold."""
    if isinstance(classifier, CalibratedClassifier):
        return _tree_allowance(classifier.inner)
    if isinstance(classifier, BlendedClassifier):
        return _tree_allowance(classifier.companion)
    if isinstance(classifier, EstimatorClassifier) and classifier.model.EXPORTS_FLOAT32:
        return _MOST_VOTES / (getattr(classifier.model, "trees", 0) or np.inf)
    return 0.0


def _agreement(
    differences: Float[np.ndarray, " n"], allowance: float, units: str, tolerance: float = TOLERANCE
) -> Agreement:
    """Excuses a few rows that differ by no more than the allowance."""
    is_astray = differences > tolerance
    if differences.max() > max(allowance, tolerance) or is_astray.mean() > _MOST_ROUNDED:
        raise HarError(
            f"The exported model differs from the trained one by up to {differences.max():.1e} on "
            f"{is_astray.sum()} of {len(differences)} {units}, where {tolerance:.0e} is allowed, "
            f"{_REFUSAL}"
        )
    return Agreement(len(differences), float(differences[~is_astray].max()), int(is_astray.sum()))


def run_onnx(model: onnx.ModelProto, inputs: Iterable[np.ndarray]) -> Probabilities:
    """Returns the rows of all the inputs, from ONNX Runtime."""
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # A failure is raised as well.
    try:
        providers = ["CPUExecutionProvider"]
        session = onnxruntime.InferenceSession(model.SerializeToString(), options, providers)
        name = session.get_inputs()[0].name
        return np.concatenate([session.run(None, {name: each})[0] for each in inputs])
    except Exception as error:  # Its errors have no base class of their own.
        cause = str(error).partition("\n")[0][:300]
        raise HarError(
            f"ONNX Runtime {onnxruntime.__version__} cannot run this model ({cause}), so nothing "
            "was written. Upgrade onnxruntime, or run the model with har-jax predict."
        ) from error


def _is_tie(
    classifier: Classifier, window: Float[np.ndarray, "time channels"], found: np.ndarray
) -> bool:
    """Tells whether the classifier gives the file's answer too, if the last bits of input change.

    A model that rounds or compares, as Multi-Agent does to place a glimpse, has such windows.
    """
    noise = np.random.default_rng(0).normal(size=(_NUDGES, *window.shape))
    nudged = (window * (1 + _NUDGE * noise)).astype(np.float32)
    return bool(_differences(found[None], _classify(classifier, nudged)).min() <= TOLERANCE)


def _classify(classifier: Classifier, windows: Windows) -> Probabilities:
    count, window, channels = windows.shape
    return classifier.classify(windows.reshape(-1, channels), window * np.arange(count))


def _differences(found: Probabilities, expected: Probabilities) -> Float[np.ndarray, " n"]:
    return np.nan_to_num(np.abs(found - expected).max(axis=1), nan=np.inf)
