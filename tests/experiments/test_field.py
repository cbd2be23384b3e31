"""A model keeps its labels under any mounting, and says when an activity was never trained."""

import itertools
import json
import shutil
import subprocess

import numpy as np
import onnxruntime
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import har_jax
from har_jax import HarError
from har_jax.cli import main
from har_jax.config.settings import nest
from har_jax.data.recordings import Channel, sensor
from har_jax.data.wearables import Wearable
from har_jax.deployment.c.running import run_c
from har_jax.experiments.field_stages import find_wearables
from har_jax.training import mounting as mounting_training

RATE = 25
NAMES = [f"{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz"] + ["heart_rate"]
# Gravity's direction, the cadence and the vigour. Only posture tells the first two apart.
ACTIVITIES = {
    "stand": ((0, 0, 1), 1.0, 0.0),
    "lie": ((1, 0, 0), 1.0, 0.0),
    "walk": ((0.2, 0, 1), 1.7, 0.25),
    "row": ((0.7, 0.2, 0.7), 0.6, 0.3),
    "jog": ((0.2, 0, 1), 2.9, 1.2),
}
TRAINED = ["stand", "lie", "walk", "row"]
# What happens to the acceleration, and the further sign of the rotation rates.
MOUNTINGS = {
    "upside down": (np.diag([1, -1, -1]), 1),
    "other side": (np.diag([-1, 1, 1]), -1),
    "any angle": (Rotation.from_euler("xyz", [70, -40, 130], degrees=True).as_matrix(), 1),
    "axes exchanged": (np.eye(3)[[2, 1, 0]], 1),
    "iOS": (-np.eye(3), -1),
}


def recording(seed, activities=TRAINED * 3, seconds=12):
    """The waves are lopsided and differ by axis, so that no mirror image looks the same."""
    rng, pieces = np.random.default_rng(seed), []
    for name in activities:
        gravity, cadence, vigour = ACTIVITIES[name]
        phase = 2 * np.pi * cadence * rng.normal(1, 0.03) * np.arange(seconds * RATE) / RATE
        phase = phase[:, None] + rng.uniform(0, 7) + np.array([0, 0.8, 2, 1, 2.5, 0.3])
        waves = (np.sin(phase) + 0.5 * np.cos(2 * phase)) * [0.6, 0.3, 1, 1, 3, 0.5] * vigour
        waves[:, :3] += gravity / np.linalg.norm(gravity) + rng.normal(0, 0.03, 3)
        pieces.append(
            np.c_[waves, rng.normal(70, 3, len(waves))] + rng.normal(0, 0.005, (len(waves), 7))
        )
    return np.concatenate(pieces, dtype=np.float32), np.repeat(activities, seconds * RATE)


def worn(signal, name):
    rotation, sign = MOUNTINGS[name]
    return np.c_[signal[:, :3] @ rotation.T, sign * signal[:, 3:6] @ rotation.T, signal[:, 6:]]


def train(workdir, keys, make=recording, names=NAMES):
    frames = []
    for person in range(5):
        signal, labels = make(person)
        columns = {"label": labels, "subject": [f"p{person}"] * len(labels)}
        frames.append(dict(zip(names, signal.T, strict=True)) | columns)
    keys |= {"data.rate": RATE, "data.validation_subjects": "p3", "data.test_subjects": "p4"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mounting_training, "STEPS", 400)
        har_jax.train(nest(keys), workdir, data=frames, report=False, refit=False)
    return workdir


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(
        tmp_path_factory.mktemp("field"), {"model.name": "random_forest", "model.trees": 20}
    )


@pytest.fixture(scope="module")
def model(run):
    return har_jax.load(run)


@pytest.fixture
def predict(run, tmp_path, capsys):
    def lines(signal, *flags, status=0):
        np.savetxt(tmp_path / "a.csv", signal, "%.5f", ",", header=",".join(NAMES), comments="")
        words = ["predict", f"--workdir={run}", f"--input={tmp_path / 'a.csv'}", "--rate=25"]
        assert main([*words, *flags]) == status
        printed = capsys.readouterr()
        return printed.err if status else [line.split(",") for line in printed.out.splitlines()]

    return lines


@pytest.mark.parametrize("name", MOUNTINGS)
def test_any_mounting_gives_the_same_labels(model, name):
    signal, truth = recording(9)
    usual = model.label(signal, unknown=False)
    assert (usual == truth).mean() > 0.85
    assert (model.label(worn(signal, name), unknown=False) == usual).mean() > 0.97
    assert (model.predict(worn(signal, name)) == model.predict(signal)).mean() > 0.97
    ((start, found, is_settled),) = model.mounting(worn(signal, name))["acc"]
    rotation, sign = MOUNTINGS[name]
    assert (start, is_settled, found.gyroscope_sign) == (0, True, sign)
    np.testing.assert_allclose(found.rotation @ rotation, np.eye(3), atol=0.3)


@pytest.mark.parametrize("activity", TRAINED)
def test_one_activity_as_trained_is_left_alone(model, activity):
    ((_, found, is_settled),) = model.mounting(recording(9, [activity], 300)[0])["acc"]
    assert found.is_as_trained
    assert is_settled is (activity in ("walk", "row"))


def test_a_band_that_is_put_on_again_is_followed(model, predict, caplog):
    first, second = (recording(seed, ["walk", "row", "stand", "lie"] * 12)[0] for seed in (8, 9))
    signal = np.concatenate([first, worn(second, "upside down")])
    before, after = model.mounting(signal)["acc"]
    assert before.mounting.is_as_trained
    assert abs(after.start - len(first)) <= 3 * RATE
    found = [label for _, label, _ in predict(signal)[1:]]
    assert (found == model.label(np.concatenate([first, second]))).mean() > 0.99
    assert (
        "acc is worn with its x, -y, -z as the training data's x, y, z from minute 9.6"
        in caplog.text
    )


def test_stillness_settles_nothing_and_says_so(predict, caplog):
    predict(worn(recording(9, ["stand"] * 3)[0], "upside down"))
    assert "does not settle how it is worn" in caplog.text


@pytest.mark.parametrize("size", [7, 1000])
def test_a_stream_catches_up_after_some_movement(model, size):
    signal = recording(9, ["walk", "row"] + TRAINED * 2)[0]
    for given_signal, first in ((signal, 0), (worn(signal, "upside down"), 30 * RATE)):
        stream = model.stream(smooth=False)
        chunks = np.split(given_signal, range(size, len(signal), size))
        rows = np.concatenate([*map(stream.push, chunks), stream.flush()])
        np.testing.assert_allclose(
            rows[first:], model.predict_proba(signal, smooth=False)[first:], atol=1e-6
        )


@given(st.integers(0, 2**32 - 1), st.sampled_from([1, -1]))
def test_the_evidence_rotates_exactly_as_the_device_does(model, seed, handedness):
    rotation = handedness * Rotation.random(None, np.random.default_rng(seed)).as_matrix()
    (network,) = model.mounting_networks
    block = recording(1, ["walk"], 3)[0][None, : network.block]
    rotated = np.concatenate([block[..., :3] @ rotation.T, block[..., 3:6] @ rotation.T], axis=2)
    plain, found = (network.observe(each).evidence[0] for each in (block, rotated))
    np.testing.assert_allclose(
        found[:, :9].reshape(2, 3, 3) @ rotation, plain[:, :9].reshape(2, 3, 3), atol=1e-2
    )
    np.testing.assert_allclose(found[:, 9:], plain[:, 9:] * [1, handedness], atol=1e-2)


def test_sensors_are_grouped_by_device_and_other_channels_are_left_out():
    kinds = itertools.product(("wrist", "hip"), ("acc", "gyro", "mag"))
    channels = [channel for pair in kinds for channel in sensor("_".join(pair))]
    channels += [*sensor("wrist_euler"), *sensor("force"), Channel("ecg", "ecg")]
    assert find_wearables(channels) == [
        Wearable("wrist_acc", (0, 1, 2), (3, 4, 5), ((6, 7, 8),)),
        Wearable("hip_acc", (9, 10, 11), (12, 13, 14), ((15, 16, 17),)),
    ]
    assert find_wearables(sensor("emg", axes="123") + sensor("gyro")) == []


def test_each_device_has_its_own_mounting_and_exchanged_ones_are_refused(tmp_path):
    def two_devices(seed):
        signal, labels = recording(seed)
        return np.c_[signal[:, :3], signal[:, 3:6] + np.float32([0, 1, 0])], labels

    names = [f"{place}_acc_{axis}" for place in ("hip", "wrist") for axis in "xyz"]
    model = har_jax.load(train(tmp_path, {"model.name": "svm"}, two_devices, names))
    signal = two_devices(9)[0]
    found = model.mounting(flipped := signal * [1, 1, 1, -1, -1, 1])
    assert [found[name][0].mounting.is_as_trained for name in ("hipacc", "wristacc")] == [1, 0]
    assert (model.predict(flipped) == model.predict(signal)).mean() > 0.97
    with pytest.raises(HarError, match="hipacc and wristacc seem to be in each other's columns"):
        model.predict(signal[:, [3, 4, 5, 0, 1, 2]])


def test_input_that_no_mounting_explains_is_refused(model, predict):
    signal = recording(9, ["walk"] * 4)[0]
    weightless, exchanged = (
        signal - np.float32([0.2, 0, 1, 0, 0, 0, 0]),
        signal[:, [3, 4, 5, 0, 1, 2, 6]],
    )
    for bad, cause in ((weightless, "includes gravity"), (exchanged, "each other's columns")):
        with pytest.raises(HarError, match=cause):
            model.label(bad)
        assert cause in predict(bad, status=1)
    with pytest.raises(HarError, match=r"9\.\d times its gravity.* in the same unit"):
        model.label(signal * 9.81)


def test_an_untrained_activity_is_unknown_and_few_trained_ones_are(model, predict):
    signal, truth = recording(9, ["walk", "jog", "stand", "jog", "row"], 60)
    labels, novelty = model.label(signal), model.novelty(signal)
    assert (labels[truth == "jog"] == "unknown").mean() > 0.95
    assert ((novelty > 1) == (labels == "unknown")).all()
    assert (model.label(recording(3)[0]) == "unknown").mean() <= 0.03  # The validation person.
    assert model.predict_proba(signal).shape[1] == len(model.classes) == len(TRAINED)

    assert ([label for _, label, _ in predict(signal)[1:]] == labels).mean() > 0.999
    header, row = predict(signal, "--summary=hour")
    assert float(row[header.index("unknown")]) == pytest.approx(
        (labels == "unknown").sum() / RATE / 60, abs=0.01
    )
    assert "unknown" not in str(
        predict(signal, "--no-unknown") + predict(signal, "--summary=hour", "--no-unknown")
    )


def test_the_results_and_the_page_hold_both_scores(run, tmp_path, pages):
    (fold,) = json.loads((run / "results.json").read_text())["folds"]
    assert min(fold["mountings"].values()) > fold["macro_f1"] - 0.04
    signal, truth = recording(4)
    assert fold["unknown"]["share"] == pytest.approx(
        (har_jax.load(run).label(signal) == "unknown").mean()
    )
    assert fold["left_out"].keys() == set(truth)
    assert fold["left_out"]["lie"]["auroc"] > 0.9
    assert main(["report", f"--workdir={run}", f"--output={tmp_path / 'a.html'}"]) == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert f"any angle</th><td>{fold['mountings']['any_angle']:.3f}" in page
    assert f"lie</th><td>{fold['left_out']['lie']['auroc']:.3f}" in page


def test_a_lost_file_of_the_stages_is_refused(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    (copy / "folds/holdout/seed_0/field.npz").unlink()
    with pytest.raises(HarError, match=r"field\.npz"):
        har_jax.load(copy)


@pytest.mark.slow
def test_onnx_takes_a_mounting_and_gives_the_novelty(tmp_path):
    keys = {
        "model.name": "unet",
        "model.filters": 8,
        "train.epochs": 1,
        "train.steps_per_epoch": 40,
    }
    model = har_jax.load(train(tmp_path / "run", keys))
    signal = worn(recording(9, [*TRAINED, "jog"] * 2)[0], "upside down").astype(np.float32)
    har_jax.export(model, tmp_path / "m.onnx", mounting=signal)
    rows, novelty = onnxruntime.InferenceSession(tmp_path / "m.onnx").run(None, {"signal": signal})
    np.testing.assert_allclose(rows, model.predict_proba(signal), atol=1e-4)
    np.testing.assert_allclose(novelty, model.novelty(signal), rtol=5e-3)
    har_jax.export(model, tmp_path / "m.onnx", sequence=True)
    assert len(onnxruntime.InferenceSession(tmp_path / "m.onnx").get_outputs()) == 1


@pytest.mark.slow
def test_c_takes_a_mounting_gives_the_novelty_and_an_enrolled_activity_is_known(tmp_path):
    run = train(
        tmp_path / "run", {"model.name": "tiny", "train.epochs": 1, "train.steps_per_epoch": 150}
    )
    model, example = har_jax.load(run), worn(recording(8)[0], "upside down")
    np.savetxt(
        tmp_path / "a.csv",
        np.c_[np.arange(len(example)) / RATE, example],
        "%.5f",
        ",",
        header=",".join(["time", *NAMES]),
        comments="",
    )
    flags = [f"--workdir={run}", "--format=c", f"--mounting={tmp_path / 'a.csv'}"]
    assert main(["export", *flags, f"--output={tmp_path / 'stream'}"]) == 0
    signal = recording(9, [*TRAINED, "jog"])[0].astype(np.float32)
    (streamed,) = run_c(tmp_path / "stream", [worn(signal, "upside down")])
    labels = model.labeller().push(signal, is_last=True).indices
    np.testing.assert_array_equal(streamed.labels, labels)
    assert model.label_names()[labels[-1]] == "unknown"

    flags += ["--windows", "--unknown"]
    assert main(["export", *flags, f"--output={tmp_path}"]) == 0
    (tmp_path / "main.c").write_text("""#include <stdio.h>
        #include "har_model.h"
        int main(void) {
            float window[HAR_WINDOW * HAR_CHANNELS], p[HAR_CLASSES];
            while (fread(window, sizeof window, 1, stdin)) {
                har_classify(window, p);
                printf("%d %f %f %f %f\\n", har_novelty(window) > 1, p[0], p[1], p[2], p[3]);
            }
        }""")
    subprocess.run(["cc", *tmp_path.glob("*.c"), "-lm", "-o", tmp_path / "a"], check=True)
    windows = [recording(9, [name])[0][: model.window] for name in ("lie", "walk", "jog")]
    sent = worn(np.concatenate(windows), "upside down").astype(np.float32).tobytes()
    found = np.loadtxt(subprocess.check_output(tmp_path / "a", input=sent).splitlines())
    assert found[:, 0].tolist() == [0, 0, 1]
    expected = [model.predict_proba(window, smooth=False)[-1] for window in windows]
    np.testing.assert_allclose(found[:, 1:], expected, atol=1e-4)

    jogging = recording(7, ["jog"])[0]
    har_jax.enroll(
        run,
        dict(zip(NAMES, jogging.T, strict=True)) | {"label": ["jog"] * len(jogging)},
        tmp_path / "more",
        rate=RATE,
    )
    assert (har_jax.load(tmp_path / "more").label(jogging) == "jog").mean() > 0.8
