"""A linear discriminant that copes with thousands of unruly features.

Run directories store this class by its name and attributes, so both must stay.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.special
from jaxtyping import Float, Int
from sklearn.base import BaseEstimator, ClassifierMixin

from har_jax.models.features import Features

_MIDDLE = (0.15, 0.5, 0.85)  # The quantiles that locate and scale a feature.
_REACH = 0.75  # How far tanh stays straight, in widths of that middle.
_TEMPERATURE = 4.0  # Its Gaussians are far too sure of themselves on a new person.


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
        squashed = self._squash(features)
        means = np.stack([squashed[members == k].mean(axis=0) for k in range(len(self.classes_))])
        squashed -= means[members]
        covariance = squashed.T @ squashed / len(labels)
        covariance[np.diag_indices_from(covariance)] += self.shrinkage
        factors = scipy.linalg.cho_factor(covariance)
        self.coef_ = scipy.linalg.cho_solve(factors, means.T).astype(float)
        self.intercept_ = -(means * self.coef_.T).sum(axis=1) / 2
        return self

    def logits(self, features: Features) -> Any:
        """Returns a score for each class, with NumPy or JAX as the features are."""
        squashed = self._squash(features).astype(float)
        return (squashed @ self.coef_ + self.intercept_[None]) / _TEMPERATURE

    def predict_proba(self, features: Features) -> Float[np.ndarray, "batch classes"]:
        return scipy.special.softmax(self.logits(features), axis=1)

    def _squash(self, features: Features) -> Any:
        standard = (features - self.centre_[None]) / self.scale_[None]
        return features.__array_namespace__().tanh(standard.astype(np.float32))  # Far quicker.
