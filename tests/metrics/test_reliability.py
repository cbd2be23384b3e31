import numpy as np
import pytest
from sklearn.calibration import calibration_curve

from har_jax.metrics.calibration import reliability


def test_the_bins_are_scikit_learns():
    rng = np.random.default_rng(0)
    confidence = np.append(rng.random(500), 1.0)
    right = rng.random(501) < confidence**2
    bins = reliability(confidence, right)
    curve = (bins.hits / bins.counts, bins.confidence / bins.counts)
    np.testing.assert_allclose(curve, calibration_curve(right, confidence, n_bins=10))


def test_the_error_weighs_each_gap_by_its_count():
    bins = reliability(np.array([0.95, 0.95, 0.95, 0.55]), np.array([True, True, False, True]))
    assert bins.error == pytest.approx(0.75 * (0.95 - 2 / 3) + 0.25 * 0.45)
