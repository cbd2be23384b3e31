"""What export takes from a run's own data: inputs to check and to quantise with, and a score."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from har_jax.config.settings import Settings
from har_jax.data.folds import Fold, Split, balanced_sample, evenly
from har_jax.data.options import is_own
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows
from har_jax.errors import HarError
from har_jax.experiments.calibrating import calibrate
from har_jax.experiments.evaluating import read_for_run
from har_jax.experiments.event_rules import with_event_rules
from har_jax.experiments.event_scores import score_events
from har_jax.experiments.fitting import learns_priors
from har_jax.inference.classifier import Signal
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import as_trained_data, decide_split, split_scores, validation_scores
from har_jax.metrics.scores import confusion_matrix
from har_jax.readers.recordings import Source
from har_jax.runs.directory import RunDirectory
from har_jax.training.job import Job

if TYPE_CHECKING:
    from har_jax.deployment.quantising import Examples

_CALIBRATION_WINDOWS, _VALIDATION_WINDOWS = 1024, 20_000
_CALIBRATION_SIGNALS, _CHECKED_SIGNALS, _SIGNAL_SAMPLES = 64, 8, 4096
_SIGNALS_PER_CLASS = 8


class FoldData(NamedTuple):
    """A run's data, and one of its folds."""

    data: DataSet
    fold: Fold

    @classmethod
    def read(cls, run: RunDirectory, name: str, source: Source) -> "FoldData":
        """Reads the data again, from `source` if it has moved."""
        if run.is_enrolled:
            raise HarError(f"{run.path} is enrolled, and has no training data.")
        data = read_for_run(run, source, {})
        (fold,) = (fold for fold in run.folds(data) if fold.name == name)
        return cls(data, fold)

    def recordings(self) -> list[Signal]:
        """Returns a few stretches of real signal, from outside the test split."""
        pieces = _pieces(self.fold.validation) or _pieces(self.fold.train)
        return self._some(pieces, _CHECKED_SIGNALS, self.data.events)

    def lone_window_score(self, model: TrainedModel) -> float:
        """Returns the test macro-F1 of the fold's model when it sees each window by itself."""
        return validation_scores(model.calibrated, self.data, self.fold.test, "window")["macro_f1"]

    def recalibrated(self, model: TrainedModel, settings: Settings) -> TrainedModel:
        """Chooses the fold's temperatures, smoothing and event rules again, as training does."""
        data, fold = self
        has_priors = learns_priors(settings, settings.build(data.description))
        rotated, may_smooth = (
            as_trained_data(model, data, fold.validation),
            settings.stages.smoothing,
        )
        model = calibrate(model, rotated, fold, has_priors=has_priors, may_smooth=may_smooth)
        if not data.events:
            return model
        return with_event_rules(model, data, Job(fold, 0), settings.pipeline.false_alarms_per_hour)

    def test_scores(self, model: TrainedModel) -> tuple[float, dict[str, dict[str, Any]]]:
        """Returns the test macro-F1 and each event's counts, without a search for the mounting."""
        data, test = self.data, self.fold.test
        labels, _, events = decide_split(model, data, test, model.score_per)
        confusion = confusion_matrix(data.labels[labels.rows], labels.classes, len(model.classes))
        counts = {name: x.entry for name, x in score_events(model, data, test, events).items()}
        return split_scores(confusion, data)["macro_f1"], counts

    def sequence_examples(self) -> "Examples":
        """Returns signals to quantise with. The test split is not read."""
        from har_jax.deployment.quantising import Examples

        data, fold = self
        validation, classes = _pieces(fold.validation), range(len(data.description.classes))
        return Examples(
            self._some(_pieces(fold.train), _CALIBRATION_SIGNALS, classes),
            [data.signal[piece] for piece in validation],
            np.concatenate([data.labels[piece] for piece in validation]),
            is_own(data.name),
        )

    def window_examples(self, batch: int) -> "Examples":
        """Returns batches of windows to quantise with. The test split is not read."""
        from har_jax.deployment.quantising import Examples

        data, fold = self
        calibrating = balanced_sample(fold.train.labels(data), total=_CALIBRATION_WINDOWS)
        scored = evenly(fold.validation.count, _VALIDATION_WINDOWS)
        return Examples(
            _batches(data, fold.train, calibrating, batch),
            _batches(data, fold.validation, scored, batch),
            fold.validation.labels(data)[scored],
            is_own(data.name),
        )

    def _some(self, pieces: list[slice], count: int, labels: Iterable[int]) -> list[Signal]:
        """Returns pieces from all over, and then a few with each of these classes, however rare."""
        chosen = evenly(len(pieces), count).tolist()
        for label in labels:
            holders = np.flatnonzero([label in self.data.labels[piece] for piece in pieces])
            chosen += holders[evenly(len(holders), _SIGNALS_PER_CLASS)].tolist()
        return [self.data.signal[pieces[k]] for k in dict.fromkeys(chosen)]


def _batches(data: DataSet, split: Split, chosen: np.ndarray, size: int) -> list[np.ndarray]:
    windows = cut_windows(data.signal, split.windows[chosen], split.windowing.window)
    return np.split(windows, range(size, len(windows), size))


def _pieces(split: Split) -> list[slice]:
    """Cuts the spans into signals that are short enough for one call, and hold a window."""
    window = split.windowing.window
    length = max(_SIGNAL_SAMPLES, window)
    return [
        slice(first, min(first + length, stop))
        for start, stop in split.spans
        for first in range(start, stop - window + 1, length)
    ]
