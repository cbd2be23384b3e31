"""Classification scores, all derived from a confusion matrix.

Null is a class like any other. A class that is neither true nor predicted anywhere has no F1 and
is left out of the macro mean; one that is only true or only predicted scores zero. This is
scikit-learn's default, and so the Attend and Discriminate authors' rule. One stray prediction can
halve that score where few classes are true, as for one person, so `true_only` leaves those out too.

The functions that return arrays compute with NumPy or JAX as their input is, also under `jax.jit`.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Array, Float, Int

from har_jax.errors import HarError

Confusion: TypeAlias = Int[np.ndarray, "true predicted"]
Labels: TypeAlias = Int[np.ndarray | Array, " n"] | Sequence[int]

SCORE_NAMES = {"macro_f1": "macro-F1", "weighted_f1": "weighted F1", "accuracy": "accuracy"}
TRUE, TRUE_OR_PREDICTED = "true", "true or predicted"  # The classes that a macro-F1 averages.


def confusion_matrix(truth: Labels, predicted: Labels, num_classes: int) -> Confusion:
    """Counts each pair of true class (row) and predicted class (column).

    Args:
        truth: Class indices, `[n]`.
        predicted: Class indices, `[n]`.
        num_classes: A static argument under `jax.jit`.

    Raises:
        HarError: An index is out of range. Traced code cannot raise, so there the pair is left out.

    Examples:
        >>> confusion_matrix([0, 0, 1], [0, 1, 1], num_classes=2).tolist()
        [[1, 1], [0, 1]]
    """
    spaces = (getattr(x, "__array_namespace__", lambda: np)() for x in (truth, predicted))
    xp: Any = next((space for space in spaces if space is not np), np)
    rows, columns = xp.asarray(truth), xp.asarray(predicted)
    if rows.shape != columns.shape or (
        rows.size and {rows.dtype.kind, columns.dtype.kind} - {*"iub"}
    ):
        raise HarError(
            f"Pass class indices of one shape, not {rows.dtype}{list(rows.shape)} and "
            f"{columns.dtype}{list(columns.shape)}."
        )
    rows, columns = rows.ravel().astype(int), columns.ravel().astype(int)
    is_valid = (xp.minimum(rows, columns) >= 0) & (xp.maximum(rows, columns) < num_classes)
    if _is_false(is_valid.all()):
        index = int(is_valid.argmin())
        raise HarError(
            f"Pair {index} has the classes {rows[index]} and {columns[index]}, but classes run "
            f"from 0 to {num_classes - 1}. Raise num_classes, or leave that pair out."
        )
    pairs = xp.where(is_valid, rows * num_classes + columns, num_classes**2)
    counts = xp.bincount(pairs, **{"minlength" if xp is np else "length": num_classes**2})
    return counts.reshape(num_classes, num_classes)


def macro_f1(confusion: Confusion, *, true_only: bool = False) -> Float[np.ndarray | Array, ""]:
    """Returns the mean F1 of the classes that are true or predicted anywhere.

    Args:
        confusion: `[classes, classes]`, as from `confusion_matrix`.
        true_only: Whether to leave out the classes that are only predicted. Those mistakes still
            lower the recall of the true classes.

    Examples:
        >>> float(macro_f1(np.array([[3, 0, 0], [2, 0, 0], [0, 0, 0]])))
        0.375
    """
    is_counted = confusion.sum(axis=1) > 0 if true_only else _occurs(confusion)
    return _precision_recall_f1(confusion)[2].sum() / is_counted.sum()


def weighted_f1(confusion: Confusion) -> Float[np.ndarray | Array, ""]:
    """Returns the mean F1 of the classes, weighted by how often each is true.

    Args:
        confusion: `[classes, classes]`, as from `confusion_matrix`.

    Examples:
        >>> float(weighted_f1(np.array([[3, 0], [2, 0]])))
        0.45
    """
    return (_precision_recall_f1(confusion)[2] * confusion.sum(axis=1)).sum() / confusion.sum()


def accuracy(confusion: Confusion) -> Float[np.ndarray | Array, ""]:
    """Returns the share of correct predictions.

    Args:
        confusion: `[classes, classes]`, as from `confusion_matrix`.

    Examples:
        >>> float(accuracy(np.array([[3, 0], [2, 0]])))
        0.6
    """
    return confusion.trace() / confusion.sum()


def headline_scores(confusion: Confusion, *, true_only: bool = False) -> dict[str, float]:
    """Returns the macro-F1, weighted F1 and accuracy as Python numbers, each from 0 to 1.

    Args:
        confusion: `[classes, classes]`, as from `confusion_matrix`.
        true_only: As in `macro_f1`.

    Examples:
        >>> headline_scores(np.array([[3, 0], [2, 0]]))
        {'macro_f1': 0.375, 'weighted_f1': 0.45, 'accuracy': 0.6}
    """
    scores = macro_f1(confusion, true_only=true_only), weighted_f1(confusion), accuracy(confusion)
    return dict(zip(SCORE_NAMES, map(float, scores), strict=True))


def macro_f1_in_words(classes: str, where: str) -> str:
    """Says how a macro-F1 was computed, given `TRUE` or `TRUE_OR_PREDICTED`."""
    verb = "occur in" if classes == TRUE else "are true or predicted in"
    return f"Macro-F1 is the mean F1 of the classes that {verb} {where}."


def class_scores(confusion: Confusion, classes: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Returns the scores of each class, which are None if it is neither true nor predicted.

    Args:
        confusion: `[classes, classes]`, as from `confusion_matrix`.
        classes: The name of each class.

    Examples:
        >>> class_scores(np.array([[3, 0], [2, 0]]), ["sit", "walk"])["sit"]
        {'precision': 0.6, 'recall': 1.0, 'f1': 0.75, 'support': 3}
    """
    columns = dict(zip(("precision", "recall", "f1"), _precision_recall_f1(confusion), strict=True))
    occurs = _occurs(confusion)
    return {
        name: {key: float(values[k]) if occurs[k] else None for key, values in columns.items()}
        | {"support": int(confusion[k].sum())}
        for k, name in enumerate(classes)
    }


def _is_false(condition: Any) -> bool:
    try:
        return not condition
    except TypeError:  # It is being traced, and has no value yet.
        return False


def _occurs(confusion: Confusion) -> np.ndarray:
    return confusion.sum(axis=0) + confusion.sum(axis=1) > 0


def _precision_recall_f1(confusion: Confusion) -> tuple[Float[np.ndarray, " classes"], ...]:
    hits, predicted, true = confusion.diagonal(), confusion.sum(axis=0), confusion.sum(axis=1)
    return tuple(
        hits / (total + (total == 0)) for total in (predicted, true, (predicted + true) / 2)
    )
