"""The streaming C of sequence networks, against the model's own streams in Python."""

import dataclasses
import subprocess

import numpy as np
import onnxruntime
import pytest

import har_jax
from har_jax.data.windows import cut_windows
from har_jax.deployment.c import library
from har_jax.deployment.c.running import find_compiler, run_c, run_windows
from har_jax.deployment.c.stack import Stack
from har_jax.deployment.quantising import Examples
from har_jax.deployment.writing import Stages, write_c
from har_jax.errors import HarError, HarWarning
from har_jax.inference.events import Detector
from har_jax.inference.model import TrainedModel
from har_jax.inference.novelty import Novelty
from har_jax.models import registry
from har_jax.models.novelty import NoveltyFeatures
from har_jax.training.calibration import Calibration, EventRule
from har_jax.training.novelty import fit_clusters
from tests.deployment.test_c import ARDUINO, LANGUAGES, build
from tests.deployment.test_writing import (
    DESCRIPTION,
    LABELS,
    SCALE,
    SEEN,
    SIGNAL,
    WINDOW,
    small_model,
    with_random_weights,
)

pytestmark = pytest.mark.skipif(not find_compiler(), reason="needs a C compiler")

LONG = np.concatenate([SIGNAL, 50 + 3 * (SIGNAL[::-1] - 50), SIGNAL[:201]])
SIGNALS = [LONG, LONG[:WINDOW], LONG[300:371]]
GROUPS = (0, 0, 0, 1, 1, 1)
ALARMS = """
#include <stdio.h>
#include "har_model.h"

int main(void) {
    static har_state state;
    float sample[HAR_CHANNELS], probabilities[HAR_CLASSES];
    har_detection event;
    har_reset(&state);
    for (int t = 0; fread(sample, sizeof sample, 1, stdin); ++t) {
        if (har_push(&state, sample, probabilities)) printf("answer %d\\n", t - HAR_DELAY);
        while (har_event(&state, &event)) {
            if (!event.is_over) printf("alarm %d\\n", t - HAR_DELAY);
        }
    }
    return 0;
}
"""


def stream_model(name, rate=50.0, *, smooths=True, **keys):
    """Has random weights, and thresholds that its own probabilities and novelties cross often."""
    network = registry.build(name, 7, GROUPS, keys, rate, "sample")
    features = NoveltyFeatures(1, GROUPS, (20.0,) * 6, WINDOW, network.lookahead, rate)
    clusters = fit_clusters(features.extract(SIGNAL, SEEN, WINDOW), LABELS[SEEN], 6)
    counts = np.random.default_rng(0).integers(1, 9, (7, 7)) + 900.0 * np.eye(7)
    calibration = Calibration(0.6, 1.5, counts, np.arange(4, 11) / 49, {}, smooths)
    description = dataclasses.replace(DESCRIPTION, rate_hz=rate)
    model = TrainedModel(name, with_random_weights(network, 1), description, SCALE, calibration)
    model = dataclasses.replace(model, novelty_model=Novelty(features, clusters))
    rows = model.predict_proba(LONG, smooth=False)
    rules = tuple(
        EventRule(int(label), between(rows[:, label], 0.6), shortest, merge)
        for label, (shortest, merge) in zip(
            rows.std(axis=0).argsort()[-2:], [(1, 0), (11, 16)], strict=True
        )
    )
    return dataclasses.replace(
        model,
        calibration=dataclasses.replace(calibration, event_rules=rules),
        novelty_model=Novelty(features, clusters, between(model.novelty(LONG), 0.6)),
    )


def between(values, share):
    """Returns a value near that quantile from which rounding cannot tell on which side one lies."""
    ordered = np.sort(values)[int((share - 0.1) * len(values)) : int((share + 0.1) * len(values))]
    widest = np.diff(ordered).argmax()
    return float(ordered[widest : widest + 2].mean())


def write(model, folder, mounting=None, **options):
    stages = Stages(mounting, model.hmm(), model.novelty_model, model.event_rules)
    arguments = (folder, model.calibrated, model.description, SCALE, {})
    return write_c(*arguments, sequence=True, stages=stages, **options)


def events_of(model, signal):
    return Detector(model.event_rules).push(model.predict_proba(signal, smooth=False), is_last=True)


def assert_as_python(model, folder):
    answers = run_c(folder, SIGNALS)
    for signal, found in zip(SIGNALS, answers, strict=True):
        plain, expected = model.predict_proba(signal, smooth=False), events_of(model, signal)
        np.testing.assert_allclose(found.probabilities, plain, atol=2e-5)
        np.testing.assert_allclose(found.smoothed, model.predict_proba(signal), atol=1e-4)
        np.testing.assert_allclose(found.novelty, model.novelty(signal), rtol=1e-3)
        np.testing.assert_array_equal(
            np.take(model.label_names(), found.labels), model.label(signal)
        )
        assert np.allclose(sorted(found.events), sorted(expected), rtol=0, atol=2e-5)
    assert {event.label for event in answers[0].events} == {r.label for r in model.event_rules}
    assert 0.2 < np.mean(answers[0].labels == 7) < 0.8


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    model, folder = stream_model("tiny", 49.56), tmp_path_factory.mktemp("c") / "model"
    har_jax.export(model, folder, format="c")
    return model, folder


def test_labels_and_events_are_those_of_python(tiny):
    assert_as_python(*tiny)


def test_the_header_asks_for_a_rate_that_a_sensor_has(tiny):
    assert "#define HAR_RATE_HZ 50.0f" in (tiny[1] / "har_model.h").read_text()


def test_a_window_is_classified_as_a_recording_by_itself(tiny):
    model, folder = tiny
    texts = {path.name: path.read_text() for path in folder.glob("har_*")}
    windows = cut_windows(SIGNAL, SEEN[::20], WINDOW)
    expected = [model.predict_proba(window, smooth=False)[-1] for window in windows]
    np.testing.assert_allclose(run_windows(texts, "har", windows), expected, atol=2e-5)


def test_an_alarm_comes_once_and_as_soon_as_it_is_certain_whatever_the_hop(tiny):
    model, folder = tiny
    (folder / "main.c").write_text(ALARMS)
    build(folder, "c++", "-O0", "main.c", "har_model.c", "-o", "alarms")
    words = subprocess.check_output(folder / "alarms", input=LONG.tobytes()).decode().split()
    kinds, times = np.array(words[::2]), np.array(words[1::2], int)
    known = len(LONG) - model.classifier.lookahead
    assert times[kinds == "answer"].tolist() == [*range(0, known, WINDOW // 2)]
    alarms = sorted(event.alarm for event in events_of(model, LONG) if event.alarm < known)
    assert times[kinds == "alarm"].tolist() == alarms


def test_the_sketch_raises_alarms_and_prints_labels(tiny):
    model, folder = tiny
    (folder / "board.cpp").write_text(ARDUINO)
    build(folder, "c++", "-O0", "board.cpp", "har_model.c", "-o", "board")
    lines = "".join(",".join(map(str, sample)) + "\n" for sample in LONG)
    printed = subprocess.check_output(folder / "board", input=lines, text=True).splitlines()
    known = len(LONG) - model.classifier.lookahead
    events = sorted((e for e in events_of(model, LONG) if e.alarm < known), key=lambda e: e.alarm)
    raised = [k for k, line in enumerate(printed) if line.startswith("ALARM")]
    assert sorted(printed[k] for k in raised) == sorted(
        f"ALARM: {model.classes[event.label]}" for event in events
    )
    assert {printed[k - 1] for k in raised} == {"LED 1"}
    assert {"LED 0", "unknown"} <= set(printed)


def test_eight_bits_follow_the_floats_and_a_mounting_is_undone(tiny, tmp_path):
    model, mounting = tiny[0], np.eye(6, dtype="f")[[1, 2, 0, 4, 5, 3]]
    (tmp_path / f"{tmp_path.name}.ino").write_text("// An earlier sketch.")
    with pytest.warns(HarWarning, match="raises no alarm"):
        written = write(model, tmp_path, mounting, examples=Examples([LONG], [SIGNAL], LABELS))
    (found,) = run_c(tmp_path, [LONG @ mounting.T])
    assert abs(found.probabilities - model.predict_proba(LONG, smooth=False)).mean() < 0.003
    assert np.mean(np.take(model.label_names(), found.labels) == model.label(LONG)) > 0.95
    assert list(written.costs) == ["network", "smoothing", "unknown", "events"]
    for language in LANGUAGES:
        build(tmp_path, language, "-fsyntax-only", "har_model.c")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("y > 0 ? y : 0", "y"),
        ("later, row, CLASSES, 1", "later, row, 1, 1"),
        ("*span / 6", "*span / 5"),
        ("open->stop = t + 1", "open->stop = t"),
    ],
)
def test_the_check_notices_a_fault_in_any_part(tiny, right, wrong, tmp_path, monkeypatch):
    render = library.render
    monkeypatch.setattr(library, "render", lambda *given: render(*given).replace(right, wrong))
    with pytest.raises(HarError, match="nothing was written"):
        write(tiny[0], tmp_path)
    assert not [*tmp_path.iterdir()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rate", "keys"),
    [
        ("unet", 50.0, {"filters": 18, "head": "mlp"}),
        ("unet", 25.0, {"filters": 18, "lookahead": 0.0, "movement": False, "smooths": False}),
        ("tiny", 75.0, {"lookahead": 1.0, "smooths": False}),
    ],
)
def test_other_networks_rates_and_look_aheads_stream_too(name, rate, keys, tmp_path):
    model = stream_model(name, rate, **keys)
    har_jax.export(model, tmp_path, format="c")
    assert_as_python(model, tmp_path)
    build(tmp_path, "c", "-fsyntax-only", "har_model.c")


@pytest.mark.slow
def test_onnx_smooths_held_rows_as_python_does(tiny, tmp_path):
    har_jax.export(tiny[0], tmp_path / "m.onnx", unknown=False)
    (rows,) = onnxruntime.InferenceSession(tmp_path / "m.onnx").run(None, {"signal": LONG})
    np.testing.assert_allclose(rows, tiny[0].predict_proba(LONG), atol=1e-4)


def test_a_window_model_finds_the_events_of_python_too(tmp_path):
    network = with_random_weights(small_model("tiny"), 1)
    model = TrainedModel("tiny", network, DESCRIPTION, SCALE)
    rule = EventRule(2, between(model.predict_proba(SIGNAL)[:, 2], 0.6), 3, 2)
    calibration = Calibration(1, 1, np.eye(7), np.ones(7), {}, event_rules=(rule,))
    model = dataclasses.replace(model, calibration=calibration)
    har_jax.export(model, tmp_path, format="c")
    (found,) = run_c(tmp_path, [SIGNAL])
    assert found.events
    np.testing.assert_allclose(found.events, events_of(model, SIGNAL), rtol=0, atol=2e-5)


def test_the_largest_inputs_cannot_overflow_a_sum(tiny):
    stack = Stack.of(tiny[0].calibrated)
    wide = stack.stages[0]._replace(kernel=np.ones((17, 300, 4)))
    for each in (stack, dataclasses.replace(stack, stages=[wide])):
        assert 1000 < each.input_limit < 2**31 / 127 / each.stages[0].kernel[..., 0].size
