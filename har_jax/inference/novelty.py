"""A model's measure of novelty, scaled so that anything above 1 is `unknown`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.models import array_estimators
from har_jax.models.novelty import Clusters, NoveltyFeatures

UNKNOWN_NAME = "unknown"


@dataclasses.dataclass(frozen=True, eq=False)
class Novelty:
    """Along a stream it averages three overlapping windows, which is steadier than one.

    Attributes:
        stream_threshold: The distance beyond which a sample of a stream is unknown.
        window_threshold: The same for a lone window.
    """

    features: NoveltyFeatures
    clusters: Clusters
    stream_threshold: float = 1.0
    window_threshold: float = 1.0

    @property
    def on_streams(self) -> EstimatorClassifier:
        """A classifier whose one column is the novelty."""
        window = self.features.window
        return self._scorer(window + 2 * -(-window // 2), self.stream_threshold)

    @property
    def on_windows(self) -> EstimatorClassifier:
        """The same for single windows of the model."""
        return self._scorer(self.features.window, self.window_threshold)

    def _scorer(self, window: int, threshold: float) -> EstimatorClassifier:
        clusters = dataclasses.replace(self.clusters, threshold=threshold)
        return EstimatorClassifier(self.features, clusters, np.zeros(1, int), window)

    def to_dict(self) -> dict[str, Any]:
        """Leaves out the thresholds, which the calibration holds."""
        return {
            "features": vars(self.features),
            "clusters": array_estimators.to_dict(self.clusters),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any], thresholds: tuple[float, float]) -> "Novelty":
        fields = stored["features"]
        fields |= {key: tuple(fields[key]) for key in ("sensor_groups", "scales")}
        clusters = array_estimators.from_dict(stored["clusters"])
        return cls(NoveltyFeatures(**fields), clusters, *thresholds)
