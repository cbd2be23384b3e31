import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax.data.normalisation import fit_normalisation
from har_jax.data.windows import Windowing


@given(length=st.integers(0, 60), window=st.integers(1, 20), stride=st.integers(1, 25))
def test_window_rules(length, window, stride):
    candidates = range(0, length, stride)
    inclusive = [start for start in candidates if start + window <= length]
    strict = [start for start in candidates if start + window < length]
    assert Windowing(window, stride).starts(length).tolist() == inclusive
    assert Windowing(window, stride, "strict").starts(length).tolist() == strict


def test_normalisation_sees_only_its_spans_and_spares_dead_channels():
    signal = np.random.default_rng(0).normal(1e4, 3, (80_000, 2)).astype(np.float32)
    signal[:, 1] = 0.1
    signal[70_000:75_000] = 1e9
    mean, scale = fit_normalisation(signal, np.array([[0, 70_000], [75_000, 80_000]]))
    kept = np.delete(signal, np.s_[70_000:75_000], axis=0).astype(float)
    np.testing.assert_allclose(mean, kept.mean(axis=0), rtol=1e-6)
    assert scale.tolist() == pytest.approx([kept[:, 0].std(), 1])
