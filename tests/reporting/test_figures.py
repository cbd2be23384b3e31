import itertools

import matplotlib
import numpy as np
import pytest
import scipy.spatial

from har_jax import HarError
from har_jax.data.recordings import sensor
from har_jax.reporting import figures
from har_jax.reporting.figures.style import look

RNG = np.random.default_rng(0)
CLASSES = [f"a rather long name, number {k}" for k in range(27)]
CHANNELS = sum((sensor(f"left_shoe_sensor_{k}") for k in range(38)), ())[:113]


def names(ticks):
    return [tick.get_text() for tick in ticks]


def test_confusion_is_in_percent_of_each_true_class():
    (axes,) = figures.confusion(np.array([[3, 1, 0], [0, 0, 0], [0, 5, 5]]), "abc").axes
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    assert cells == {(0, 0): "75", (1, 0): "25", (1, 2): "50", (2, 2): "50"}
    assert axes.images[0].get_array().mask[1].all()


def test_the_timeline_puts_each_run_in_its_lane():
    truth, predicted = np.array([0, 0, 2, 2]), np.array([0, 2, 2, 2])
    lanes = figures.timeline(np.zeros((8, 3)), truth, predicted, "abc", sensor("s"), 2.0).axes[1]
    true, right, wrong = ([s.ravel().tolist() for s in c.get_segments()] for c in lanes.collections)
    assert names(lanes.get_yticklabels()) == ["a", "c"]
    assert true == [[0, 0, 1, 0], [1, 1, 2, 1]]
    assert (right, wrong) == ([[0, 0, 0.5, 0], [1, 1, 2, 1]], [[0.5, 1, 1, 1]])


def test_mixup_draws_the_blend():
    windows = np.stack([np.full((5, 3), 10.0), np.zeros((5, 3))])
    blend = figures.mixup_example(windows, "ab", 0.7, sensor("s"), 5).axes[2]
    np.testing.assert_allclose(blend.lines[0].get_ydata(), 7)


def test_models_under_one_signal_share_their_scale():
    sharp, even = np.eye(8)[3], np.full(8, 1 / 8)
    attention = {
        "without": {"temporal": sharp, "sensor": np.eye(2)[[0, 1] * 4]},
        "with": {"temporal": even, "sensor": np.full((8, 2), 0.5)},
    }
    figure = figures.attention_under_signal(np.zeros((8, 6)), attention, CHANNELS[:6], 4)
    *_, first, second, third, fourth = figure.axes
    assert first.get_ylim() == second.get_ylim()
    np.testing.assert_array_equal(second.patches[0].get_data().values, even)
    assert third.images[0].get_array().tolist() == [[1, 0] * 4, [0, 1] * 4]
    assert fourth.get_title("left") == "sensor attention: with"
    assert names(fourth.get_yticklabels()) == ["left_shoe_sensor_0", "left_shoe_sensor_1"]


def test_features_in_a_plane_keep_their_distances_to_each_other_and_to_centres():
    flat = RNG.normal(size=(12, 2))
    features = 5 + flat @ np.linalg.qr(RNG.normal(size=(9, 2)))[0].T
    (axes,) = figures.projection(features[:10], np.repeat([0, 1], 5), "ab", features[10:]).axes
    first, first_centre, second, second_centre = (line.get_xydata() for line in axes.lines)
    drawn = np.vstack([first, second, first_centre[1:], second_centre[1:]])
    np.testing.assert_allclose(*map(scipy.spatial.distance.pdist, (drawn, flat)))


@pytest.mark.parametrize(
    "draw",
    [
        lambda: figures.confusion(np.eye(27, dtype=int), CLASSES),
        lambda: figures.channel_attention(RNG.random((113, 113)), CHANNELS),
        lambda: figures.sensor_attention(
            RNG.random((27, 113)), CLASSES, [c.name for c in CHANNELS]
        ),
    ],
)
def test_names_do_not_collide_with_27_classes_and_113_channels(draw):
    figure = draw()
    figure.draw_without_rendering()
    for ticks in (figure.axes[0].get_xticklabels(), figure.axes[0].get_yticklabels()):
        boxes = [tick.get_window_extent() for tick in ticks]
        assert len(boxes) >= 27
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_no_two_classes_look_alike():
    assert len({tuple(look(index).values()) for index in range(63)}) == 63


def test_saving_follows_the_suffix_and_leaves_matplotlib_as_it_was(tmp_path):
    before = matplotlib.rcParams.copy()
    figure = figures.scores_by_run({"歩く $\\x$": [0.5, 0.6]})
    for suffix, magic in (("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")):
        figures.save(figure, tmp_path / f"a.{suffix}")
        assert (tmp_path / f"a.{suffix}").read_bytes().startswith(magic)
    assert ">歩く $\\x$<" in (tmp_path / "a.svg").read_text(encoding="utf-8")
    with pytest.raises(HarError, match=r"\.png, \.svg or \.pdf"):
        figures.save(figure, tmp_path / "a.gif")
    assert dict.items(matplotlib.rcParams) == dict.items(before)
