"""What the default recipe needs beyond scikit-learn's own estimators."""

import numpy as np
import scipy.linalg
from jaxtyping import Int
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin

from har_jax.models.array_estimators import Probabilities, squash
from har_jax.models.conversion import to_arrays
from har_jax.models.features import Features

_MIDDLE = (0.15, 0.5, 0.85)  # The quantiles that locate and scale a feature.
_REACH = 0.75  # How far tanh stays straight, in widths of that middle.


class Discriminant(ClassifierMixin, BaseEstimator):
    """Fisher's discriminant with equal priors, on features whose outliers are squashed.

    scikit-learn's keeps a covariance per class and solves by SVD, which takes many times longer.

    Attributes:
        shrinkage: Is added to the variance of each squashed feature within the classes.
    """

    def __init__(self, shrinkage: float = 0.03) -> None:
        self.shrinkage = shrinkage

    def fit(self, features: Features, labels: Int[np.ndarray, " batch"]) -> "Discriminant":
        self.classes_, members = np.unique(labels, return_inverse=True)
        low, self.centre_, high = np.quantile(features[:: -(-len(labels) // 2000)], _MIDDLE, axis=0)
        # A feature that is constant but for rounding must not become a coin toss.
        self.scale_ = np.maximum(_REACH * (high - low), 1e-4 * abs(self.centre_) + 1e-6)
        squashed = squash(features, self.centre_, self.scale_)
        means = np.stack([squashed[members == k].mean(axis=0) for k in range(len(self.classes_))])
        squashed -= means[members]
        covariance = squashed.T @ squashed / len(labels)
        covariance[np.diag_indices_from(covariance)] += self.shrinkage
        factors = scipy.linalg.cho_factor(covariance)
        self.coef_ = scipy.linalg.cho_solve(factors, means.T).astype(float)
        self.intercept_ = -(means * self.coef_.T).sum(axis=1) / 2
        return self

    def predict_proba(self, features: Features) -> Probabilities:
        return to_arrays(self)(features)


class FirstColumns(TransformerMixin, BaseEstimator):
    """Keeps the first `count` features, so that the members of a vote can see different ones."""

    def __init__(self, count: int) -> None:
        self.count = count

    def fit(self, features: Features, labels: object = None) -> "FirstColumns":
        return self

    def transform(self, features: Features) -> Features:
        return features[:, : self.count]
