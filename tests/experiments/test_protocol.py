"""Nothing is chosen on test data, and a refitted model is never scored on its training data."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import har_jax
from har_jax import ConfigWarning, HarError, ProtocolWarning
from har_jax.cli import main
from har_jax.config.loading import load_config, shipped_configs
from har_jax.config.settings import nest, resolve, warn_of_ignored_keys
from har_jax.readers import loading
from har_jax.training.metrics_log import read_log
from tests import toy

PROBE = toy.signal_for(np.repeat([0, 1, 2], 60), np.random.default_rng(9))
SVM = {"model.name": "svm", "data.rate": 25}


def person(name, bout=150, seed=None, gain=1):
    labels = np.tile(np.repeat([0, 1, 2], bout), max(450 // (3 * bout), 1))
    rng = np.random.default_rng(ord(name) if seed is None else seed)
    return gain * toy.signal_for(labels, rng), labels, name


def stored(workdir, name):
    return json.loads((workdir / name).read_text())


@pytest.mark.parametrize(
    ("keys", "fold"),
    [({"data.test_subjects": "d"}, "holdout"), ({"data.protocol": "loso"}, "subject_d")],
)
@settings(max_examples=5)
@given(bout=st.integers(17, 400), seed=st.integers(0, 99), gain=st.sampled_from([1, -3, 100]))
def test_the_test_subjects_data_never_changes_a_model(
    tmp_path_factory, keys, fold, bout, seed, gain
):
    models = []
    for tested in ([person("d")], [person("d", bout, 200 + seed + k, gain) for k in range(3)]):
        workdir = tmp_path_factory.mktemp("leak")
        har_jax.train(nest(SVM | keys), workdir, data=[*map(person, "abc"), *tested], refit=False)
        models.append(har_jax.load(workdir, fold=fold))
    assert models[0].window == models[1].window == 50
    for smooth in (False, True):
        np.testing.assert_array_equal(*(m.predict_proba(PROBE, smooth=smooth) for m in models))


def test_each_fold_chooses_its_window_and_says_why(tmp_path, caplog):
    data = [*map(person, "abc"), *(person("d", 30, seed) for seed in range(3))]
    with caplog.at_level("INFO", "har_jax"):
        results = har_jax.train(
            nest(SVM | {"data.protocol": "loso"}), tmp_path, data=data, refit=False
        )
    assert "30 samples (1.2 s), because a typical training bout of 0 is no longer" in caplog.text
    assert "50 samples (2 s), because the default is 2 s" in caplog.text
    assert any("30 to 50 samples" in warning for warning in results["warnings"])
    assert har_jax.load(tmp_path, fold="subject_a").window == 30
    assert har_jax.evaluate(tmp_path, data)["folds"] == results["folds"]
    with pytest.warns(ProtocolWarning, match="validate on different people.*--refit"):
        har_jax.load(tmp_path)


@pytest.mark.slow
def test_including_validation_repeats_the_trials_epochs_on_both_splits(tmp_path, pages):
    data, keys = [*map(person, "abcde")], {"data.rate": 25, "data.window": 24}
    plain = har_jax.train(
        toy.config(keys), tmp_path / "plain", data=data, report=False, refit=False
    )
    config = toy.config(keys | {"train.include_validation": True})
    results = har_jax.train(config, tmp_path / "run", data=data, refit=False)
    alone = read_log(tmp_path / "plain/folds/holdout/seed_0")
    trial, final = (read_log(tmp_path / "run/folds/holdout/seed_0" / x) for x in ("trial", ""))
    assert [entry["loss"] for entry in trial] == [entry["loss"] for entry in alone]
    assert len(final) == results["folds"][0]["best_epoch"] == plain["folds"][0]["best_epoch"]
    windows = results["folds"][0]["windows"]
    counts = np.cumsum([windows["train"], windows["validation"]])
    assert trial[0]["step"] < final[0]["step"]
    assert [trial[0]["step"], final[0]["step"]] == np.ceil(counts / 32).tolist()
    assert results["folds"][0]["test_fingerprint"] == plain["folds"][0]["test_fingerprint"]
    assert har_jax.evaluate(tmp_path / "run", data)["folds"] == results["folds"]
    assert har_jax.train(config, tmp_path / "run", data=data, refit=True) == results


@pytest.mark.slow
def test_raw_units_and_the_last_epoch_need_no_trial(tmp_path, pages):
    keys = {"train.include_validation": True, "train.select_by": "epoch", "train.track_test": True}
    har_jax.train(toy.config(keys | {"train.standardise": False}), tmp_path)
    log = read_log(job := tmp_path / "folds/holdout/seed_0")
    assert not (job / "trial").exists()
    assert (len(log), "test_accuracy" in log[0], "validation_loss" in log[0]) == (4, True, False)
    np.testing.assert_array_equal(har_jax.load(tmp_path).normalisation(PROBE), PROBE)


@pytest.fixture(scope="module")
def refitted(tmp_path_factory):
    workdir, data = tmp_path_factory.mktemp("refit"), [*map(person, "abcde")]
    config = toy.config({"data.rate": 25, "data.window": 24, "train.decay_epochs": 1})
    plain = har_jax.train(config, workdir, data=data, refit=False)
    before = har_jax.load(workdir).predict_proba(PROBE)
    assert har_jax.train(config, workdir, data=data) == plain
    return workdir, data, before


def test_refit_trains_on_everybody_with_the_folds_schedule(refitted, tmp_path):
    workdir, data, before = refitted
    manifest, results = stored(workdir, "run.json"), stored(workdir, "results.json")
    assert len(manifest["folds"]["holdout"]["train"]["subjects"]) == 3
    assert manifest["refit"]["train"]["subjects"] == list("abcde")
    everything = np.concatenate([signal for signal, _, _ in data])
    np.testing.assert_allclose(manifest["refit"]["normalisation"]["mean"], everything.mean(0), 1e-6)
    fold, refit = (read_log(workdir / f"folds/{name}/seed_0") for name in ("holdout", "refit"))
    rates = [entry["learning_rate"] for entry in fold[: results["folds"][0]["best_epoch"]]]
    assert [entry["learning_rate"] for entry in refit] == rates
    assert "validation_macro_f1" not in refit[0]

    model = har_jax.load(workdir)
    assert not np.allclose(model.predict_proba(PROBE), before)
    assert model.predict(PROBE)[[50, 110, 170]].tolist() == [0, 1, 2]
    np.testing.assert_array_equal(
        har_jax.load(workdir, fold="holdout").predict_proba(PROBE), before
    )
    assert main(["export", f"--workdir={workdir}", f"--output={tmp_path / 'm.onnx'}"]) == 0
    assert b"refit" in (tmp_path / "m.onnx").read_bytes()


def test_the_refitted_model_is_scored_on_new_data_only(refitted, tmp_path):
    workdir, data, _ = refitted
    assert har_jax.evaluate(workdir, data)["folds"] == stored(workdir, "results.json")["folds"]
    assert har_jax.evaluate(workdir, person("z"))["folds"][0]["name"] == "refit"
    cropped = (data[1][0][37:300], data[1][1][37:300], "renamed")
    (tested,) = stored(workdir, "results.json")["per_subject"]
    for signal, labels, name in data:
        others = [person("z"), (signal[37:300], labels[37:300], "renamed")]
        if name == tested:
            scores = har_jax.evaluate(workdir, others)
            assert scores["folds"][0]["name"] == "holdout"
            assert "was trained on samples of this data" in scores["warnings"][-1]
        else:
            with pytest.raises(HarError, match="trained or chosen on samples of"):
                har_jax.evaluate(workdir, others)

    har_jax.enroll(workdir, person("z"), tmp_path / "enrolled")
    assert har_jax.evaluate(tmp_path / "enrolled", person("y"))["test"]["accuracy"] > 0.8
    with pytest.raises(HarError, match="was refitted on samples of"):
        har_jax.evaluate(tmp_path / "enrolled", cropped)


def test_an_unfinished_refit_is_not_deployed(refitted, tmp_path):
    workdir, _, before = refitted
    copy = shutil.copytree(workdir, tmp_path / "run")
    (copy / "folds/refit/seed_0/calibration.json").unlink()
    with pytest.warns(har_jax.HarWarning, match="refit .* is unfinished"):
        np.testing.assert_array_equal(har_jax.load(copy).predict_proba(PROBE), before)


def test_the_command_refits_an_estimator(tmp_path, capsys):
    assert (
        main(["train", "--data=hospital", "--method=svm", "--refit", f"--workdir={tmp_path}"]) == 0
    )
    assert "refitted on all the data" in capsys.readouterr().out
    refit, fold = (har_jax.load(tmp_path, fold=name) for name in (None, "holdout"))
    assert not np.allclose(refit.predict_proba(PROBE), fold.predict_proba(PROBE))


@pytest.mark.parametrize(
    ("unit", "window", "stride", "is_paired"),
    [
        ("window", 24, 12, True),
        ("window", 25, 12, False),
        ("window", 24, 6, False),
        ("sample", 30, 6, True),
    ],
)
def test_runs_are_paired_only_on_the_same_test_windows(tmp_path, unit, window, stride, is_paired):
    data, keys = [*map(person, "abc")], SVM | {"data.protocol": "loso", "data.score_per": unit}
    for name, cut in {"a": (24, 12), "b": (window, stride)}.items():
        cut = dict(zip(("data.window", "data.stride"), cut, strict=True))
        har_jax.train(nest(keys | cut), tmp_path / name, data=data)
    if is_paired:
        assert har_jax.compare(tmp_path / "a", tmp_path / "b")["pairs"] == 3
    else:
        with pytest.raises(HarError, match="not scored on the same test windows"):
            har_jax.compare(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        ("attend", "train.warping", 0.3),
        ("attend", "train.supports", 2),
        ("lstm", "objective.mixup_alpha", 2),
        ("dense_labeling", "train.carry_probability", 0),
        ("svm", "train.epochs", 2),
        ("svm", "objective.rotation", 2),
        ("svm", "data.folds", 2),
    ],
)
def test_an_ignored_key_is_warned_of(method, key, value):
    with pytest.warns(ConfigWarning, match=f"ignores {key}"):
        warn_of_ignored_keys(
            resolve(nest({"data.name": "watch", "model.name": method, key: value}))
        )


@pytest.mark.filterwarnings("error")
def test_heeded_keys_and_shipped_configs_draw_no_warning():
    heeded = nest({"data.name": "watch", "model.name": "recommended", "train.warping": 0.3})
    for config in (heeded, *map(load_config, shipped_configs())):
        assert warn_of_ignored_keys(resolve(config)) is None


def test_the_command_prints_a_warning_as_one_line(tmp_path, capsys):
    flags = ["--data=hospital", "--method=svm", "--config.train.epochs=2", f"--workdir={tmp_path}"]
    assert main(["train", *flags]) == 0
    assert "Warning: svm ignores train.epochs. Leave it out.\n" in capsys.readouterr().err


@pytest.mark.parametrize("names", [np.array([10, 2, -1]), np.array(["b", "A 1", "B"])])
@pytest.mark.parametrize("with_subjects", [False, True])
def test_stacked_arrays_skip_the_reader_and_equal_its_result(names, with_subjects, monkeypatch):
    signals = np.random.default_rng(0).normal(size=(12, 30, 4))
    source = (signals, names[np.arange(12) % 3], np.arange(12) // 4)[: 2 + with_subjects]
    expected = har_jax.load_dataset(list(zip(*source, strict=True)), rate=33.333)
    monkeypatch.setattr(loading, "read_source", None)
    found = har_jax.load_dataset(source, rate=33.333)
    assert (found.fingerprint, found.description) == (expected.fingerprint, expected.description)


def test_a_loaded_data_set_is_cut_into_windows_and_trains(tmp_path):
    data = har_jax.load_dataset([person("a"), person("b"), person("c")], rate=25)
    X, y, groups = data.windows(window=100, stride=175)
    np.testing.assert_allclose(X[4], person("b")[0][175:275], rtol=1e-6)
    assert ("".join(y), "".join(groups)) == ("012" * 3, "aaabbbccc")
    results = har_jax.train({"model": {"name": "svm"}}, tmp_path, data=data)
    assert stored(tmp_path, "config.json")["data"]["rate"] == 25
    assert har_jax.evaluate(tmp_path, data) == results
    with pytest.raises(HarError, match="Did you mean 'rate'"):
        har_jax.load_dataset("watch", rat=5)
