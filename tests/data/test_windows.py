import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax.data.folds import Part
from har_jax.data.normalisation import Normalisation, fit_normalisation
from har_jax.data.samplers import Plan, ShuffledWindows, Store, gather
from har_jax.data.windows import Windowing
from tests import toy


@given(length=st.integers(0, 60), window=st.integers(1, 20), stride=st.integers(1, 25))
def test_window_rules(length, window, stride):
    candidates = range(0, length, stride)
    inclusive = [start for start in candidates if start + window <= length]
    strict = [start for start in candidates if start + window < length]
    assert Windowing(window, stride).starts(length).tolist() == inclusive
    assert Windowing(window, stride, "strict").starts(length).tolist() == strict


@given(count=st.integers(1, 50), batch_size=st.integers(1, 70))
def test_an_epoch_holds_each_window_once(count, batch_size):
    part = Part(np.array([[0, 200]]), 3 * np.arange(count))
    plan = ShuffledWindows(4, batch_size).plan(jax.random.key(count), None, part)
    assert sorted(plan.start[plan.weight > 0]) == part.windows.tolist()
    assert set(plan.start.ravel()) == set(part.windows)
    np.testing.assert_allclose(plan.weight.sum(axis=1), 1, rtol=1e-5)


def test_gather_normalises_and_takes_the_last_label():
    data = toy.numbered_data([(1, "train", 5, 0), (1, "train", 5, 2)])
    store = jax.device_put(Store(data.signal, data.labels))
    normalisation = Normalisation(np.ones(1), np.full(1, 2.0))
    batch = gather(store, normalisation, Plan(np.array([3, 1]), np.ones(2)), np.arange(2), 3)
    assert batch.signal[..., 0].tolist() == [[1, 1.5, 2], [0, 0.5, 1]]
    assert batch.label.tolist() == [2, 0]


def test_normalisation_sees_only_its_spans_and_spares_dead_channels():
    signal = np.random.default_rng(0).normal(1e4, 3, (80_000, 2)).astype(np.float32)
    signal[:, 1] = 0.1
    signal[70_000:75_000] = 1e9
    mean, scale = fit_normalisation(signal, np.array([[0, 70_000], [75_000, 80_000]]))
    kept = np.delete(signal, np.s_[70_000:75_000], axis=0).astype(float)
    np.testing.assert_allclose(mean, kept.mean(axis=0), rtol=1e-6)
    assert scale.tolist() == pytest.approx([kept[:, 0].std(), 1])
