"""Methods as a user would write them. It also serves as a config file."""

from collections.abc import Callable, Sequence

from flax import linen as nn
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import har_jax


class SmallNet(nn.Module):
    num_classes: int
    widths: Sequence[int] = (8,)
    activation: Callable = nn.relu

    @nn.compact
    def __call__(self, x, train):
        for width in self.widths:
            x = self.activation(nn.BatchNorm(not train, momentum=0.5)(nn.Conv(width, (3,))(x)))
        return nn.Dense(self.num_classes)(nn.Dropout(0.1, deterministic=not train)(x.mean(axis=1)))


class LastSamples(TransformerMixin, BaseEstimator):
    def fit(self, windows, labels=None):
        self.count_ = 4
        return self

    def transform(self, windows):
        return windows[:, -self.count_ :]


def nearest_neighbours():
    means = FunctionTransformer(lambda windows: windows.mean(axis=1))
    return make_pipeline(LastSamples(), means, KNeighborsClassifier(algorithm="kd_tree"))


if __name__ != "tests.own_methods":
    har_jax.register_method("knn", nearest_neighbours())


def get_config():
    return {"data": {"name": "hospital"}, "model": {"name": "knn"}}
