"""Registers other libraries' models, for the tables of the default method.

    pip install aeon lightgbm torch
    har-jax reproduce --table=streams --config=benchmarks/peers.py

Each library is imported only by the method that needs it.
"""

import dataclasses
import functools
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import har_jax
from har_jax.data.placement import BASE_RATE_HZ, Placement
from har_jax.models import FeatureModel
from har_jax.models.features import Features, Windows, rich_features, shape_features
from har_jax.models.recommended import FeatureBlend
from har_jax.options import NonNegative, Positive, SamplingRate


@dataclasses.dataclass(frozen=True)
class Peer(FeatureModel):
    """Is fitted on as many windows as the estimators of `recommended`, and centred like them."""

    MOST_WINDOWS = FeatureBlend.MOST_WINDOWS
    WEIGHS_CLASSES = True

    lookahead: NonNegative = 4.0
    rate_hz: SamplingRate = BASE_RATE_HZ

    def placement(self, window: int) -> Placement:
        # With no network beside it to place the boundaries, it is asked twice as often.
        placement = Placement.centred(window, self.rate_hz, self.lookahead)
        return placement._replace(hop=max(placement.hop // 2, 1))

    def features(self, windows: Windows) -> Features:
        kinds = (rich_features, shape_features)
        return np.hstack([kind(windows, self.sensor_groups) for kind in kinds])


class ExtraTrees(Peer):
    """Extremely randomised trees on the hand-made features of `recommended`."""

    def estimator(self, num_features: int, seed: int) -> Any:
        return ExtraTreesClassifier(300, class_weight="balanced", random_state=seed)


class MagnitudeTrees(ExtraTrees):
    """The same on each sensor's magnitude alone, which no mounting changes."""

    def features(self, windows: Windows) -> Features:
        members = np.eye(max(self.sensor_groups) + 1)[list(self.sensor_groups)]
        magnitudes, groups = np.sqrt(np.square(windows) @ members), tuple(range(members.shape[1]))
        return np.hstack([kind(magnitudes, groups) for kind in (rich_features, shape_features)])


class MagnitudeThreshold(Peer):
    """The peak of the first sensor's magnitude in a window.

    With one feature and one event, a threshold on the probability is a threshold on that peak.
    """

    def features(self, windows: Windows) -> Features:
        first = np.array(self.sensor_groups) == self.sensor_groups[0]
        return np.linalg.norm(windows[:, :, first], axis=2).max(axis=1, keepdims=True)

    def estimator(self, num_features: int, seed: int) -> Any:
        return make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))


class LightGbm(Peer):
    """Gradient boosting on those features."""

    def estimator(self, num_features: int, seed: int) -> Any:
        from lightgbm import LGBMClassifier

        return LGBMClassifier(
            colsample_bytree=0.3, max_bin=63, class_weight="balanced", random_state=seed, verbose=-1
        )


@dataclasses.dataclass(frozen=True)
class MiniRocket(Peer):
    """The 9,996 features of aeon's MiniRocket, and a ridge classifier.

    aeon's own classifier picks `alpha` by leaving out one window, which overlaps its neighbours.
    """

    alpha: Positive = 1e4

    def features(self, windows: Windows) -> Features:
        return windows.swapaxes(1, 2).astype(np.float32)

    def estimator(self, num_features: int, seed: int) -> Any:
        from aeon.transformations.collection import convolution_based

        return make_pipeline(
            convolution_based.MiniRocket(n_jobs=-1, random_state=seed),
            StandardScaler(),
            RidgeClassifier(self.alpha, class_weight="balanced"),
        )


class Quant(Peer):
    """The interval quantiles and the extra trees of aeon's `QUANTClassifier`."""

    def features(self, windows: Windows) -> Features:
        _, time, channels = windows.shape
        return _quantiles(channels, time).transform(windows.swapaxes(1, 2))

    def estimator(self, num_features: int, seed: int) -> Any:
        return ExtraTreesClassifier(
            200, criterion="entropy", max_features=0.1, class_weight="balanced", random_state=seed
        )


@functools.cache
def _quantiles(channels: int, time: int) -> Any:
    """QUANT's intervals depend on the shape of the windows alone."""
    from aeon.transformations.collection.interval_based import QUANTTransformer

    return QUANTTransformer().fit(np.random.default_rng(0).normal(size=(2, channels, time)))


class ArenaForest(FeatureModel):
    """WHAR Arena's random forest, on ten statistics of each channel."""

    def features(self, windows: Windows) -> Features:
        statistics: Any = (np.sum, np.median, np.mean, np.std, np.var, np.max, np.min)
        columns = [statistic(windows, axis=1) for statistic in statistics]
        columns += [np.sqrt(np.mean(windows**2, axis=1)), np.abs(windows).max(axis=1)]
        return np.hstack([*columns, np.full_like(columns[0], windows.shape[1])])

    def estimator(self, num_features: int, seed: int) -> Any:
        return RandomForestClassifier(100, max_depth=8, min_samples_leaf=10, random_state=seed)


har_jax.register_method("extra_trees", ExtraTrees)
har_jax.register_method("magnitude_trees", MagnitudeTrees)
har_jax.register_method("magnitude_threshold", MagnitudeThreshold)
har_jax.register_method("lightgbm", LightGbm)
har_jax.register_method("minirocket", MiniRocket)
har_jax.register_method("quant", Quant)
har_jax.register_method("arena_forest", ArenaForest)
