import numpy as np
import pytest
import scipy.signal

from har_jax.models.features import rich_features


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
