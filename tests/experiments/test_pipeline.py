"""The model that was scored is the one that predicts, and the one that is exported."""

import json
import re
import shutil

import numpy as np
import onnxruntime
import pytest
from sklearn.metrics import f1_score

import har_jax
from har_jax.cli import main
from har_jax.config.settings import nest, resolve
from har_jax.experiments import calibrating

PEOPLE = ("1", "2", "3", "4")
FOREST = {"model.name": "random_forest", "model.trees": 10}
UNET = {"model.name": "unet", "model.filters": 8, "train.epochs": 1, "train.steps_per_epoch": 30}
UNET |= {"train.batch_size": 8, "train.sequence_length": 128}
SPLIT = {"data.rate": 25, "data.validation_subjects": "3", "data.test_subjects": "4"}


def noisy(person, noise=4.0):
    """Long bouts, of which a single window is often mistaken."""
    rng = np.random.default_rng(int(person))
    labels = np.repeat(np.concatenate([rng.permutation(3) for _ in range(3)]), 400)
    return np.eye(3)[labels] + rng.normal(0, noise, (len(labels), 3)), labels


def train(workdir, keys, **options):
    data = [(*noisy(person), person) for person in PEOPLE]
    return har_jax.train(nest(SPLIT | keys), workdir, data=data, report=False, **options)


def write_person(path, person):
    signal, labels = noisy(person)
    np.savetxt(path, signal, delimiter=",")
    return signal.astype(np.float32), labels


@pytest.fixture(scope="module")
def forest(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("forest")
    return workdir, train(workdir, FOREST | {"data.window": 20})


@pytest.fixture(scope="module")
def unet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unet")
    (folder / "data").mkdir()
    for person in PEOPLE:
        rows = np.column_stack([*noisy(person), np.full(3600, int(person))])
        header = "p,q,r,label,subject"
        np.savetxt(folder / f"data/{person}.csv", rows, "%.4g", ",", header=header, comments="")
    config = nest(SPLIT | UNET | {"data.name": str(folder / "data")})
    with pytest.MonkeyPatch.context() as patch:  # So brief a training need not gain by smoothing.
        patch.setattr(calibrating, "_on_validation", lambda *_: (0.8, 1.5, True))
        har_jax.train(config, folder / "run", report=False, refit=False)
    return folder / "run"


def macro_f1(truth, predicted):
    return f1_score(truth, predicted, average="macro")


def test_the_score_is_that_of_the_smoothed_labels_which_the_model_gives(forest):
    (workdir, results), (signal, truth) = forest, noisy("4")
    model = har_jax.load(workdir, fold="holdout")
    assert model.smooths
    assert results["test"]["macro_f1"] == pytest.approx(macro_f1(truth, model.predict(signal)))
    plain = macro_f1(truth, model.predict(signal, smooth=False))
    assert results["folds"][0]["unsmoothed"]["macro_f1"] == pytest.approx(plain)
    assert results["test"]["macro_f1"] > plain + 0.05


def test_the_command_follows_the_decision_unless_a_flag_overrides_it(forest, tmp_path, capsys):
    signal, _ = write_person(tmp_path / "a.csv", "4")
    for flags, smooth in (([], True), (["--no-smooth"], False)):
        words = [f"--workdir={forest[0]}", f"--input={tmp_path / 'a.csv'}", "--rate=25", *flags]
        words.append("--no-unknown")
        assert main(["predict", *words]) == 0
        found = [int(line.split(",")[1]) for line in capsys.readouterr().out.splitlines()[1:]]
        assert found == har_jax.load(forest[0]).predict(signal, smooth=smooth).tolist()


def test_smoothing_that_loses_on_the_validation_people_is_left_out(tmp_path):
    # The test person's long bouts would gain from it, and must not count.
    data = [(*noisy(person, noise=0.5), person) for person in PEOPLE]
    config = nest(SPLIT | FOREST | {"data.window": 1, "data.stride": 1})
    data[2] = (np.eye(3)[labels := np.tile([0] * 9 + [1, 0, 0, 2], 90)] * 0.7, labels, "3")
    results = har_jax.train(config, tmp_path, data=data, report=False, refit=False)
    assert results["folds"][0]["unsmoothed"] is None
    assert not har_jax.load(tmp_path).smooths


@pytest.mark.parametrize(
    ("keys", "may_smooth"),
    [
        ({"data.name": "<memory>", "model.name": "attend"}, True),
        ({"data.name": "hospital", "model.name": "recommended"}, True),
        ({"data.name": "hospital", "model.name": "attend"}, False),
        ({"data.name": "<memory>", "model.lookahead": 1}, False),
        ({"data.name": "<memory>", "data.score_per": "window"}, False),
    ],
)
def test_papers_lone_windows_and_a_set_delay_are_never_smoothed(keys, may_smooth):
    assert resolve(nest(keys)).stages.smoothing is may_smooth


def test_own_data_is_refitted_and_a_benchmark_is_not(forest, toy_run, tmp_path):
    manifest = json.loads((forest[0] / "run.json").read_text())
    assert manifest["refit"]["train"]["subjects"] == list(PEOPLE)
    assert har_jax.load(forest[0]).smooths
    train(tmp_path, FOREST, refit=False)
    for workdir in (toy_run, tmp_path):
        assert not (workdir / "folds/refit").exists()


def test_an_export_that_cannot_smooth_gives_its_own_score(forest, tmp_path, capsys):
    assert main(["export", f"--workdir={forest[0]}", f"--output={tmp_path / 'm.onnx'}"]) == 0
    printed, plain = capsys.readouterr().out, forest[1]["folds"][0]["unsmoothed"]["macro_f1"]
    assert (
        f"does not smooth its labels, unlike har-jax predict. Its test macro-F1 is {plain:.3f}"
        in printed
    )
    assert "matches har-jax predict" not in printed


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "smooth"), [([], True), (["--sequence", "--no-smooth"], False)])
def test_the_default_export_is_the_model_that_predicts(unet, flags, smooth, tmp_path, capsys):
    model, signal = har_jax.load(unet), noisy("4")[0].astype(np.float32)
    assert model.smooths
    assert main(["export", f"--workdir={unet}", f"--output={tmp_path / 'm.onnx'}", *flags]) == 0
    printed = capsys.readouterr().out
    assert "on 3,600 real and" in printed
    assert ("matches har-jax predict" in printed) is smooth
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    for length in (model.window, 777, len(signal)):
        (found,) = session.run(["probabilities"], {"signal": signal[:length]})
        expected = model.predict_proba(signal[:length], smooth=smooth)
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.slow
def test_the_window_form_prints_the_score_of_its_file(unet, tmp_path, capsys):
    words = ["export", f"--workdir={unet}", f"--output={tmp_path / 'm.onnx'}", "--windows"]
    assert main(words) == 0
    printed = re.search(r"Its test macro-F1 is (\S+),", capsys.readouterr().out)
    data, facts = har_jax.load_dataset(unet.parent / "data", rate=25), har_jax.load(unet)
    stride = json.loads((unet / "config.json").read_text())["data"]["stride"]
    windows, labels, people = data.windows(facts.window, stride)
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    (rows,) = session.run(None, {"windows": windows[people == "4"]})
    expected = macro_f1(labels[people == "4"], np.take(facts.classes, rows.argmax(axis=1)))
    assert float(printed[1]) == pytest.approx(expected, abs=1e-3)

    shutil.move(unet.parent / "data", tmp_path / "moved")
    try:
        assert main(words) == 0
        assert "Its own score is unknown without --data" in capsys.readouterr().out
    finally:
        shutil.move(tmp_path / "moved", unet.parent / "data")
