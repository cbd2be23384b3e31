"""Summaries of scores over folds, and paired tests between two methods."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from har_jax.metrics.scores import TRUE, TRUE_OR_PREDICTED

CONFIDENCE = 0.95


def summarise(scores: Sequence[float]) -> dict[str, Any]:
    """Returns the mean, standard deviation, Student's interval of the mean, and the extremes.

    One score has no deviation and no interval, so those are None.
    """
    import scipy.stats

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


def repeats(
    entries: Sequence[Mapping[str, Any]], score: str, fold: str = "name"
) -> dict[Any, float]:
    """Returns the values that a run's score is the mean of, given an entry per fold and seed.

    Seeds repeat a fold rather than add evidence, so each fold's seeds are averaged. Only if there
    is one fold are the values those of the seeds. `fold` is the key that identifies a fold.
    """
    key = fold if len({entry[fold] for entry in entries}) > 1 else "seed"
    groups = collections.defaultdict(list)
    for entry in entries:
        groups[entry[key]].append(entry[score])
    return {name: float(np.mean(values)) for name, values in groups.items()}


def subject_macro_f1s(runs: Sequence[Mapping[str, Any]]) -> tuple[list[dict[str, float]], str]:
    """Returns each run's macro-F1 by subject, and the classes that these average in all alike."""
    if all(results["macro_f1_classes"]["per_subject"] == TRUE for results in runs):
        tables = [results["per_subject"].items() for results in runs]
        return [{name: scores["macro_f1"] for name, scores in table} for table in tables], TRUE
    return [results["per_subject_with_predicted"] for results in runs], TRUE_OR_PREDICTED


def paired_test(first: Sequence[float], second: Sequence[float]) -> dict[str, Any]:
    """Summarises `first - second`, with two-sided p-values for it being zero.

    Args:
        first: One method's score for each fold or subject.
        second: The other method's, in the same order.

    Returns:
        The `difference`'s mean and interval, the `wins` and `losses`, `p_wilcoxon`, and
        `p_student`, which is None if every pair differs by the same amount.

    Examples:
        >>> test = paired_test([0.9, 0.8, 0.7], [0.8, 0.6, 0.4])
        >>> round(test["difference"]["mean"], 2), test["wins"]
        (0.2, 3)
    """
    import scipy.stats

    differences = np.subtract(first, second)
    varies = np.ptp(differences) > 1e-12
    return {
        "difference": summarise(differences.tolist()),
        "wins": int(np.sum(differences > 0)),
        "losses": int(np.sum(differences < 0)),
        "p_student": float(scipy.stats.ttest_1samp(differences, 0).pvalue) if varies else None,
        "p_wilcoxon": float(scipy.stats.wilcoxon(differences).pvalue) if differences.any() else 1.0,
    }
