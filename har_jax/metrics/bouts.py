"""The F1 of whole bouts, which a flickering prediction cannot earn (Lea et al., 2017)."""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Int

Labels = Int[np.ndarray, " time"]

_LEAST_OVERLAP = 0.5  # From this on, a bout can match only one other.


def bout_f1(
    recordings: Iterable[tuple[Labels, Labels]], num_classes: int, null_class: int | None = None
) -> float:
    """Returns the macro-F1 of bouts: unbroken runs of one class.

    A predicted bout is right if its intersection with a true bout of its class is at least half of
    their union. Null has no bouts, and a class without any, true or predicted, is left out.

    Args:
        recordings: The true and the predicted class indices of each unbroken recording.
        num_classes: The number of classes.
        null_class: The index of the class that means no activity, if there is one.

    Returns:
        A number from 0 to 1, or NaN if there is no bout at all.

    Examples:
        >>> truth, predicted = np.array([1, 1, 1, 1, 1]), np.array([1, 1, 1, 0, 1])
        >>> round(bout_f1([(truth, predicted)], num_classes=2, null_class=0), 2)
        0.67
    """
    matches, bouts = np.zeros((2, num_classes), int)
    for truth, predicted in recordings:
        true_starts, predicted_starts = _starts(truth), _starts(predicted)
        # Each stretch in which neither side changes is the intersection of two bouts.
        shared = np.union1d(true_starts, predicted_starts)
        intersection = np.diff(shared, append=len(truth))
        lengths = sum(
            np.diff(starts, append=len(truth))[np.searchsorted(starts, shared, "right") - 1]
            for starts in (true_starts, predicted_starts)
        )
        is_right = truth[shared] == predicted[shared]
        is_match = is_right & (intersection >= _LEAST_OVERLAP * (lengths - intersection))
        np.add.at(matches, truth[shared[is_match]], 1)
        np.add.at(bouts, np.concatenate([truth[true_starts], predicted[predicted_starts]]), 1)
    counts = (bouts > 0) & (np.arange(num_classes) != null_class)
    return float(np.mean(2 * matches[counts] / bouts[counts])) if counts.any() else np.nan


def _starts(labels: Labels) -> Int[np.ndarray, " bouts"]:
    return np.flatnonzero(np.diff(labels.astype(int), prepend=-1))
