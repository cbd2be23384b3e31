import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from har_jax.data import samplers
from har_jax.data.batches import Plan, Samples, make_batch
from har_jax.data.folds import Split
from har_jax.data.normalisation import Normalisation
from har_jax.data.samplers import Episodes
from har_jax.data.windows import Windowing
from tests import toy

KEY = np.array([1, 2], np.uint32)
SAMPLERS = [
    samplers.ShuffledWindows,
    samplers.Subsequences,
    functools.partial(samplers.WarpedWindows, warping=0.5),
    samplers.Streams,
    samplers.BaggedStreams,
]


def training_part(lengths, window):
    """Every second recording trains."""
    data = toy.numbered_data([(1, "", length, 0) for length in lengths])
    return data, Split.of_recordings(data, Windowing(window, 2), range(0, len(lengths), 2))


@given(
    sampler=st.sampled_from(SAMPLERS),
    lengths=st.lists(st.integers(1, 60), max_size=6),
    window=st.integers(1, 9),
    batch_size=st.integers(1, 12),
)
def test_a_row_never_leaves_its_training_recording(sampler, lengths, window, batch_size):
    data, split = training_part([9, *lengths], window)
    sampler = sampler(window, batch_size)
    plan, (rows, longest) = sampler.plan(KEY, data, split), sampler.shape(3)
    read = Samples(data.signal, data.labels).cut(plan, longest).signal[..., 0].astype(int)
    owner = data.recording_at(read)
    assert (owner == owner[..., :1]).all()
    assert (owner % 2 == 0).all()
    assert plan.start.shape[1] <= rows
    assert plan.length.max() <= longest
    np.testing.assert_allclose(plan.weight.sum(axis=1), 1, rtol=1e-5)
    if plan.continues is not None:
        follows = plan.start[1:] == (plan.start + plan.length)[:-1]
        assert (follows & (owner[1:, :, 0] == owner[:-1, :, 0]))[plan.continues[1:]].all()
        assert not plan.continues[0].any()


@given(length=st.integers(4, 100), batch_size=st.integers(1, 70))
def test_an_epoch_holds_each_window_once(length, batch_size):
    data, split = training_part([length], 4)
    plan = samplers.ShuffledWindows(4, batch_size).plan(KEY, data, split)
    assert sorted(plan.start[plan.weight > 0]) == list(range(0, length - 3, 2))


@pytest.mark.parametrize("sampler", [samplers.Streams, samplers.BaggedStreams])
def test_streams_visit_every_class_throughout_if_a_recording_holds_one(sampler):
    data = toy.numbered_data([(1, "", 20_000, label) for label in range(3)])
    plan = sampler(24, 4).plan(KEY, data, Split.of_all(data, Windowing(24, 12)))
    stretches = data.labels[plan.start][:400].reshape(10, -1)  # A cursor could stay for 833 steps.
    assert [set(labels) for labels in stretches] == [{0, 1, 2}] * 10
    assert plan.continues.any(axis=1).mean() == pytest.approx(0.5, abs=0.06)


def test_streams_read_on_where_activities_follow_one_another():
    data, split = training_part([200_000], 24)
    data.labels[::2] = 1
    for sampler in (samplers.Streams, samplers.BaggedStreams):
        plan = sampler(24, 8).plan(KEY, data, split)
        assert (plan.start[1:] == (plan.start + plan.length)[:-1] % 200_000).all()
    assert plan.continues[1:].mean() > 0.99


def test_streams_keep_their_state_by_one_draw_for_the_batch():
    data, split = training_part([200_000], 24)
    plan = samplers.Streams(24, 8, carry_probability=0.8).plan(KEY, data, split)
    assert plan.start.shape == ((200_000 - 24) // (24 * 8), 8)
    assert plan.continues.any(axis=1).mean() == pytest.approx(0.8, abs=0.04)
    assert plan.continues.all(axis=1).mean() == pytest.approx(0.8, abs=0.04)


def test_bagged_streams_redraw_the_papers_sizes():
    data, split = training_part([200_000], 24)
    plans = [samplers.BaggedStreams(24, 256).plan(KEY + i, data, split) for i in range(9)]
    sizes = {plan.start.shape[1] for plan in plans}
    assert len(sizes) > 5
    assert sizes <= set(range(128, 256))
    assert {length for plan in plans for length in plan.length.max(axis=1)} == set(range(16, 32))
    assert [plan.length.sum() for plan in plans] == pytest.approx([200_000] * 9, rel=0.05)


def test_an_episode_queries_one_subject_and_is_supported_by_the_others():
    # Everyone has class 0, only subject 2 has class 1, and class 2 lies outside the split.
    layout = [(1, "", 300, 0), (2, "", 200, 0), (2, "", 100, 1), (3, "", 400, 0), (4, "", 50, 2)]
    data = toy.numbered_data(layout)
    split = Split.of_recordings(data, Windowing(4, 4), range(4))
    plan = Episodes(4, 6, supports=2).plan(KEY, data, split)
    subject = np.array([1, 2, 2, 3, 4])[data.recording_at(plan.start)]
    assert set(plan.start.ravel()) <= set(split.windows)
    assert (subject[:, :6] == subject[:, :1]).all()
    assert (subject[:, 6:8] != subject[:, :1]).all()
    assert set(subject[:, 0]) == set(subject[:, 6]) == {1, 2, 3}
    assert (data.labels[plan.start[:, 6:10]] == [0, 0, 1, 1]).all()
    assert plan.is_support[0].tolist() == [False] * 6 + [True] * 4 + [False] * 2
    assert plan.weight[0].tolist() == pytest.approx([1 / 6] * 6 + [0] * 6)


@pytest.mark.parametrize("place", [jax.device_get, jax.device_put])
def test_a_batch_is_normalised_and_takes_the_last_label(place):
    data = toy.numbered_data([(1, "", 5, 0), (1, "", 5, 2)])
    rows, plan = place(
        (Samples(data.signal, data.labels), Plan.of(np.array([3, 1]), np.array([3, 2])))
    )
    batch = make_batch(
        rows.cut(plan, 3), plan, np.arange(2), Normalisation(np.ones(1), np.full(1, 2.0))
    )
    assert batch.signal[..., 0].tolist() == [[1, 1.5, 2], [0, 0.5, 0.5]]
    assert (batch.label.tolist(), batch.valid[1].tolist()) == ([2, 0], [True, True, False])


def test_a_warped_window_plays_evenly_at_a_speed_around_one():
    data, split = training_part([5000], 50)
    plan = samplers.WarpedWindows(50, 64, steps=20, warping=0.1).plan(KEY, data, split)
    read = Samples(data.signal, data.labels).cut(plan, 50).signal[..., 0]
    assert read.shape == (20, 64, 50)
    assert abs(read - np.linspace(read[..., 0], read[..., -1], 50, axis=-1)).max() <= 0.5
    speeds = np.log((read[..., -1] - read[..., 0]) / 49)
    assert (speeds.mean(), speeds.std()) == pytest.approx((0, 0.1), abs=0.015)
