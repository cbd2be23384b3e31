"""How unlike the training data a window is: its distance to the nearest of each class's clusters.

It is independent of the classifier, whose confidence is a poor guide, and is small enough for C.
"""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float

from har_jax.data.placement import BASE_RATE_HZ, Placement
from har_jax.models.array_estimators import ArrayEstimator, Probabilities
from har_jax.models.features import Features, Windows
from har_jax.models.method import FeatureModel

NOISE = 0.004  # As a share of a sensor's standard deviation. Less movement than this is rest.
CLUSTERS_PER_CLASS = 8


@dataclasses.dataclass(frozen=True)
class NoveltyFeatures(FeatureModel):
    """Each channel's mean and energy, and each sensor's magnitude and energy by octave.

    A longer input gets those of each `window` in it, at every half window.

    Attributes:
        scales: The standard deviation of each channel's sensor in the training data.
        lookahead: In seconds.
        clusters: The most that are fitted for each class.
    """

    EXPORTS_FLOAT32 = True

    scales: tuple[float, ...] = ()
    window: int = 1
    lookahead: float = 0.0
    rate_hz: float = BASE_RATE_HZ
    clusters: int = CLUSTERS_PER_CLASS

    def placement(self, window: int) -> Placement:
        return Placement.centred(window, self.rate_hz, self.lookahead)

    def features(self, windows: Windows) -> Features:
        starts = range(0, windows.shape[1] - self.window + 1, -(-self.window // 2))
        rows = [self._of_window(windows[:, start : start + self.window]) for start in starts]
        return windows.__array_namespace__().hstack(rows)

    def estimator(self, num_features: int, seed: int) -> Any:
        raise NotImplementedError("`fit_clusters` fits it.")

    def _of_window(self, windows: Any) -> Features:
        xp = windows.__array_namespace__()
        x = windows / np.array(self.scales, np.float32)[None, None]
        members = np.eye(max(self.sensor_groups) + 1, dtype=np.float32)[list(self.sensor_groups)]
        magnitude, variances = xp.sqrt((x * x) @ members), x.var(axis=1)
        columns = [
            x.mean(axis=1),
            xp.log(variances + NOISE**2),
            xp.log(magnitude.mean(axis=1) + 10 * NOISE),
            xp.log(magnitude.var(axis=1) + NOISE**2),
        ]
        octaves = []
        while (length := x.shape[1]) >= 3:
            steps = x[:, 1:] - x[:, :-1]
            octaves.append((steps * steps).mean(axis=1) @ members)
            x = x[:, : length // 2 * 2].reshape(len(x), -1, 2, x.shape[2]).mean(axis=2)
        columns += [xp.log(energy + NOISE**2 / 10) for energy in octaves]
        # On a logarithmic scale alone, jogging is hardly further from walking than that from rest.
        columns += [xp.sqrt(energy) for energy in (variances @ members, *octaves[:1])]
        return xp.hstack(columns)


@dataclasses.dataclass(frozen=True, eq=False)
class Clusters(ArrayEstimator):
    """One column: the Mahalanobis distance to the nearest centre, over `threshold`.

    Given the features of several windows, it is their geometric mean.

    Attributes:
        least: Features are raised to this, so that a quieter sensor at rest is nothing new.
        whitening: Makes the covariance within the classes the identity.
    """

    least: Float[np.ndarray, " features"]
    mean: Float[np.ndarray, " features"]
    whitening: Float[np.ndarray, "features features"]
    centres: Float[np.ndarray, "centres features"]
    threshold: float = 1.0

    def whiten(self, features: Any) -> Any:
        raised = features.__array_namespace__().maximum(features, self.least[None])
        return (raised - self.mean[None]) @ self.whitening

    def __call__(self, features: Features) -> Probabilities:
        xp, points = (
            features.__array_namespace__(),
            self.whiten(features.reshape(-1, len(self.mean))),
        )
        offsets = np.square(self.centres).sum(axis=1)[None] - 2 * points @ self.centres.T
        squares = xp.maximum((points * points).sum(axis=1) + offsets.min(axis=1), 1e-6)
        logarithms = xp.log(squares).reshape(len(features), -1).mean(axis=1, keepdims=True)
        return xp.exp(logarithms / 2) / self.threshold
