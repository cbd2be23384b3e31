import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax.readers.read.resampling import Repairs, regularise
from har_jax.readers.read.rows import Rows
from har_jax.readers.read.sampling_rate import Clock, infer_clock


def regular(seconds, values, rate, cuts=(), clock=None):
    """Returns each piece's signal, rows and their samples, and the repairs."""
    repairs, rows = Repairs(), np.arange(len(seconds))
    values = np.asarray(values, np.float32).reshape(len(rows), -1)
    chunks = filter(len, np.split(rows, sorted(cuts)))
    blocks = (Rows(c, seconds[c], values[c], c < 0) for c in chunks)
    pieces, held = [], []
    for stretch in regularise(blocks, clock or infer_clock(seconds), rate, repairs):
        held.append(stretch[:3])
        assert (stretch.samples < sum(len(signal) for signal, _, _ in held)).all()
        if stretch.is_last:
            pieces.append([np.concatenate(field) for field in zip(*held, strict=True)])
            held = []
    assert not held
    return pieces, repairs


@given(
    rate=st.sampled_from([4, 12.5, 30, 50, 60, 104, 200]),
    jitter=st.floats(0, 0.2),
    lost=st.floats(0, 0.3),
    seed=st.integers(0, 1000),
)
def test_the_rate_survives_jitter_rounding_losses_and_gaps(rate, jitter, lost, seed):
    rng = np.random.default_rng(seed)
    samples = np.flatnonzero(rng.random(1000) >= lost)
    seconds = (samples + rng.uniform(-jitter, jitter, len(samples))) / rate + 60 * (samples > 700)
    assert infer_clock(1.7e9 + seconds.round(3)).rate == pytest.approx(rate, 0.01)


@pytest.mark.parametrize(
    ("rate", "stamp"),
    [
        (50, np.floor),
        (60, lambda t: t.round(2)),
        (800, lambda t: t.round(3)),
        (100, lambda t: t // 0.08 * 0.08 + t % 0.08 / 100),  # Packets, stamped on arrival.
        (50, lambda t: t // 1 + t % 1 / 1000),
        (50, lambda t: np.sort(t + np.random.default_rng(0).exponential(0.01, len(t)))),
    ],
)
def test_rough_stamps_keep_every_sample_as_it_is(rate, stamp):
    seconds, values = stamp((np.arange(3000) + 17.01) / rate), np.arange(3000)
    assert infer_clock(seconds).rate == pytest.approx(rate, 0.02)
    ((signal, rows, _),), repairs = regular(seconds, values, rate)
    assert len(rows) == 3000
    assert set(values) <= set(signal[:, 0])
    assert repairs.lost_samples < 60


@pytest.mark.parametrize("rates", [(50, 100), (100, 30), (40, 60)])
def test_a_rate_that_changes_does_not_stretch_time(rates):
    seconds = np.cumsum(np.repeat(1 / np.array(rates), [1200, 800]))
    ((signal, _, samples),), _ = regular(seconds, np.sin(seconds), 25)
    assert len(signal) == pytest.approx(25 * seconds[-1], 0.025)
    np.testing.assert_allclose(signal[samples, 0], np.sin(seconds), atol=0.04)


@pytest.mark.parametrize(("own", "rate"), [(100, 25), (60, 25), (25, 50), (50, 30)])
def test_resampling_keeps_slow_waves_and_drops_what_would_alias(own, rate):
    seconds = np.arange(10 * own) / own
    fast = np.sin(2 * np.pi * 0.75 * rate * seconds) * (own > rate)
    values = np.stack([np.sin(2 * np.pi * 2 * seconds) + fast, np.full(len(seconds), 1013)], 1)
    ((signal, _, samples),), _ = regular(seconds, values, rate)
    expected = np.sin(2 * np.pi * 2 * np.arange(10 * rate) / rate)
    np.testing.assert_allclose(signal[20:-20, 0], expected[20:-20], atol=0.01)
    np.testing.assert_allclose(signal[:, 1], 1013, atol=0.01)
    np.testing.assert_allclose(samples[:-3] / rate, seconds[:-3], atol=0.51 / rate)


def test_short_holes_are_filled_and_long_ones_cut():
    rows = np.delete(np.arange(400), [10, 11, *range(300, 350)])
    values = np.stack([rows, -rows], 1).astype(float)
    values[np.isin(rows, [0, 20, 21, 22, 399, *range(100, 140)]), 1] = np.nan
    pieces, repairs = regular(rows / 50, values, 50)
    assert repairs == Repairs(gaps=2, filled_values=5 + 2 * 2, lost_samples=2, unusable_rows=40)
    expected = [range(100), range(140, 300), range(350, 400)]
    assert [signal[:, 0].tolist() for signal, _, _ in pieces] == [list(r) for r in expected]
    assert pieces[0][0][:, 1].tolist() == [-1, *range(-1, -100, -1)]


@given(
    rate=st.sampled_from([7, 10, 20, 25]),
    kind=st.sampled_from(["fine", "rough", "uneven"]),
    cuts=st.lists(st.integers(0, 150), max_size=40),
    seed=st.integers(0, 1000),
)
def test_no_result_depends_on_the_chunks(rate, kind, cuts, seed):
    rng = np.random.default_rng(seed)
    seconds = (
        np.cumsum(rng.choice([0, 1, 1.3, 3, 20, -30], 150, p=[0.02, 0.8, 0.1, 0.05, 0.02, 0.01]))
        / 10
    )
    values = rng.normal(size=(150, 2))
    for start in rng.integers(0, 150, 8):
        values[start : start + rng.integers(1, 9), rng.integers(2)] = np.nan
    clock = Clock(0.1, kind, 0.1)
    whole, parts = (regular(seconds, values, rate, each, clock) for each in ((), cuts))
    assert whole[1] == parts[1]
    assert sum(len(rows) for _, rows, _ in whole[0]) == 150 - whole[1].unusable_rows
    for first, second in zip(whole[0], parts[0], strict=True):
        for one, other in zip(first, second, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-6, equal_nan=False)
