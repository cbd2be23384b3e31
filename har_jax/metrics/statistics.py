"""Summaries of scores over folds, and paired tests between two methods."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.stats

CONFIDENCE = 0.95


def summarise(scores: Sequence[float]) -> dict[str, Any]:
    """Returns the mean, sample deviation, Student's interval of the mean, and the extremes.

    One score has no deviation and no interval, so those are None.
    """
    values = np.array(scores)
    deviation = interval = None
    if len(values) > 1:
        deviation = float(values.std(ddof=1))
        quantile = scipy.stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1)
        margin = quantile * deviation / np.sqrt(len(values))
        interval = [float(values.mean() - margin), float(values.mean() + margin)]
    return {
        "mean": float(values.mean()),
        "deviation": deviation,
        "interval": interval,
        "worst": float(values.min()),
        "best": float(values.max()),
    }


def mean_by(key: str, entries: Sequence[Mapping[str, Any]], score: str) -> dict[Any, float]:
    """Averages one score over the entries that agree in `key`."""
    groups = collections.defaultdict(list)
    for entry in entries:
        groups[entry[key]].append(entry[score])
    return {name: float(np.mean(values)) for name, values in groups.items()}


def paired_test(first: Sequence[float], second: Sequence[float]) -> dict[str, Any]:
    """Summarises `first - second`, with two-sided p-values for it being zero.

    Student's test is undefined, and None, when every pair differs by the same amount.
    """
    differences = np.subtract(first, second)
    varies = np.ptp(differences) > 1e-12
    return {
        "difference": summarise(differences.tolist()),
        "wins": int(np.sum(differences > 0)),
        "losses": int(np.sum(differences < 0)),
        "p_student": float(scipy.stats.ttest_1samp(differences, 0).pvalue) if varies else None,
        "p_wilcoxon": float(scipy.stats.wilcoxon(differences).pvalue) if differences.any() else 1.0,
    }
