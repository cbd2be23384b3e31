"""Classification scores, all derived from a confusion matrix.

Null is a class like any other. A class that is neither true nor predicted anywhere has no F1 and
is left out of the macro mean; one that is only true or only predicted scores zero. This is
scikit-learn's default, and so the Attend and Discriminate authors' rule.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

Confusion = Int[np.ndarray, "true predicted"]

HEADLINES = ("macro_f1", "weighted_f1", "accuracy")


def confusion_matrix(
    truth: Int[np.ndarray, " n"], predicted: Int[np.ndarray, " n"], num_classes: int
) -> Confusion:
    """Counts each pair of true class (row) and predicted class (column)."""
    pairs = truth.astype(np.int64) * num_classes + predicted
    return np.bincount(pairs, minlength=num_classes**2).reshape(num_classes, num_classes)


def headline_scores(confusion: Confusion) -> dict[str, float]:
    """Returns the macro-F1, weighted F1 and accuracy, each from 0 to 1."""
    _, _, f1 = _precision_recall_f1(confusion)
    return {
        "macro_f1": float(f1[_occurs(confusion)].mean()),
        "weighted_f1": float(np.average(f1, weights=confusion.sum(axis=1))),
        "accuracy": float(np.trace(confusion) / confusion.sum()),
    }


def class_scores(confusion: Confusion, classes: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Returns the scores of each class, which are None if it is neither true nor predicted."""
    columns = dict(zip(("precision", "recall", "f1"), _precision_recall_f1(confusion), strict=True))
    occurs = _occurs(confusion)
    return {
        name: {key: float(values[k]) if occurs[k] else None for key, values in columns.items()}
        | {"support": int(confusion[k].sum())}
        for k, name in enumerate(classes)
    }


def _occurs(confusion: Confusion) -> np.ndarray:
    return confusion.sum(axis=0) + confusion.sum(axis=1) > 0


def _precision_recall_f1(confusion: Confusion) -> tuple[Float[np.ndarray, " classes"], ...]:
    hits, predicted, true = np.diag(confusion), confusion.sum(axis=0), confusion.sum(axis=1)
    totals = (predicted, true, (predicted + true) / 2)
    return tuple(np.divide(hits, n, out=np.zeros(len(hits)), where=n > 0) for n in totals)
