"""Window estimators along a stream, alone and beside a sequence network."""

import dataclasses
import functools

import jax
import numpy as np
import onnxruntime
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_jax
from har_jax.data.folds import Split
from har_jax.data.normalisation import fit_normalisation
from har_jax.data.placement import Placement
from har_jax.data.recordings import DataSet, Description, Recording, sensor
from har_jax.data.windows import Windowing
from har_jax.deployment import functions
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.inference.model import TrainedModel
from har_jax.inference.networks import NetworkClassifier
from har_jax.inference.streaming import Stream
from har_jax.models import registry
from har_jax.models.method import FeatureModel
from har_jax.models.recommended import FeatureBlend
from har_jax.training.estimator_fitting import fit_estimator
from tests import toy

DESCRIPTION = Description(25.0, sensor("acc") + sensor("gyro"), tuple("abc"))
LABELS = np.repeat(np.tile([0, 1, 2], 8), 110)
SIGNAL = toy.rhythms(LABELS, np.random.default_rng(0)).astype(np.float32)
WINDOW = 24


@dataclasses.dataclass(frozen=True)
class Clock(FeatureModel):
    """Its answer is a window's first value, so the rows show which windows they came from."""

    place: Placement | None = None

    def features(self, windows):
        return windows[:, 0]

    def estimator(self, num_features, seed):
        return self

    def placement(self, window):
        return self.place

    def predict_proba(self, features):
        return np.hstack([features, np.ones_like(features)])


def streamed(classifier, signal, cuts, description=DESCRIPTION):
    stream, rows, pushed = Stream(classifier, description), [], 0
    for chunk in np.split(signal, sorted(cuts)):
        rows.append(stream.push(chunk))
        pushed += len(chunk)
        assert sum(map(len, rows)) == max(pushed - stream.delay, 0)
    return np.concatenate([*rows, stream.flush()])


@given(
    window=st.integers(1, 60),
    rate=st.sampled_from([10, 25, 52, 100]),
    lookahead=st.sampled_from([0, 0.2, 1, 4]),
    cuts=st.lists(st.integers(0, 400), max_size=6),
)
def test_a_sample_gets_the_window_around_it_within_the_look_ahead(window, rate, lookahead, cuts):
    place, times = Placement.centred(window, rate, lookahead), np.arange(400)
    clock = Clock(2, (0,), place)
    description = Description(rate, sensor("s", axes="x"), ("a", "b"))
    classifier = EstimatorClassifier(clock, clock, np.arange(2), window)
    first, answered = streamed(classifier, times[:, None].astype("f"), cuts, description).T
    np.testing.assert_array_equal(answered, times + int(lookahead * rate) >= window - 1)
    last = first + window - 1
    assert (last <= times + lookahead * rate + 1e-3)[answered > 0].all()
    if lookahead * rate >= window // 2 + place.hop:
        inner = slice(window, -window - place.hop)
        np.testing.assert_allclose(last[inner] - times[inner], window // 2, atol=1e-3)


@functools.cache
def blend(lookahead):
    keys = {"lookahead": lookahead, "filters": 12, "trees": 5, "convolutions": 8, "shapes": False}
    network = registry.build("recommended", 3, [0, 0, 0, 1, 1, 1], keys, 25.0, "sample")
    variables = jax.jit(network.init)(jax.random.key(0), SIGNAL[None, :WINDOW])
    data = DataSet.join("toy", DESCRIPTION, [Recording("r", "1", SIGNAL, LABELS)])
    scale, model = fit_normalisation(SIGNAL, data.spans), FeatureBlend.beside(network)
    fitted = fit_estimator(model, data, Split.of_all(data, Windowing(WINDOW, 12)), 0)
    classifier = BlendedClassifier(
        NetworkClassifier(network, [variables], scale, WINDOW),
        EstimatorClassifier(model, *fitted, WINDOW),
    )
    return TrainedModel("recommended", classifier, DESCRIPTION, scale)


@pytest.mark.parametrize("lookahead", [0, 4])
@settings(max_examples=6)
@given(cuts=st.lists(st.integers(0, 300), max_size=6), changed=st.integers(120, 299))
def test_a_stream_equals_offline_prediction_and_sees_no_further(lookahead, cuts, changed):
    model, signal = blend(lookahead), SIGNAL[:300]
    expected = model.predict_proba(signal)
    np.testing.assert_allclose(streamed(model.classifier, signal, cuts), expected, atol=1e-5)
    np.testing.assert_allclose(expected.sum(axis=1), 1, atol=1e-5)
    delay = model.stream().delay
    assert delay <= 25 * lookahead
    found = model.predict_proba(np.concatenate([signal[:changed], -signal[changed:]]))
    np.testing.assert_allclose(found[: changed - delay], expected[: changed - delay], atol=1e-5)


def test_scored_per_window_it_sees_only_that_window():
    model = blend(4)
    alone = [model.predict_proba(SIGNAL[start : start + WINDOW])[-1] for start in (100, 333)]
    found = model.classifier.classify(SIGNAL, np.array([100, 333]))
    np.testing.assert_allclose(found, alone, atol=1e-5)


def test_an_enrolled_class_and_an_unanswered_sample_are_left_to_the_network():
    network = np.array([[0.6, 0.4, 0, 0], [0.1, 0.1, 0, 0.8], [0.5, 0.2, 0.3, 0]])
    rows = blend(4).classifier.blend(network, np.array([[0.2, 0.8, 0], [1, 0, 0], [0, 0, 0]]))
    np.testing.assert_allclose(rows, [[0.4, 0.6, 0, 0], [0.15, 0.05, 0, 0.8], network[2]])


@pytest.mark.slow
@pytest.mark.parametrize("lookahead", [0, 4])
def test_the_sequence_form_labels_a_signal_of_any_length(lookahead, tmp_path):
    model = blend(lookahead)
    har_jax.export(model, tmp_path / "m.onnx", sequence=True)
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    for length in (WINDOW, 101, len(SIGNAL)):
        (found,) = session.run(None, {"signal": SIGNAL[:length]})
        np.testing.assert_allclose(found, model.predict_proba(SIGNAL[:length]), atol=1e-4)

    # As the manual says to label a long recording in pieces.
    facts = session.get_modelmeta().custom_metadata_map
    before, after, alignment = (int(facts[key]) for key in ("before", "after", "alignment"))
    start = (1000 - before) // alignment * alignment
    (piece,) = session.run(None, {"signal": SIGNAL[start : 1100 + after]})
    np.testing.assert_allclose(piece[1000 - start : 1100 - start], found[1000:1100], atol=1e-5)


def test_a_wrong_or_impossible_sequence_form_is_not_written(tmp_path, monkeypatch):
    model, label = blend(4), functions.label
    companion = model.classifier.companion
    windows = dataclasses.replace(companion.model, lookahead=None)
    plain = dataclasses.replace(model, classifier=dataclasses.replace(companion, model=windows))
    with pytest.raises(har_jax.HarError, match="no sequence form"):
        har_jax.export(plain, tmp_path / "m.onnx", sequence=True)
    monkeypatch.setattr(functions, "label", lambda c, x, valid: label(c, x, valid | True))
    network = dataclasses.replace(model, classifier=model.classifier.network)
    with pytest.raises(har_jax.HarError, match="differs from the trained one"):
        har_jax.export(network, tmp_path / "m.onnx", sequence=True)
    assert not list(tmp_path.iterdir())
