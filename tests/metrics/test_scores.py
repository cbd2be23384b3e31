import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from har_jax.metrics.scores import class_scores, confusion_matrix, headline_scores


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=30))
def test_scores_equal_scikit_learns(pairs):
    truth, predicted = np.array(pairs).T
    confusion = confusion_matrix(truth, predicted, 6)
    expected = metrics.confusion_matrix(truth, predicted, labels=range(6))
    np.testing.assert_array_equal(confusion, expected)
    assert headline_scores(confusion) == pytest.approx(
        {
            "macro_f1": metrics.f1_score(truth, predicted, average="macro"),
            "weighted_f1": metrics.f1_score(truth, predicted, average="weighted"),
            "accuracy": metrics.accuracy_score(truth, predicted),
        }
    )
    assert headline_scores(confusion, true_only=True)["macro_f1"] == pytest.approx(
        metrics.f1_score(truth, predicted, average="macro", labels=np.unique(truth))
    )
    ours = class_scores(confusion, "012345")
    theirs = metrics.classification_report(truth, predicted, output_dict=True, zero_division=0)
    for name, scores in ours.items():
        expected = theirs[name].values() if name in theirs else [None, None, None, 0]
        assert list(scores.values()) == pytest.approx(list(expected))
