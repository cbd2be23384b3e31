"""The methods that put a scikit-learn estimator on hand-made features.

Each imports scikit-learn only to fit, since prediction does not need it.
"""

import dataclasses
from typing import Any

from har_jax.models import features
from har_jax.models.method import FeatureModel, Method
from har_jax.options import Count, Positive


@dataclasses.dataclass(frozen=True)
class Svm(FeatureModel):
    """An RBF support vector machine on standardised statistics. `cost` is its C."""

    cost: Positive = 1.0

    def features(self, windows: features.Windows) -> features.Features:
        return features.basic_statistics(windows)

    def estimator(self, num_features: int, seed: int) -> Any:
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.svm import SVC

        return make_pipeline(StandardScaler(), SVC(C=self.cost, cache_size=1000))


@dataclasses.dataclass(frozen=True)
class KwapiszMlp(FeatureModel):
    """One hidden layer on unscaled features (Kwapisz et al., 2010), fitted by L-BFGS."""

    iterations: Count = 500

    def features(self, windows: features.Windows) -> features.Features:
        return features.kwapisz_features(windows)

    def estimator(self, num_features: int, seed: int) -> Any:
        from sklearn.neural_network import MLPClassifier

        hidden = (num_features + self.num_classes - 1) // 2
        return MLPClassifier(
            (hidden,), solver="lbfgs", alpha=1e-5, max_iter=self.iterations, random_state=seed
        )


@dataclasses.dataclass(frozen=True)
class CatalEnsemble(KwapiszMlp):
    """The mean probability of that MLP, a tree and a logistic regression (Catal et al., 2015)."""

    def estimator(self, num_features: int, seed: int) -> Any:
        from sklearn.ensemble import VotingClassifier
        from sklearn.linear_model import LogisticRegression
        from sklearn.multiclass import OneVsRestClassifier
        from sklearn.tree import DecisionTreeClassifier

        members = [
            ("mlp", super().estimator(num_features, seed)),
            ("tree", DecisionTreeClassifier(random_state=seed)),
            ("logistic", OneVsRestClassifier(LogisticRegression(max_iter=self.iterations))),
        ]
        return VotingClassifier(members, voting="soft")


@dataclasses.dataclass(frozen=True)
class RandomForest(FeatureModel):
    """Fully grown trees on a rich set of features."""

    trees: Count = 100

    def features(self, windows: features.Windows) -> features.Features:
        return features.rich_features(windows, self.sensor_groups)

    def estimator(self, num_features: int, seed: int) -> Any:
        from sklearn.ensemble import RandomForestClassifier

        return RandomForestClassifier(self.trees, n_jobs=-1, random_state=seed)


SVM = Method(Svm)
KWAPISZ_MLP = Method(KwapiszMlp)
CATAL_ENSEMBLE = Method(CatalEnsemble)
RANDOM_FOREST = Method(RandomForest)
