import numpy as np
import pytest

from har_jax.inference.enrolment import Examples, Prototypes, enrol, fit_prototypes

MEANS = np.array([[0.0, 0], [4, 0], [0, 4]])
NEAREST = Prototypes(MEANS, 3 * MEANS.T, -1.5 * np.square(MEANS).sum(axis=1), sharpness=3)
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
    enrolled, origins = enrol(NEAREST, {1: np.array([8.0, 2]), 3: np.array([1.0, 8])}, pull=0.5)
    expected = [[0, 0], [6, 1], [0, 4], [1, 8]]
    np.testing.assert_allclose(enrolled.means, expected)
    assert (classes_of(enrolled, POINTS) == nearest_of(expected, POINTS)).all()
    assert origins.tolist() == [0, 1, 2, 2]


def test_classes_without_examples_keep_their_trained_logits():
    trained = Prototypes(MEANS, np.array([[1.0, 5, -2], [0, 1, 7]]), np.array([3.0, 0, 1]), 2)
    enrolled, _ = enrol(trained, {0: np.array([1.0, 1]), 3: np.array([9.0, 9])})
    assert (enrolled.weights[:, 1:3] == trained.weights[:, 1:]).all()
    assert (enrolled.bias[1:3] == trained.bias[1:]).all()
    assert classes_of(enrolled, np.array([[9.0, 9]])) == 3


@pytest.mark.parametrize("head", [None, (NEAREST.weights, NEAREST.bias)])
def test_the_sharpness_is_that_of_the_classes_own_distributions(head):
    # Under unit normal noise, a logit is exactly minus half the squared distance.
    fitted = fit_prototypes(head, examples([0, 1, 2], 0), examples([0, 1, 2], 1), np.ones(3) / 3)
    np.testing.assert_allclose(fitted.means, MEANS, atol=0.2)
    assert fitted.sharpness == pytest.approx(1, rel=0.25)


def test_a_class_that_training_lacked_can_be_enrolled():
    fitted = fit_prototypes(None, examples([0, 2], 0), examples([0, 1, 2], 1), np.ones(3) / 3)
    assert 1 not in classes_of(fitted, POINTS)
    enrolled, _ = enrol(fitted, {1: MEANS[1]})
    assert classes_of(enrolled, MEANS).tolist() == [0, 1, 2]
