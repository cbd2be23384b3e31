import dataclasses

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.linear_model import LinearRegression

from har_jax.training.enrolment import Examples, Prototypes, enrol, fit_prototypes

MEANS = np.array([[0.0, 0], [4, 0], [0, 4]])
HEAD = 3 * MEANS.T, -1.5 * np.square(MEANS).sum(axis=1)
NEAREST = Prototypes(MEANS, np.array([0.5, 0.3, 0.2]), *HEAD, 3, np.zeros(2), np.eye(2))
POINTS = np.random.default_rng(0).uniform(-3, 9, (500, 2))


def classes_of(prototypes, points):
    return (points @ prototypes.weights + prototypes.bias[None]).argmax(axis=1)


def nearest_of(means, points):
    return np.linalg.norm(points[:, None] - np.array(means)[None], axis=2).argmin(axis=1)


def examples(classes, seed):
    labels = np.repeat(classes, 300)
    return Examples(
        MEANS[labels] + np.random.default_rng(seed).normal(size=(len(labels), 2)), labels
    )


def test_a_nearest_prototype_head_stays_one_as_classes_move_and_join():
    seen = Examples(np.array([[7.0, 2], [9, 2], [1, 8]]), np.array([1, 1, 3]))
    enrolled = enrol(NEAREST, seen, pull=0.5, gain=0)
    expected = [[0, 0], [6, 1], [0, 4], [1, 8]]
    np.testing.assert_allclose(enrolled.means, expected)
    assert (classes_of(enrolled, POINTS) == nearest_of(expected, POINTS)).all()
    assert enrolled.priors.tolist() == [0.5, 0.3, 0.2, 0.2]


def test_moving_a_class_leaves_the_others_trained_logits():
    trained = dataclasses.replace(NEAREST, weights=np.array([[1.0, 5, -2], [0, 1, 7]]))
    enrolled = enrol(trained, Examples(np.array([[1.0, 1], [9, 9]]), np.array([0, 3])), gain=0)
    assert (enrolled.weights[:, 1:3] == trained.weights[:, 1:]).all()
    assert (enrolled.bias[1:3] == trained.bias[1:]).all()
    assert classes_of(enrolled, np.array([[9.0, 9]])) == 3


def test_the_correction_is_a_regression_of_the_errors_that_spares_the_training_windows():
    training, (features, labels) = examples([0, 1, 2], 0), examples([0, 1, 2], 2)
    fitted = fit_prototypes(HEAD, training, examples([0, 1, 2], 1), np.ones(3) / 3)
    features = features + np.array([[2, 1]])
    errors = np.eye(3)[labels] - softmax(features @ fitted.weights + fitted.bias, axis=1)
    both = np.r_[features, training.features], np.r_[errors, np.zeros_like(errors)]
    expected = LinearRegression().fit(*both)
    enrolled = enrol(fitted, Examples(features, labels), pull=0, gain=1)
    # The small ridge is all that differs.
    np.testing.assert_allclose(enrolled.weights - fitted.weights, expected.coef_.T, atol=2e-3)
    np.testing.assert_allclose(enrolled.bias - fitted.bias, expected.intercept_, atol=5e-3)
    assert np.abs(expected.coef_).max() > 0.01  # Well above those tolerances.


@pytest.mark.parametrize("head", [None, HEAD])
def test_the_sharpness_is_that_of_the_classes_own_distributions(head):
    # Under unit normal noise, a logit is exactly minus half the squared distance.
    fitted = fit_prototypes(head, examples([0, 1, 2], 0), examples([0, 1, 2], 1), np.ones(3) / 3)
    np.testing.assert_allclose(fitted.means, MEANS, atol=0.2)
    assert fitted.sharpness == pytest.approx(1, rel=0.25)


def test_a_class_that_training_lacked_can_be_enrolled():
    fitted = fit_prototypes(None, examples([0, 2], 0), examples([0, 1, 2], 1), np.ones(3) / 3)
    assert 1 not in classes_of(fitted, POINTS)
    enrolled = enrol(fitted, examples([1], 2))
    assert classes_of(enrolled, MEANS).tolist() == [0, 1, 2]
