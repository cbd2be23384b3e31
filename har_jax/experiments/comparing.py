"""Paired comparison of two runs that were tested on the same data."""

from typing import Any

from har_jax.errors import HarError
from har_jax.experiments.results import Results
from har_jax.files import PathLike
from har_jax.metrics.scores import SCORE_NAMES, TRUE
from har_jax.metrics.statistics import paired_test, repeats, subject_macro_f1s
from har_jax.runs.directory import RunDirectory


def compare(first: PathLike, second: PathLike) -> dict[str, Any]:
    """Tests whether two finished runs differ, by the first's scores minus the second's.

    The pairs are the folds, with their seeds averaged, or the test subjects if there is one fold.

    Args:
        first: A run directory.
        second: Another, which was scored on the same test samples or windows.

    Returns:
        What is paired (`over`), the number of `pairs`, any `warnings`, and under `scores` the
        result of `har_jax.metrics.paired_test` for macro-F1, weighted F1 and accuracy.

    Raises:
        HarError: The runs' test data differs, or there is only one pair.

    Examples:
        >>> comparison = har_jax.compare(run, run)
        >>> comparison["over"], comparison["scores"]["macro_f1"]["difference"]["mean"]
        ('subjects', 0.0)
    """
    runs = RunDirectory(first), RunDirectory(second)
    results = [run.results() for run in runs]
    tested = [_test_data(run, scores) for run, scores in zip(runs, results, strict=True)]
    if tested[0].keys() != tested[1].keys() or results[0]["score_per"] != results[1]["score_per"]:
        raise HarError(
            "The runs were not scored on the same folds, so they cannot be paired. Train both with "
            "the same data, data.protocol, data.folds, data.split_seed and data.score_per."
        )
    if tested[0] != tested[1]:
        raise HarError(
            "The runs were not scored on the same test windows, so they cannot be paired. Train "
            "both with the same data.window, data.stride and data.window_rule."
        )
    over = "folds" if len(tested[0]) > 1 else "subjects"
    warnings = list(dict.fromkeys(results[0]["warnings"] + results[1]["warnings"]))
    classes = results[0]["macro_f1_classes"]["test"]
    if over == "subjects":
        alike, classes = subject_macro_f1s(results)
        for run, by_subject in zip(results, alike, strict=True):
            for subject, score in by_subject.items():
                run["per_subject"][subject]["macro_f1"] = score
        if classes != TRUE:
            warnings.append(
                "One run's scores by subject also count the classes that a subject never did, so "
                "both runs' do here. Repeat its train command, which scores it without training."
            )

    def scores(run: Results, key: str) -> list[float]:
        by_subject = {subject: entry[key] for subject, entry in run["per_subject"].items()}
        paired = repeats(run["folds"], key, "test_fingerprint") if over == "folds" else by_subject
        return [paired[name] for name in sorted(paired)]

    if (pairs := len(scores(results[0], "accuracy"))) < 2:
        raise HarError(
            "One fold with one test subject gives nothing to pair. "
            "Train both runs with a protocol that has several folds."
        )
    return {
        "methods": [run["method"] for run in results],
        "over": over,
        "pairs": pairs,
        "warnings": warnings,
        "macro_f1_classes": classes,
        "scores": {key: paired_test(*(scores(run, key) for run in results)) for key in SCORE_NAMES},
    }


def _test_data(run: RunDirectory, results: Results) -> dict[str, object]:
    """Identifies what each fold scored, under the fingerprint of its test recordings.

    Per sample, the window only decides which recordings are too short, so their number suffices.
    """
    tested: dict[str, object] = {}
    for entry in results["folds"]:
        windowing = run.windowing(entry["name"])
        cut = (windowing.window, windowing.stride) if results["score_per"] == "window" else ()
        tested[entry["test_fingerprint"]] = (entry["scored"], *cut)
    return tested
