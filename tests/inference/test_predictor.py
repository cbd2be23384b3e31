import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import har_jax
from har_jax import HarError
from har_jax.inference import streaming
from tests import toy

SIGNAL = toy.signal_for(np.repeat([0, 3, 5], 50), np.random.default_rng(5))


@pytest.fixture(scope="module")
def predictor(toy_run):
    return har_jax.load(toy_run)


def test_describes_itself(predictor):
    assert (predictor.window, predictor.rate_hz, predictor.classes[0]) == (24, 10, "Lying")


def test_each_row_comes_from_the_window_that_ends_there(predictor):
    rows = predictor.predict_proba(SIGNAL)
    assert rows.shape == (150, 7)
    np.testing.assert_allclose(rows.sum(axis=1), 1, rtol=1e-5)
    for end in (23, 60, 149):
        alone = predictor.predict_proba(SIGNAL[end - 23 : end + 1])
        np.testing.assert_allclose(alone, np.tile(rows[end], (24, 1)), atol=1e-5)
    assert (rows[:23] == rows[23]).all()
    assert predictor.predict(SIGNAL)[[40, 90, 140]].tolist() == [0, 3, 5]


@pytest.mark.slow
@given(cuts=st.lists(st.integers(0, 150), max_size=6))
def test_a_stream_equals_offline_prediction(predictor, cuts):
    stream = predictor.stream()
    rows = np.concatenate([stream.push(chunk) for chunk in np.split(SIGNAL, sorted(cuts))])
    np.testing.assert_allclose(rows, predictor.predict_proba(SIGNAL), atol=1e-5)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        (SIGNAL.T, r"shape \(6, 150\), but the model needs \[time, 6\]"),
        (SIGNAL[:23], "23 samples, but the model needs a window of 24"),
        (np.where(np.arange(150)[:, None] == 7, np.nan, SIGNAL), "Row 7 .* nan in channel imu_1"),
        ([["a"] * 6], "array of numbers"),
    ],
)
def test_bad_signals_are_explained(predictor, signal, message):
    with pytest.raises(HarError, match=message):
        predictor.predict(signal)


def test_a_signal_is_checked_once(predictor, monkeypatch):
    monkeypatch.setattr(streaming, "checked_signal", None)  # Only a stream's own check is broken.
    assert len(predictor.predict(SIGNAL)) == 150


@pytest.mark.parametrize("smooth", [False, True])
def test_a_stream_keeps_its_stated_delay_and_no_more_memory(predictor, smooth):
    signal = np.tile(SIGNAL, (4, 1))
    stream, rows, waits, sizes = predictor.stream(smooth=smooth), [], [], []
    for count, sample in enumerate(signal, 1):
        rows.extend(stream.push(sample[None]))
        waits.append(count - len(rows))
        holders = [stream, stream._smoother] if smooth else [stream]
        sizes.append(sum(getattr(v, "nbytes", 0) for own in holders for v in vars(own).values()))
    assert max(waits[23:]) == stream.delay == (215 if smooth else 0)
    assert max(sizes[300:]) == max(sizes[:300])
    rows.extend(stream.flush())
    np.testing.assert_allclose(rows, predictor.predict_proba(signal, smooth=smooth), atol=1e-4)


@pytest.mark.parametrize(("factor", "warnings"), [(1, 0), (1.5, 0), (9.81, 1), (1 / 9.81, 1)])
def test_another_scale_is_warned_of_once(predictor, recwarn, factor, warnings):
    stream = predictor.stream()
    for chunk in np.split(factor * np.tile(SIGNAL, (2, 1)), 3):
        stream.push(chunk)
    assert [w.category for w in recwarn if "scale of imu is far" in str(w.message)] == [
        har_jax.DataWarning
    ] * warnings
