"""The sequence network: what a label can depend on, its streams, and its spliced batches."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_jax
from har_jax.data.folds import Split
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Description, sensor
from har_jax.data.samplers import SplicedSequences
from har_jax.data.windows import Windowing
from har_jax.inference import sequences
from har_jax.inference.networks import NetworkClassifier
from har_jax.inference.streaming import Stream
from har_jax.layers.platform import target_platform
from har_jax.objectives import Segmentation
from har_jax.training import Batch
from tests import toy

SIGNAL = np.random.default_rng(0).normal(size=(700, 3)).astype(np.float32)


@functools.cache
def network(rate, lookahead):
    """Returns a small network, its variables, and a function from a signal to its logits."""
    model = har_jax.models.create(
        "unet", num_classes=3, rate_hz=rate, lookahead=lookahead, filters=8
    )
    variables = jax.jit(model.init)(jax.random.key(0), SIGNAL[None, :32])
    return model, variables, jax.jit(lambda x: model.apply(variables, x).extras["sample_logits"])


@pytest.mark.parametrize(("rate", "lookahead"), [(25, 0), (25, 1), (52, 0.3), (10, 30)])
def test_a_sample_reaches_exactly_the_labels_of_its_receptive_field(rate, lookahead):
    model, _, logits = network(rate, lookahead)
    field, spoilt = model.receptive_field(), np.tile(SIGNAL, (32, 1, 1))
    places = 150 + np.arange(32)
    spoilt[np.arange(32), places] = np.nan
    with target_platform("gpu"):  # The CPU's form mixes neighbours, and would spread a NaN.
        copy, reached = np.nonzero(np.isnan(logits(spoilt)).any(axis=2))
    distances = places[copy] - reached
    assert distances.max() == field.after <= lookahead * rate
    assert -field.before <= distances.min() < -4 * rate
    assert [model.settled(int(n)) for n in places] == [reached[copy >= k].min() for k in range(32)]


@pytest.mark.parametrize("lookahead", [0, 1])
@settings(max_examples=12)
@given(cuts=st.lists(st.integers(0, 700), max_size=8), length=st.sampled_from([5, 699]))
def test_a_stream_equals_one_pass_over_the_whole_signal(lookahead, cuts, length):
    model, variables, logits = network(25, lookahead)
    unchanged = Normalisation(np.zeros(3, np.float32), np.ones(3, np.float32))
    classifier = NetworkClassifier(model, [variables], unchanged, 24)
    stream, rows, pushed = Stream(classifier, Description(25, sensor("acc"), tuple("abc"))), [], 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sequences, "_MANY_STEPS", 12)
        for chunk in np.split(SIGNAL[:length], sorted(cuts)):
            rows.append(stream.push(chunk))
            pushed += len(chunk)
            assert sum(map(len, rows)) == max(pushed - stream.delay, 0)
        rows.append(stream.flush())
    assert 25 * lookahead - 4 < stream.delay <= 25 * lookahead
    expected = jax.nn.softmax(logits(SIGNAL[None, :length])[0])
    np.testing.assert_allclose(np.concatenate(rows), expected, atol=1e-5)


def test_spliced_sequences_hold_one_persons_training_rows_in_stretches():
    layout = [
        (subject, "train", length, k) for subject in "ab" for k, length in enumerate((900, 30))
    ]
    data = toy.numbered_data([*layout, ("c", "test", 500, 0)])
    split = Split.of_recordings(data, Windowing(24, 12), range(4))
    plan = SplicedSequences(320, 16, steps=20).plan(np.array([0, 1], np.uint32), data, split)
    rows = plan.rows.reshape(-1, 320)
    subjects = np.array([recording.subject for recording in data.recordings])[
        data.recording_at(rows)
    ]
    assert (subjects == subjects[:, :1]).all()
    assert set(subjects.ravel()) == {"a", "b"}
    assert len(np.unique(rows)) == split.samples
    stretches = np.diff(np.flatnonzero(np.diff(rows.ravel()) != 1)) / data.description.rate_hz
    assert 4 < np.quantile(stretches, 0.75) < stretches.max() <= 20.2
    assert 0.05 < np.mean(plan.length < 320) < 0.3
    assert plan.length.min() >= 24


@pytest.mark.parametrize(
    ("balance", "weights"), [(0.0, [1, 1]), (0.5, [5 / 6, 5 / 3]), (1.0, [5 / 8, 5 / 2])]
)
def test_rare_classes_weigh_more_and_padding_not_at_all(balance, weights):
    batch = Batch.of(SIGNAL[None, :7], np.array([[0, 0, 0, 0, 1, 1, 1]]))
    batch = batch.replace(valid=jax.numpy.arange(7)[None] < 5)
    targets = Segmentation(network(25, 0)[0], balance=balance).weighted_targets(batch)
    np.testing.assert_allclose(targets[0, [0, 4]].sum(axis=1), weights, rtol=1e-6)
