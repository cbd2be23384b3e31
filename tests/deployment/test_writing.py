"""Every method as a file, and the check that stands between a wrong file and the user."""

import dataclasses
import subprocess
import sys

import jax
import numpy as np
import onnx
import onnxruntime
import pytest
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier

from har_jax.config.settings import resolve
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Description, sensor
from har_jax.data.windows import cut_windows
from har_jax.deployment import checking, functions
from har_jax.deployment.writing import write_onnx
from har_jax.errors import HarError
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.classifier import CalibratedClassifier
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.inference.networks import NetworkClassifier
from har_jax.models import registry
from har_jax.models.classical import RandomForest, Svm
from har_jax.models.conversion import to_arrays
from har_jax.models.method import FeatureModel
from tests import toy

WINDOW = 24
DESCRIPTION = Description(50.0, sensor("acc", "g") + sensor("gyro"), tuple("abcdefg"))
SCALE = Normalisation(np.linspace(45, 55, 6, dtype="f"), np.linspace(8, 12, 6, dtype="f"))
LABELS = np.repeat(np.arange(toy.CLASSES), 60)
# Whole numbers, as from a converter, so that many features tie with thresholds.
SIGNAL = toy.signal_for(LABELS, np.random.default_rng(0)).round().astype(np.float32)
SEEN, UNSEEN = np.arange(0, 396, 4), np.arange(1, 396, 6)
FIRST_PROBED = checking.probe_windows(SCALE, WINDOW, 64)[0, 0, 0]

SMALL = {"filters": 4, "hidden_size": 8, "conv_layers": 2, "blocks": 1, "glimpses": 3, "trees": 5}
CASES = {name: (name, {}) for name in registry.METHODS} | {
    "lstm_s with prototypes": ("lstm_s", {"head": "prototypes"}),
    "unet": ("unet", {"filters": 32}),  # Few units of so deep a network survive random weights.
}
IN_FLOAT32 = ("recommended", "feature_blend")  # A feature may slip past a threshold.
ALONE = """
import sys
sys.modules.update(dict.fromkeys(["har_jax", "jax", "onnx", "sklearn"]))
import numpy, onnxruntime
windows = numpy.load(sys.argv[1])
for path in sys.argv[2:]:
    numpy.save(path, onnxruntime.InferenceSession(path).run(None, {"windows": windows})[0])
"""


def fitted(model, estimator=None, labels=LABELS):
    features = model.features(cut_windows(SIGNAL, SEEN, WINDOW).astype(float))
    estimator = model.estimator(features.shape[1], 0) if estimator is None else estimator
    estimator.fit(features, labels[SEEN + WINDOW - 1])
    if isinstance(model, Svm) and not isinstance(estimator, GaussianNB):
        return EstimatorClassifier(
            model, to_arrays(estimator, features), estimator.classes_, WINDOW
        )
    return EstimatorClassifier(model, estimator, estimator.classes_, WINDOW)


def with_random_weights(model, snapshots):
    """Unlike initial weights, these leave no gate shut and no bias at zero."""
    rng = np.random.default_rng(0)
    shapes = jax.eval_shape(model.init, jax.random.key(0), SIGNAL[None, :WINDOW])

    def draw(path, leaf):
        if path[-1].key in ("moments", "counts"):
            return rng.uniform(0.5, 1, leaf.shape).astype(np.float32)
        spread = np.prod(leaf.shape[:-1]) ** -0.5 if leaf.ndim > 1 else 0.5
        spread = 0.05 if path[-1].key == "sums" else spread  # Or one prototype takes all.
        return rng.normal(0, spread, leaf.shape).astype(np.float32)

    variables = [jax.tree.map_with_path(draw, shapes) for _ in range(snapshots)]
    return NetworkClassifier(model, variables, SCALE, WINDOW)


def small_model(name, options=None):
    keys = resolve({"data": {"name": "hospital"}, "model": {"name": name}}).model
    small = {key: value for key, value in SMALL.items() if key in keys}
    return registry.build(name, toy.CLASSES, [0, 0, 0, 1, 1, 1], small | (options or {}))


def write(path, classifier):
    return write_onnx(path, classifier, DESCRIPTION, SCALE, {}, overwrite=True).agreement


def assert_matches(path, classifier, signal=SIGNAL, starts=UNSEEN):
    write(path, classifier)
    windows = cut_windows(signal, starts, WINDOW)
    (found,) = onnxruntime.InferenceSession(path).run(None, {"windows": windows})
    np.testing.assert_allclose(found, classifier.classify(signal, starts), atol=1e-6)
    return found


@pytest.mark.slow
def test_every_method_matches_in_a_process_with_only_onnxruntime(tmp_path):
    expected = {}
    for case, (name, options) in CASES.items():
        model = small_model(name, options)
        if isinstance(model, FeatureModel):
            inner = fitted(model)
        else:
            inner = with_random_weights(model, snapshots=3 if name == "ensemble_lstm" else 1)
            if companion := registry.find_method(name).companion(model):
                inner = BlendedClassifier(inner, fitted(companion))
        classifier, path = CalibratedClassifier(inner, 0.6), tmp_path / f"{case}.onnx"
        write(path, classifier)
        expected[path] = classifier.classify(SIGNAL, UNSEEN)

    np.save(tmp_path / "windows.npy", cut_windows(SIGNAL, UNSEEN, WINDOW))
    subprocess.run([sys.executable, "-c", ALONE, tmp_path / "windows.npy", *expected], check=True)
    for path, rows in expected.items():
        assert np.ptp(rows, axis=0).max() > 1e-3, f"{path.stem} ignores its input"
        is_close = abs(np.load(f"{path}.npy") - rows).max(axis=1) < 1e-4
        assert is_close.mean() >= (0.95 if path.stem in IN_FLOAT32 else 1), path.stem


@pytest.mark.parametrize("name", ["svm", "catal_ensemble"])
def test_two_fitted_classes_keep_their_columns(name, tmp_path):
    classifier = fitted(small_model(name), labels=np.where(LABELS < 3, 5, 2))
    found = assert_matches(tmp_path / "m.onnx", CalibratedClassifier(classifier, 3.0))
    assert np.flatnonzero(found.any(axis=0)).tolist() == [2, 5]


@pytest.mark.parametrize("smallest_leaf", [7, 1000])
def test_forests_with_mixed_leaves_or_no_split(smallest_leaf, tmp_path):
    forest = ExtraTreesClassifier(5, min_samples_leaf=smallest_leaf, random_state=0)
    assert_matches(tmp_path / "m.onnx", fitted(small_model("random_forest"), forest))


def test_a_threshold_between_neighbouring_floats_still_separates_them(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class FirstValue(RandomForest):
        def features(self, windows):
            return windows[:, 0, :1]

    levels = (50 + np.arange(7) * np.spacing(np.float32(50))).astype(np.float32)
    tree = DecisionTreeClassifier().fit(levels[:, None], np.arange(7))
    classifier = EstimatorClassifier(FirstValue(7), tree, tree.classes_, WINDOW)
    signal = np.repeat(levels, WINDOW * 6).reshape(-1, 6)
    found = assert_matches(tmp_path / "m.onnx", classifier, signal, WINDOW * np.arange(7))
    np.testing.assert_array_equal(found, np.eye(7))


def test_the_default_features_are_float32_and_sound_on_a_still_sensor(tmp_path):
    classifier = fitted(small_model("feature_blend", {"trees": 0}))
    write(tmp_path / "m.onnx", classifier)
    assert "double" not in onnx.printer.to_text(onnx.load(tmp_path / "m.onnx"))
    still = np.tile(np.float32([0.1, 981.3, -0.7, 0, 2047, 33.3]), (WINDOW, 1))
    (found,) = onnxruntime.InferenceSession(tmp_path / "m.onnx").run(None, {"windows": still[None]})
    np.testing.assert_allclose(found, classifier.classify(still, np.array([0])), atol=1e-4)


def test_an_unknown_estimator_is_named(tmp_path):
    with pytest.raises(HarError, match="scikit-learn's GaussianNB, for which"):
        write(tmp_path / "m.onnx", fitted(small_model("svm"), GaussianNB()))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows, windows: rows + 2e-4,
        lambda rows, windows: rows * np.nan,
        lambda rows, windows: rows + 0.1 * (windows[:, 0, :1] == FIRST_PROBED),
    ],
    ids=["slightly", "not a number", "on one window"],
)
def test_a_file_that_disagrees_replaces_nothing(spoil, tmp_path, monkeypatch):
    path, classify = tmp_path / "m.onnx", functions.classify
    path.write_text("the earlier model")
    monkeypatch.setattr(functions, "classify", lambda c, x: spoil(classify(c, x), x))
    with pytest.raises(HarError, match="differs from the trained one"):
        write(path, fitted(small_model("svm")))
    assert [file.read_text() for file in tmp_path.iterdir()] == ["the earlier model"]


def test_a_window_that_rounding_decides_is_counted_apart(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class OnTheEdge(RandomForest):
        def features(self, windows):
            first = windows[:, 0, :1]
            return first > FIRST_PROBED if isinstance(first, np.ndarray) else first >= FIRST_PROBED

    tree = DecisionTreeClassifier().fit([[0], [1]], [0, 1])
    agreement = write(
        tmp_path / "m.onnx", EstimatorClassifier(OnTheEdge(7), tree, tree.classes_, WINDOW)
    )
    assert agreement == (64, 0, 1)


@pytest.mark.parametrize("window", [50, 67, 200])
def test_tiny_downsamples_a_long_window_alike_in_the_file(window, tmp_path):
    classifier = with_random_weights(small_model("tiny"), snapshots=1)
    classifier.window = window
    assert write(tmp_path / "m.onnx", classifier).difference < 1e-5
