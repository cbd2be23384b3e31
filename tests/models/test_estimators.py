"""The array forms against scikit-learn's own answers."""

import numpy as np
import pytest
import scipy.special
import skops.io
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier, VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from har_jax import HarError
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.models.classical import Svm
from har_jax.models.conversion import to_arrays
from har_jax.runs.estimator_files import read_estimator, write_estimator

ESTIMATORS = {
    "forest": RandomForestClassifier(7, min_samples_leaf=3),
    "extra trees": ExtraTreesClassifier(7),
    "svm": make_pipeline(StandardScaler(), SVC()),
    "svm with gamma": SVC(gamma="auto"),
    "regression": make_pipeline(StandardScaler(with_mean=False), LogisticRegression()),
    "vote": VotingClassifier(
        [
            ("mlp", MLPClassifier((4, 3), activation="logistic", max_iter=30)),
            ("tree", DecisionTreeClassifier()),
            ("logistic", OneVsRestClassifier(LogisticRegression())),
        ],
        voting="soft",
        weights=[1, 2, 3],
    ),
}


def data(classes):
    rng = np.random.default_rng(0)
    labels = rng.choice(classes, 700)
    features = np.c_[rng.normal(size=(700, 3)) + labels[:, None] / 3, np.ones(700)]
    return features[:200], labels[:200], features[200:]


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
@pytest.mark.parametrize("classes", [[1, 4], [0, 2, 3, 6]])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_both_formats_give_scikit_learns_probabilities(name, classes, tmp_path):
    features, labels, unseen = data(classes)
    fitted = ESTIMATORS[name].fit(features, labels)
    if name.startswith("svm"):
        margins = fitted.decision_function(unseen)
        expected = scipy.special.softmax(np.c_[-margins, margins][:, -len(classes) :], axis=1)
    else:
        expected = fitted.predict_proba(unseen)
    arrays = EstimatorClassifier(Svm(7), to_arrays(fitted, features), np.array(classes), 1)
    write_estimator(tmp_path, "new", arrays)
    skops.io.dump(fitted, tmp_path / "old.skops")
    for file in ("new", "old"):
        restored = read_estimator(tmp_path, file, Svm(7), 1)
        assert restored.classes.tolist() == classes
        np.testing.assert_allclose(restored.estimator(unseen), expected, atol=1e-6)
        np.testing.assert_allclose(restored.estimator(unseen[:3]), expected[:3], atol=1e-6)


def test_an_estimator_without_an_array_form_is_stored_whole(tmp_path):
    features, labels, unseen = data([1, 4])
    fitted = GaussianNB().fit(features, labels)
    write_estimator(tmp_path, "a", EstimatorClassifier(Svm(7), fitted, fitted.classes_, 1))
    restored = read_estimator(tmp_path, "a", Svm(7), 1).estimator
    np.testing.assert_array_equal(restored.predict_proba(unseen), fitted.predict_proba(unseen))


@pytest.mark.parametrize("suffix", ["npz", "skops"])
def test_a_damaged_file_is_named(tmp_path, suffix):
    (tmp_path / f"a.{suffix}").write_text("junk")
    with pytest.raises(HarError, match=rf"a\.{suffix} is .*damaged"):
        read_estimator(tmp_path, "a", Svm(7), 1)
