"""Paired comparison of two runs that were tested on the same data."""

from typing import Any

from har_jax.errors import HarError
from har_jax.experiments.evaluating import Results
from har_jax.metrics.scores import HEADLINES
from har_jax.metrics.statistics import mean_by, paired_test


def compare(first: Results, second: Results) -> dict[str, Any]:
    """Tests `first - second` for each headline score, averaging the seeds of a fold first.

    The pairs are the folds or, if there is only one, its test subjects.
    """
    runs = (first, second)
    folds = [{entry["test_fingerprint"] for entry in run["folds"]} for run in runs]
    if folds[0] != folds[1] or first["score_per"] != second["score_per"]:
        raise HarError(
            "The runs were not scored on the same folds, so they cannot be paired. Train both with "
            "the same data, data.protocol, data.folds, data.split_seed and data.score_per."
        )
    over = "folds" if len(folds[0]) > 1 else "subjects"

    def scores(run: Results, key: str) -> dict[str, float]:
        if over == "folds":
            return mean_by("test_fingerprint", run["folds"], key)
        return {subject: own[key] for subject, own in run["per_subject"].items()}

    pairs = [name for name in scores(first, "accuracy") if name in scores(second, "accuracy")]
    if len(pairs) < 2:
        raise HarError(
            "One fold with one test subject gives nothing to pair. "
            "Train both runs with a protocol that has several folds."
        )
    return {
        "methods": [run["method"] for run in runs],
        "over": over,
        "pairs": len(pairs),
        "warnings": list(dict.fromkeys(first["warnings"] + second["warnings"])),
        "scores": {
            key: paired_test(*([scores(run, key)[name] for name in pairs] for run in runs))
            for key in HEADLINES
        },
    }
