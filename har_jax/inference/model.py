"""A trained model, as a value in memory."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np
from jaxtyping import Float, Int, Shaped
from numpy.typing import ArrayLike

from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Description
from har_jax.data.views import ScoringUnit
from har_jax.errors import HarError
from har_jax.inference.classifier import CalibratedClassifier, Classifier, Signal
from har_jax.inference.events import Detector, Event
from har_jax.inference.labeller import Labeller
from har_jax.inference.misplacement import check_placement
from har_jax.inference.mounting import MountingTracker, Wearing, as_trained
from har_jax.inference.novelty import UNKNOWN_NAME, Novelty
from har_jax.inference.smoothing import Hmm
from har_jax.inference.streaming import CHUNK, Stream, checked_signal
from har_jax.models.mounting import MountingNetwork
from har_jax.training.calibration import Calibration, EventRule
from har_jax.training.enrolment import Prototypes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TrainedModel:
    """Takes raw `[time, channels]` signals and labels every sample.

    `har_jax.load` returns one, and a fitted `WindowClassifier` has one as `model_`. It needs no
    run directory, and can be pickled.

    Examples:
        >>> model = har_jax.load(run)
        >>> model.window, model.rate_hz, model.channels[:3]
        (24, 25.0, ['ax', 'ay', 'az'])
        >>> model.predict_proba(signal).shape
        (100, 7)
    """

    method: str
    classifier: Classifier
    description: Description
    normalisation: Normalisation
    calibration: Calibration | None = None
    prototypes: Prototypes | None = None
    centres: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    score_per: ScoringUnit = "sample"
    mounting_networks: tuple[MountingNetwork, ...] = ()
    novelty_model: Novelty | None = None

    def __repr__(self) -> str:
        return (
            f"<TrainedModel {self.method}: {len(self.classes)} classes from windows of "
            f"{self.window} samples and {len(self.channels)} channels at {self.rate_hz:g} Hz>"
        )

    @property
    def classes(self) -> list[str]:
        """The class names, in the order of the probability columns."""
        return list(self.description.classes)

    @property
    def channels(self) -> list[str]:
        """The channel names, in the order of the signal's columns."""
        return list(self.description.channel_names)

    @property
    def rate_hz(self) -> float:
        """The sampling rate that signals must have."""
        return self.description.rate_hz

    @property
    def window(self) -> int:
        """The samples in a window, which is the shortest signal that can be labelled."""
        return self.classifier.window

    @property
    def smooths(self) -> bool:
        """Whether its labels are smoothed by default, as they were when it was scored."""
        return bool(self.calibration and self.calibration.smooths)

    @property
    def event_rules(self) -> tuple[EventRule, ...]:
        return self.calibration.event_rules if self.calibration else ()

    @property
    def calibrated(self) -> CalibratedClassifier:
        temperature = self.calibration.temperature if self.calibration else 1.0
        return CalibratedClassifier(self.classifier, temperature)

    def with_enrolled_head(self) -> "TrainedModel":
        backbone = self.classifier.backbone()
        assert backbone
        assert self.prototypes
        return dataclasses.replace(self, classifier=backbone.with_head(*self.prototypes.head))

    def hmm(self, stride: int = 1) -> Hmm:
        if not (fitted := self.calibration):
            raise HarError(
                "This run has no transitions to smooth with. Repeat its train command, which adds "
                "them without training again."
            )
        hold = self.classifier.hold if stride == 1 else 1
        temperature = fitted.smoothed_temperature
        return Hmm(fitted.transitions, fitted.priors, self.window, stride, temperature, hold)

    def predict_proba(
        self, signal: ArrayLike, *, smooth: bool | None = None
    ) -> Float[np.ndarray, "time classes"]:
        """Returns calibrated probabilities for each sample.

        Most methods answer from the window that ends on the sample. A sequence network answers
        from the seconds around it.

        Args:
            signal: Raw samples, `[time, channels]`, in the model's units and at its sampling rate.
            smooth: Whether a hidden Markov model weighs each row against those around it.
                By default, it does if the model `smooths`.

        Returns:
            `[time, classes]`. Samples on which no window ends get the first window's row.
        """
        return self._collect(signal, smooth, lambda rows: rows)

    def predict(self, signal: ArrayLike, *, smooth: bool | None = None) -> Int[np.ndarray, " time"]:
        """Returns the most probable class of each sample, as an index into `classes`."""
        return self._collect(signal, smooth, lambda rows: rows.argmax(axis=1).astype(np.int32))

    def label(
        self, signal: ArrayLike, *, smooth: bool | None = None, unknown: bool = True
    ) -> Shaped[np.ndarray, " time"]:
        """Returns each sample's name as `har-jax predict` writes it, `"unknown"` among them.

        Args:
            signal: As in `predict_proba`.
            smooth: Likewise.
            unknown: Whether a sample whose `novelty` is above 1 gets that name.
        """
        signal, labeller = self._as_trained(signal), self.labeller(smooth=smooth, unknown=unknown)
        indices = [
            labeller.push(signal[first : first + CHUNK], is_last=first + CHUNK >= len(signal))[0]
            for first in range(0, len(signal), CHUNK)
        ]
        return np.array(self.label_names(unknown=unknown))[np.concatenate(indices)]

    def events(self, signal: ArrayLike) -> list[Event]:
        """Returns `(start, end, label, confidence)` for each event, with its bounds in samples.

        The model must have been trained with `--events`.
        """
        stream, detector = self.event_stages()
        found = [e for rows in stream.run(self._as_trained(signal)) for e in detector.push(rows)]
        found += detector.push(np.empty((0, len(self.classes)), np.float32), is_last=True)
        return sorted(Event(e.start, e.stop, self.classes[e.label], e.confidence) for e in found)

    def novelty(self, signal: ArrayLike) -> Float[np.ndarray, " time"]:
        """Returns how unlike the training data each sample is. Above 1, it is unknown."""
        return np.concatenate([*self.novelty_stream().run(self._as_trained(signal))])[:, 0]

    def mounting(self, signal: ArrayLike) -> dict[str, list[Wearing]]:
        """Returns how each device is worn along a signal, by the name of its accelerometer.

        Each entry has its `start` sample, the `mounting`, and whether that `is_settled`.
        """
        tracker = MountingTracker(self.mounting_networks)
        tracker.add(checked_signal(signal, self.description))
        return tracker.wearings

    def stream(self, *, smooth: bool | None = None) -> Stream:
        """Starts a stream, whose rows equal those of `predict_proba` on the whole signal.

        It finds another mounting than the training data's only after some seconds of movement.
        """
        return self._stream(smooth, MountingTracker(self.mounting_networks))

    def label_names(self, *, unknown: bool = True) -> list[str]:
        """Returns the classes, and then `"unknown"` if the model can answer that."""
        is_added = unknown and self.novelty_model and UNKNOWN_NAME not in self.classes
        return [*self.classes, UNKNOWN_NAME] if is_added else self.classes

    def labeller(self, *, smooth: bool | None = None, unknown: bool = True) -> Labeller:
        """Starts the stages that follow the mounting."""
        if not (unknown and self.novelty_model):
            return Labeller(self._stream(smooth), None, 0)
        index = self.label_names().index(UNKNOWN_NAME)
        return Labeller(self._stream(smooth), self.novelty_stream(), index)

    def event_stages(self) -> tuple[Stream, Detector]:
        """Starts the stages that follow the mounting. Smoothing and `unknown` would hide events."""
        if not self.event_rules:
            raise HarError("This model detects no events. Train one with --events=CLASS.")
        return self._stream(smooth=False), Detector(self.event_rules)

    def novelty_stream(self) -> Stream:
        """Starts a stream of one column, for samples that are worn as in training."""
        if not self.novelty_model:
            raise HarError(
                "This model has no measure of novelty. Train it again on recordings, scored per "
                "sample, with --config.pipeline.unknown=true."
            )
        description = dataclasses.replace(self.description, classes=(UNKNOWN_NAME,))
        return Stream(self.novelty_model.on_streams, description)

    def _stream(self, smooth: bool | None, tracker: MountingTracker | None = None) -> Stream:
        magnitudes = self.calibration.magnitudes if self.calibration else None
        hmm = self.hmm() if (self.smooths if smooth is None else smooth) else None
        return Stream(self.calibrated, self.description, hmm, magnitudes, tracker)

    def _as_trained(self, signal: ArrayLike) -> Signal:
        signal = checked_signal(signal, self.description)
        if len(signal) < self.window:
            raise HarError(
                f"The signal has {len(signal)} samples, but the model needs a window of "
                f"{self.window} ({self.window / self.rate_hz:.2f} s). Pass a longer one."
            )
        rotated = as_trained(self.mounting_networks, signal)
        check_placement(self.mounting_networks, self.novelty_model, signal)
        return rotated

    def _collect(
        self, signal: ArrayLike, smooth: bool | None, reduce: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Fills the result chunk by chunk, so that a long signal needs little memory beyond it."""
        signal = self._as_trained(signal)
        like = reduce(np.empty((0, len(self.classes)), np.float32))
        result, done = np.empty((len(signal), *like.shape[1:]), like.dtype), 0
        for rows in self._stream(smooth).run(signal):
            result[done : done + len(rows)] = reduce(rows)
            done += len(rows)
        return result
