"""The scores of the `pipeline` stages in `results.json`, as means over its folds and seeds."""

import collections
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple


class FieldScores(NamedTuple):
    """Each is empty if the run's models lack that stage.

    Attributes:
        mountings: The macro-F1 under each mounting, by its name in words.
        unknown: The `share` of samples called unknown, and the `macro_f1` if those count as wrong.
        left_out: For each class, its `auroc` and the share `caught` when it is left out.
    """

    mountings: dict[str, float]
    unknown: dict[str, float]
    left_out: dict[str, dict[str, float]]

    @classmethod
    def of(cls, folds: Sequence[Mapping[str, Any]]) -> "FieldScores":
        mountings, unknown = (_means(f.get(key) for f in folds) for key in ("mountings", "unknown"))
        by_class = [fold.get("left_out") or {} for fold in folds]
        names = dict.fromkeys(name for scores in by_class for name in scores)
        return cls(
            {kind.replace("_", " "): score for kind, score in mountings.items()},
            unknown,
            {name: _means(scores.get(name) for scores in by_class) for name in names},
        )

    def in_words(self) -> list[str]:
        """Returns a sentence on each kind of score."""
        lines = []
        if self.mountings:
            scores = ", ".join(f"{kind} {score:.3f}" for kind, score in self.mountings.items())
            lines.append(f"With the test signal as if worn another way, macro-F1 is: {scores}.")
        if self.unknown:
            lines.append(
                "predict calls {share:.1%} of the test samples unknown. If those count as wrong, "
                "macro-F1 is {macro_f1:.3f}.".format(**self.unknown)
            )
        if self.left_out:
            lines.append(
                "A class that is left out is told from others with an AUROC of {auroc:.2f}, and "
                "{caught:.0%} of it is unknown, on average.".format(
                    **_means(self.left_out.values())
                )
            )
        return lines


def smoothing_in_words(folds: Sequence[Mapping[str, Any]]) -> str:
    """Says whether the scores are of smoothed labels, and what that changed."""
    if not (smoothed := sum(bool(fold.get("unsmoothed")) for fold in folds)):
        return ""
    plain = sum((fold["unsmoothed"] or fold)["macro_f1"] for fold in folds) / len(folds)
    where = f" in {smoothed} of {len(folds)} folds" if smoothed < len(folds) else ""
    return (
        f"The labels are smoothed{where}, which did better on the validation people. "
        f"Unsmoothed, test macro-F1 is {plain:.4f}."
    )


def _means(rows: Iterable[Mapping[str, float] | None]) -> dict[str, float]:
    values = collections.defaultdict(list)
    for key, value in (item for row in rows if row for item in row.items()):
        values[key].append(value)
    return {key: statistics.fmean(each) for key, each in values.items()}
