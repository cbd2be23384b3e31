"""Fits the clusters that novelty is measured from, and the distance beyond which lies `unknown`."""

import dataclasses

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.folds import evenly
from har_jax.models.novelty import CLUSTERS_PER_CLASS, Clusters

MOST_LOST = 0.025  # Of the validation people's trained activities: 3 %, less room for chance.

_WINDOWS_PER_CLUSTER, _ROUNDS = 10, 6
_SHRINKAGE = 0.02
_MOST_SAMPLES = 50_000

Features = Float[np.ndarray, "windows features"]
Labels = Int[np.ndarray, " windows"]


def fit_clusters(
    features: Features, labels: Labels, channels: int, most: int = CLUSTERS_PER_CLASS
) -> Clusters:
    """Fits on `NoveltyFeatures`, whose first `channels` are means and whose others are energies."""
    mean, scale = features.mean(axis=0), features.std(axis=0) + 1e-2
    standard = (features - mean) / scale
    classes = [standard[labels == label] for label in np.unique(labels)]
    within = np.mean([np.cov(rows.T, bias=True) for rows in classes], axis=0)
    ridge = _SHRINKAGE * max(np.trace(within) / len(within), 1e-2)
    variances, axes = np.linalg.eigh(within + ridge * np.eye(len(within)))
    whitening = axes / np.sqrt(variances)
    least = np.quantile(features, 0.01, axis=0)
    least[:channels] = np.finfo(np.float32).min
    arrays = least, mean, whitening / scale[:, None], np.empty((0, len(mean)))
    least, mean, whitening, centres = (x.astype(np.float32) for x in arrays)
    return with_examples(Clusters(least, mean, whitening, centres), features, labels, most)


def with_examples(
    clusters: Clusters, features: Features, labels: Labels, most: int = CLUSTERS_PER_CLASS
) -> Clusters:
    """Returns the clusters with up to `most` further centres for each class of these windows."""
    points = clusters.whiten(features)
    centres = [clusters.centres, *(_k_means(points[labels == k], most) for k in np.unique(labels))]
    return dataclasses.replace(clusters, centres=np.concatenate(centres, dtype=np.float32))


def threshold(distances: Float[np.ndarray, " windows"], labels: Labels) -> float:
    """Returns the distance that loses `MOST_LOST` of the samples, and of the average class."""
    chosen = evenly(len(labels), _MOST_SAMPLES)
    distances, labels = distances[chosen], labels[chosen]
    weights = 1 / np.bincount(labels)[labels]
    return max(
        float(np.quantile(distances, 1 - MOST_LOST, weights=each, method="inverted_cdf"))
        for each in (None, weights)
    )


def _k_means(points: Features, most: int) -> Features:
    """Starts from windows that are spread over the recordings, and so over the people."""
    from scipy.cluster.vq import vq

    count = int(np.clip(len(points) // _WINDOWS_PER_CLUSTER, 1, most))
    centres = points[np.linspace(0, len(points) - 1, count).astype(int)]
    for _ in range(_ROUNDS):
        nearest = vq(points, centres)[0]
        centres = np.stack([points[nearest == k].mean(axis=0) for k in np.unique(nearest)])
    return centres
