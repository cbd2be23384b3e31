"""Models of the real watch recordings on an emulated Cortex-M4, and in onnxruntime-web."""

import re
import subprocess
from pathlib import Path

import numpy as np
import onnx
import pytest

import har_jax
from benchmarks.cortex_m4.board import measure
from har_jax.config.settings import nest
from har_jax.deployment.c.running import run_c
from har_jax.experiments.exporting import ExportOptions, carry_out
from har_jax.inference.events import Detector

pytestmark = pytest.mark.targets


def trained(workdir, keys):
    har_jax.train(nest({"data.name": "watch", **keys}), workdir)
    return har_jax.load(workdir), har_jax.load_dataset("watch")


def assert_is_bare_and_as_estimated(found, cost):
    assert (cost.flash, cost.ram) == pytest.approx(found[:2], rel=0.1)
    assert not [name for name in found.symbols if re.search("_aeabi_(d|f2d)|malloc|sbrk", name)]


def test_tiny_streams_on_a_cortex_m4_with_the_labels_and_events_of_python(manual, tmp_path):
    keys = {"data.name": "watch/spliced", "model.name": "tiny", "data.window": 100}
    keys |= {"data.events": "ABD", "train.epochs": 3, "pipeline.mounting": False}
    model, _ = trained(tmp_path / "run", keys)
    data = har_jax.load_dataset("watch/spliced")
    signal = next(each.signal for each in data.recordings if each.subject == "9")
    labels = model.labeller(smooth=True).push(signal, is_last=True).indices
    events = Detector(model.event_rules).push(
        model.predict_proba(signal, smooth=False), is_last=True
    )
    found = {}
    for int8 in (False, True):
        options = ExportOptions(format="c", int8=int8, smooth=True)
        written = carry_out(tmp_path / "run", tmp_path / "c", options).written
        assert list(written.costs) == ["network", "smoothing", "unknown", "events"]
        found[int8] = measure(tmp_path / "c", [signal], len(model.classes))
        assert_is_bare_and_as_estimated(found[int8], written.cost)
    plain, small = found.values()
    np.testing.assert_array_equal(plain.labels, labels)
    assert events
    np.testing.assert_allclose(plain.events[0], events, rtol=0, atol=1e-4)
    assert np.mean(small.labels == labels) > 0.98
    (on_host,) = run_c(tmp_path / "c", [signal])
    assert np.mean(small.labels == on_host.labels) > 0.995
    assert (small.flash <= 16 * 1024, small.ram <= 4 * 1024) == (True, True)
    assert small.instructions < plain.instructions


@pytest.mark.parametrize("window", [24, 200])
def test_tiny_on_windows_fits_too_and_answers_as_python_does(window, manual, tmp_path):
    keys = {"model.name": "tiny", "data.window": window, "train.steps_per_epoch": 100}
    model, data = trained(tmp_path / "run", keys | {"data.score_per": "window"})
    windows = data.windows(window=window, stride=500)[0]
    expected = np.stack([model.predict_proba(each)[-1] for each in windows])
    instructions = []
    for int8, flash in ((False, 32), (True, 16)):
        _, written, *_ = carry_out(
            tmp_path / "run", tmp_path / "c", ExportOptions(format="c", int8=int8)
        )
        found = measure(tmp_path / "c", [np.vstack([*windows])], len(model.classes), hop=window)
        assert found.flash <= flash * 1024
        assert found.ram <= (4 if int8 and window == 24 else 8) * 1024
        assert_is_bare_and_as_estimated(found, written.cost)
        instructions.append(window * found.instructions / written.cost.multiply_adds)
        if int8:
            assert written.scores[1] > written.scores[0] - 0.01
            assert np.mean(found.probabilities.argmax(axis=1) == expected.argmax(axis=1)) > 0.97
        else:
            np.testing.assert_allclose(found.probabilities, expected, atol=1e-4)
    assert 2 < instructions[1] <= instructions[0] < 40


def test_the_default_model_is_float32_and_runs_in_onnxruntime_web(manual, tmp_path):
    model, data = trained(tmp_path / "run", {"model.name": "recommended", "train.epochs": 1})
    signal, windows = data.signal[:3000], data.windows(window=24, stride=500)[0]
    by_window = model.calibrated.classify(windows.reshape(-1, 6), 24 * np.arange(len(windows)))
    forms = [
        ({}, signal, model.predict_proba(signal), 1e-4),
        ({"sequence": True, "int8": True}, signal, model.predict_proba(signal), 0.05),
        ({"windows": True}, windows, by_window, 1e-4),
    ]
    for flags, inputs, expected, tolerance in forms:
        har_jax.export(tmp_path / "run", tmp_path / "m.onnx", **flags)
        assert "double" not in onnx.printer.to_text(onnx.load(tmp_path / "m.onnx"))
        inputs.tofile(tmp_path / "in")
        script, shape = Path(__file__).parent / "web/run.js", map(str, inputs.shape)
        subprocess.run(["node", script, "m.onnx", "in", "out", *shape], cwd=tmp_path, check=True)
        found = np.fromfile(tmp_path / "out", np.float32).reshape(expected.shape)
        differences = abs(found - expected).max(axis=1)
        assert np.quantile(differences, 0.9) < tolerance
        assert differences.max() < tolerance + (0.2 if "int8" in flags else 0.04)
