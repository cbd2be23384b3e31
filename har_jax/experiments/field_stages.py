"""Fits the stages that keep a model right in the field: the mounting, and `unknown`.

Neither reads the test split.
"""

import dataclasses
import logging
import re
from collections.abc import Sequence

import numpy as np

from har_jax.data.folds import Fold, Split, balanced_sample, evenly
from har_jax.data.recordings import Channel, DataSet
from har_jax.data.wearables import Wearable
from har_jax.data.windows import Windowing, cut_windows
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.inference.model import TrainedModel
from har_jax.inference.mounting import best_other, totals
from har_jax.inference.novelty import Novelty
from har_jax.inference.scoring import as_trained_data, validation_scores
from har_jax.models.mounting import MountingNetwork
from har_jax.models.novelty import CLUSTERS_PER_CLASS, NoveltyFeatures
from har_jax.readers.naming import accelerometers, vector_axes
from har_jax.training.job import Job
from har_jax.training.mounting import fit_mounting
from har_jax.training.novelty import fit_clusters, threshold

logger = logging.getLogger(__name__)

_KINDS = re.compile(r"linear|user|total|free|grav[a-z]*|acc[a-z]*|gyr[a-z]*|mag[a-z]*|[\W_]")
_SLOWEST_RATE_HZ = 5  # Slower rows show no movement that has a direction.
_LEAST_DOUBT, _DOUBT_QUANTILE, _MOST_BLOCKS = 3.0, 0.97, 4096
_MOST_LOSS = 0.01  # Of validation macro-F1, to the mounting.
_MOST_WINDOWS = 5000
_FRUGAL_CLUSTERS = 36  # Over all classes, for a microcontroller's flash.
_LOOKAHEAD_SECONDS = 4.0  # For a method that sets none.


def find_wearables(channels: Sequence[Channel]) -> list[Wearable]:
    """Groups the three-axis sensors by what their names share. Each group has an accelerometer."""
    names = {axes: channels[axes[0]].sensor for axes in vector_axes(channels)}
    places = {axes: _KINDS.sub("", name.lower()) for axes, name in names.items()}
    firsts: dict[str, tuple[int, ...]] = {}
    for axes in (axes for axes in names if sorted(axes) in accelerometers(channels)):
        firsts.setdefault(places[axes], axes)
    members: dict[str, list[tuple[int, ...]]] = {place: [] for place in firsts}
    for axes in (axes for axes in names if axes not in firsts.values()):
        near = [place for place in firsts if place == places[axes]]
        near = near or [place for place in firsts if place.startswith(places[axes])]
        if near and re.search("acc|gyr|mag|grav", names[axes]):
            members[near[0]].append(axes)
    wearables = []
    for place, first in firsts.items():
        gyroscope = next((axes for axes in members[place] if "gyr" in names[axes]), ())
        others = tuple(axes for axes in members[place] if axes != gyroscope)
        wearables.append(Wearable(names[first], first, gyroscope, others))
    return wearables


def with_mounting(model: TrainedModel, data: DataSet, job: Job) -> TrainedModel:
    """Returns the model with a network for each device, unless those cost it validation score."""
    fold, seed, borrowed = job.fold, job.seed, job.borrowed
    if model.rate_hz < _SLOWEST_RATE_HZ or (borrowed and not borrowed.finds_mounting):
        return model
    fitted = (
        fit_mounting(w, data, fold.train, seed) for w in find_wearables(data.description.channels)
    )
    seen = fold.training_on_validation().train
    networks = tuple(_with_doubt(network, data, seen) for network in fitted if network)
    rotating = dataclasses.replace(model, mounting_networks=networks)
    if (rotated := as_trained_data(rotating, data, fold.validation)) is not data:
        before, after = (
            validation_scores(model.classifier, each, fold.validation, "sample")["macro_f1"]
            for each in (data, rotated)
        )
        if after < before - _MOST_LOSS:
            logger.info(
                "Finding the mounting lowered validation macro-F1 from %.3f to %.3f, so this model "
                "needs its sensors worn as in training.",
                before,
                after,
            )
            return model
    return rotating


def _with_doubt(network: MountingNetwork, data: DataSet, split: Split) -> MountingNetwork:
    """Measures how far one person's one activity, worn as it should be, can mislead the network."""
    starts = Windowing(network.block, network.block).starts_in(split.spans)
    starts = starts[evenly(len(starts), _MOST_BLOCKS)]
    sums = totals(network.observe(cut_windows(data.signal, starts, network.block)))
    people = np.unique([r.subject for r in data.recordings], return_inverse=True)[1]
    classes = len(data.description.classes)
    groups = people[data.recording_at(starts)] * classes + data.labels[starts + network.block // 2]
    by_group = (sums[groups == group].sum(axis=0) for group in np.unique(groups))
    leads = [best_other(network, each)[1] for each in by_group if each[0] >= 2]
    doubt = max(np.quantile(leads or [0], _DOUBT_QUANTILE, method="higher"), _LEAST_DOUBT)
    return dataclasses.replace(network, doubt=float(doubt))


def with_novelty(
    model: TrainedModel, data: DataSet, job: Job, lookahead: float | None
) -> TrainedModel:
    """Returns a calibrated model with its novelty, if validation data can give a threshold."""
    fold, thresholds = job.fold, job.borrowed.thresholds if job.borrowed else None
    if not (thresholds or _validates_on_other_recordings(data, fold)):
        return model
    groups = np.unique([c.sensor for c in data.description.channels], return_inverse=True)[1]
    variances = data.signal[fold.train.windows].var(axis=0, dtype=float)
    scales = np.sqrt(np.bincount(groups, variances))[groups]
    frugal = int(np.clip(_FRUGAL_CLUSTERS // len(model.classes), 2, CLUSTERS_PER_CLASS))
    features = NoveltyFeatures(
        num_classes=1,
        sensor_groups=tuple(groups.tolist()),
        scales=tuple(np.where(scales, scales, 1).tolist()),
        window=model.window,
        lookahead=_LOOKAHEAD_SECONDS if lookahead is None else lookahead,
        rate_hz=model.rate_hz,
        clusters=frugal if model.classifier.hold > 1 else CLUSTERS_PER_CLASS,
    )
    novelty = NoveltyFitter(features, data, fold).fit()
    thresholds = thresholds or (novelty.stream_threshold, novelty.window_threshold)
    assert model.calibration
    return dataclasses.replace(
        model,
        novelty_model=Novelty(features, novelty.clusters, *thresholds),
        calibration=dataclasses.replace(model.calibration, thresholds=thresholds),
    )


def _validates_on_other_recordings(data: DataSet, fold: Fold) -> bool:
    """A threshold from the next seconds of the same ones calls most of a new person unknown."""
    trained, validated = (
        {r.trial or r.id for r in split.recordings(data)} for split in (fold.train, fold.validation)
    )
    if fold.validation.count and validated <= trained:
        logger.info("This model calls nothing unknown, which takes other recordings to validate.")
    return bool(fold.validation.count and validated - trained)


class NoveltyFitter:
    """Extracts a fold's features once, and fits on them with or without one of the classes."""

    def __init__(self, features: NoveltyFeatures, data: DataSet, fold: Fold) -> None:
        self._features, self._data, self._validation = features, data, fold.validation
        window = features.window
        starts = Windowing(window, max(window // 8, 1)).starts_in(fold.train.spans)
        starts = starts[balanced_sample(data.labels[starts + window // 2], total=_MOST_WINDOWS)]
        self._training = features.extract(data.signal, starts, window)
        self._labels = cut_windows(data.labels[:, None], starts, window)[:, :, 0]
        self._extracted: dict[tuple[int, int, int], np.ndarray] = {}

    def can_do_without(self, label: int) -> bool:
        """Tells whether the training split has this class, and enough windows without it."""
        return 1 < (self._labels != label).all(axis=1).sum() < len(self._labels)

    def fit(self, without: int | None = None) -> Novelty:
        """Leaves out every window that holds a sample of the class `without`."""
        import scipy.ndimage

        kept, middle = (self._labels != without).all(axis=1), self._features.window // 2
        clusters = fit_clusters(
            self._training[kept],
            self._labels[kept, middle],
            len(self._features.scales),
            self._features.clusters,
        )
        plain, thresholds = Novelty(self._features, clusters), list[float]()
        for scorer in (plain.on_windows, plain.on_streams):
            distances, labels = self.scores(scorer, self._validation)
            kept = ~scipy.ndimage.maximum_filter1d(labels == without, 2 * scorer.window)
            # Validation recordings may be too short for a stream's three windows.
            found = threshold(distances[kept], labels[kept]) if kept.any() else 0
            thresholds.append(found or max(thresholds, default=np.inf))
        return Novelty(self._features, clusters, thresholds[1], thresholds[0])

    def scores(self, scorer: EstimatorClassifier, split: Split) -> tuple[np.ndarray, np.ndarray]:
        """Returns the novelty and the label of a split's samples.

        A scorer of streams answers as it does along one. Any other answers for its whole window.
        """
        placement, novelties, labels = scorer.placement, [np.empty(0)], [np.empty(0, int)]
        assert placement
        is_lone = scorer.window == self._features.window
        hop = scorer.window if is_lone else placement.hop
        for start, stop in split.spans[np.diff(split.spans)[:, 0] >= scorer.window]:
            if (key := (scorer.window, start, stop)) not in self._extracted:
                starts = np.arange(start, stop - scorer.window + 1, hop)
                self._extracted[key] = self._features.extract(
                    self._data.signal, starts, scorer.window
                )
            rows = scorer.estimator(self._extracted[key])
            samples = np.arange(stop - start)
            rows = (
                rows.repeat(hop, axis=0)
                if is_lone
                else placement.spread(rows, samples, 0, len(rows) - 1)
            )
            novelties.append(np.asarray(rows[:, 0]))
            labels.append(self._data.labels[start : start + len(rows)])
        return np.concatenate(novelties), np.concatenate(labels)
