import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import har_jax
from har_jax.errors import DataWarning
from har_jax.readers.label_lag import label_lag

RATE = 20


def session(lag, seed=0, sizes=(0.02, 0.3, 1.0)):
    """Twelve bouts of noise whose size is their class's, with labels that come `lag` s early."""
    rng = np.random.default_rng(seed)
    truth = np.repeat(np.arange(12) % 3, rng.integers(20 * RATE, 60 * RATE, 12))
    signal = rng.normal(size=(len(truth), 3)) * np.take(sizes, truth)[:, None]
    return signal, truth.take(np.arange(len(truth)) + lag * RATE, mode="clip")


@given(st.integers(-60, -5) | st.integers(5, 60), st.integers(0, 99))
def test_a_lag_is_found_to_the_second(lag, seed):
    assert label_lag(*session(lag, seed), RATE) == pytest.approx(lag, abs=1)


@given(st.integers(-2, 2), st.integers(0, 99))
def test_a_reaction_time_is_no_lag(lag, seed):
    assert label_lag(*session(lag, seed), RATE) == 0


@given(st.integers(0, 99))
def test_labels_that_intensity_cannot_tell_apart_have_no_lag(seed):
    assert label_lag(*session(20, seed, sizes=(1, 1, 1)), RATE) == 0


def test_a_dead_sensor_has_no_lag():
    assert label_lag(*session(20, sizes=(0, 0, 0)), RATE) == 0


@pytest.mark.parametrize(("lag", "words"), [(25, "25 s before.*later"), (-9, "9 s after.*earlier")])
def test_reading_names_the_file_and_the_lag_and_keeps_the_labels(lag, words, tmp_path):
    signal, labels = session(lag)
    rows = np.column_stack([np.arange(len(labels)) / RATE, signal, labels])
    header = "time (s),acc_x,acc_y,acc_z,label"
    np.savetxt(tmp_path / "ann.csv", rows, "%g", ",", header=header, comments="")
    with pytest.warns(DataWarning, match=f"ann.csv: the labels change about {words}"):
        data = har_jax.load_dataset(tmp_path)
    np.testing.assert_array_equal(data.labels, labels)
