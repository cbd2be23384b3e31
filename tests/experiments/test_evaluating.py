import json
import shutil

import numpy as np
import pytest
import scipy.io
from sklearn import metrics

import har_jax
from har_jax import HarError
from har_jax.experiments.evaluating import evaluate
from tests import commands, toy


@pytest.fixture
def raw(toy_data_dir):
    return scipy.io.loadmat(toy_data_dir / "downloads/manual/hospital/hospital.mat")


def stored(workdir, name):
    return json.loads((workdir / name).read_text())


def test_results_are_scikit_learns_scores_of_the_deployed_model(toy_run, raw):
    results = stored(toy_run, "results.json")
    truth, predicted = raw["y_test"].ravel(), har_jax.load(toy_run).predict(raw["X_test"])
    assert results["test"] == pytest.approx(
        {
            "macro_f1": metrics.f1_score(truth, predicted, average="macro"),
            "weighted_f1": metrics.f1_score(truth, predicted, average="weighted"),
            "accuracy": metrics.accuracy_score(truth, predicted),
        }
    )
    assert results["confusion"] == metrics.confusion_matrix(truth, predicted).tolist()
    assert results["test"]["macro_f1"] > 0.8
    (fold,) = results["folds"]
    assert fold["windows"] == {"train": 261, "validation": 86, "test": 86}
    assert (fold["scored"], results["partial"], results["format_version"]) == (1050, False, 2)


def test_the_run_records_how_it_was_made(toy_run, raw):
    manifest = stored(toy_run, "run.json")
    fold = manifest["folds"]["holdout"]
    np.testing.assert_allclose(fold["normalisation"]["mean"], raw["X_train"].mean(0), rtol=1e-6)
    np.testing.assert_allclose(fold["normalisation"]["scale"], raw["X_train"].std(0), rtol=1e-5)
    assert fold["test"]["recordings"] == ["test"]
    assert manifest["versions"]["numpy"] == np.__version__
    assert stored(toy_run, "config.json")["objective"]["mixup_alpha"] == 0.8


def test_test_data_has_no_say_in_training(toy_run, raw, manual, tmp_path):
    variables = {name: value for name, value in raw.items() if not name.startswith("__")}
    variables |= {"X_test": -5 * raw["X_test"][:99], "y_test": np.zeros(99)}
    (manual / "hospital").mkdir(parents=True)
    scipy.io.savemat(manual / "hospital/hospital.mat", variables)
    har_jax.train(toy.config(), tmp_path / "run")
    first, second = (
        har_jax.load(w).predict_proba(raw["X_valid"]) for w in (toy_run, tmp_path / "run")
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.slow
def test_a_moved_run_scores_the_same_on_another_number_of_devices(toy_run, tmp_path):
    moved = shutil.copytree(toy_run, tmp_path / "moved elsewhere")
    done = commands.run("evaluate", f"--workdir={moved}", "--json", devices=1)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == stored(toy_run, "results.json")


def test_other_data_is_scored_only_when_asked_for_and_alike(toy_run, manual):
    toy.write_hospital(manual / "hospital", seed=1)
    with pytest.raises(HarError, match="has changed"):
        evaluate(toy_run)
    assert evaluate(toy_run, "hospital")["test"]["accuracy"] > 0.8
    with pytest.raises(HarError, match="differ in their channel"):
        evaluate(toy_run, "watch")


@pytest.mark.parametrize(
    ("pattern", "contents", "message"),
    [
        ("run.json", '{"format_version": 99}', "format version 99.*Upgrade"),
        ("run.json", '{"format_version": 1}', "run.json is damaged"),
        ("config.json", "{", "Cannot read .*config.json"),
        ("config.json", "{}", "config.json: .*data.name"),
        ("folds/*/*/checkpoints/*/state/manifest.ocdbt", "", "checkpoint .* damaged"),
    ],
)
def test_damage_is_named(toy_run, tmp_path, pattern, contents, message):
    workdir = shutil.copytree(toy_run, tmp_path / "copy")
    for path in workdir.glob(pattern):
        path.write_text(contents)
    with pytest.raises(HarError, match=message):
        har_jax.load(workdir)


def test_misalignment_partitions_the_scored_samples(toy_run, raw):
    results = stored(toy_run, "results.json")
    truth, predicted = raw["y_test"].ravel(), har_jax.load(toy_run).predict(raw["X_test"])
    measures = results["misalignment"]
    assert sum(measures["frames"].values()) == len(truth)
    assert measures["frames"]["correct"] == np.sum(truth == predicted)
    assert sum(measures["events"].values()) == toy.CLASSES  # Each class occurs once.
    assert sum(measures["detections"].values()) == 1 + np.count_nonzero(np.diff(predicted))
    # A window trails the change of activity, so the errors lie at the boundaries.
    assert measures["frames"]["underfill"] > measures["frames"]["substitution"]
    assert measures["per_recording"]["test"]["frames"] == measures["frames"]
    assert measures["summary"] == results["folds"][0]["misalignment"]
