import numpy as np
import pytest
import scipy.signal
import scipy.stats

from har_jax.models.features import rich_features, shape_features
from har_jax.models.random_convolutions import responses


@pytest.mark.parametrize("window", [24, 37])
def test_rich_features_keep_the_columns_that_stored_forests_expect(window):
    windows = np.random.default_rng(0).normal(3, 2, (5, window, 3)).astype("f").astype(float)
    magnitude = np.hypot(windows[..., :1], windows[..., 2:])
    series = np.concatenate([windows, magnitude], axis=2)
    found = rich_features(windows, (0, 1, 0))
    blocks = found[:, :-1].reshape(5, -1, 4).swapaxes(0, 1)

    quantiles = np.quantile(series, [0, 0.1, 0.25, 0.5, 0.75, 0.9, 1], axis=1)
    np.testing.assert_array_equal(blocks[3:10, :, :3], quantiles[..., :3])  # To the last bit.
    roughness = abs(series[:, 1:] - series[:, :-1]).sum(axis=1)
    quarters = [part.mean(axis=1) for part in np.array_split(series, 4, axis=1)]
    np.testing.assert_allclose(
        blocks[:14], [series.mean(axis=1), series.std(axis=1), roughness, *quantiles, *quarters]
    )
    _, density = scipy.signal.periodogram(series, return_onesided=False, axis=1)
    edges = {24: [1, 2, 3, 4, 5, 7, 9], 37: [1, 2, 3, 4, 6, 9, 13]}[window]
    bands = np.add.reduceat(window * density[:, : window // 2 + 1], edges, axis=1)
    np.testing.assert_allclose(np.exp(blocks[14:]), bands.swapaxes(0, 1))
    np.testing.assert_allclose(found[:, -1], [np.corrcoef(w.T)[0, 2] for w in windows])


def test_shape_features_keep_the_columns_that_stored_models_expect():
    windows = np.random.default_rng(0).gamma(2, size=(5, 8, 2))
    found = shape_features(windows, (0, 1))
    z = scipy.stats.zscore(windows, axis=1)
    quarters = z.reshape(5, 4, 2, 2)
    expected = [
        scipy.stats.skew(windows, axis=1),
        np.log1p(scipy.stats.kurtosis(windows, axis=1, fisher=False)),
        *((z[:, lag:] * z[:, :-lag]).mean(axis=1) for lag in (1, 2, 3, 4)),
        *np.quantile(np.diff(z, axis=1), [0.1, 0.5, 0.9], axis=1),
        *(f(quarters[:, k], axis=1) for k in range(4) for f in (np.mean, np.std)),
        [[np.corrcoef(window.T)[0, 1]] for window in windows],
    ]
    np.testing.assert_allclose(found[:, :-1], np.hstack(expected), atol=1e-4)


def test_shape_tells_which_way_a_circle_turns_and_ignores_its_size():
    angle = np.linspace(0, 4 * np.pi, 40, endpoint=False)
    circle = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    one, larger, back = shape_features(np.stack([circle, 3 * circle + 1, circle[::-1]]), (0, 1))
    np.testing.assert_allclose(one, larger, atol=1e-5)
    assert (one[-1], back[-1]) == pytest.approx(2 * np.sin(angle[1]) * np.array([1, -1]))


@pytest.mark.parametrize("window", [1, 2, 3, 25])
def test_a_constant_window_has_no_shape(window):
    windows = np.tile([0.0, 0.1, -981.3], (2, window, 1))
    np.testing.assert_allclose(shape_features(windows, (0, 0, 0)), 0, atol=1e-6)


def test_random_convolutions_are_the_same_compiled_for_many_windows():
    windows = np.random.default_rng(0).normal(size=(150, 24, 3))
    few = [responses(part, (0, 0, 0), 16) for part in np.split(windows, 3)]
    np.testing.assert_allclose(responses(windows, (0, 0, 0), 16), np.vstack(few), atol=1e-5)
