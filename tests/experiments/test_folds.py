"""Runs of several folds and seeds, on three people of whom the last lacks a class."""

import copy
import json
import shutil

import numpy as np
import pytest

import har_jax
from har_jax import HarError
from har_jax.cli import main
from har_jax.experiments.comparing import compare
from har_jax.experiments.evaluating import evaluate
from tests import toy
from tests.originals import mat_bytes, write

CHANGES = {
    "data.name": "utd_mhad/thigh",
    "data.allow_partial": True,
    "data.protocol": "loso",
    "data.window": 8,
    "data.stride": 4,
    "train.epochs": 2,
    "num_seeds": 2,
}


@pytest.fixture(scope="module")
def workdir(tmp_path_factory, toy_data_dir):
    rng = np.random.default_rng(0)
    members = {
        f"a{22 + label}_s{subject}_t1_inertial.mat": mat_bytes(
            d_iner=toy.signal_for(np.full(60, label), rng)
        )
        for subject in (1, 2, 3)
        for label in range(5 if subject == 3 else 6)
    }
    write(toy_data_dir / "downloads/manual/utd_mhad", members)
    workdir = tmp_path_factory.mktemp("folds")
    har_jax.train(toy.config(CHANGES), workdir)
    return workdir


@pytest.fixture
def results(workdir):
    return json.loads((workdir / "results.json").read_text())


def test_reports_each_fold_seed_and_subject(results):
    assert [(f["name"], f["seed"]) for f in results["folds"]] == [
        (f"subject_{subject}", seed) for subject in "123" for seed in (0, 1)
    ]
    by_fold = np.reshape([fold["accuracy"] for fold in results["folds"]], (3, 2)).mean(axis=1)
    assert results["test"]["accuracy"] == pytest.approx(by_fold.mean())
    assert results["spread"]["accuracy"]["deviation"] == pytest.approx(by_fold.std(ddof=1))
    assert [s["accuracy"] for s in results["per_subject"].values()] == pytest.approx(by_fold)
    assert [fold["scored"] for fold in results["folds"][::2]] == [78, 78, 65]
    assert results["partial"]
    assert any("partial" in warning for warning in results["warnings"])


def test_class_ids_and_the_head_survive_a_missing_class(workdir, results):
    assert {np.shape(fold["confusion"]) for fold in results["folds"]} == {(6, 6)}
    assert "The test split of a fold has no window of Squat." in results["warnings"]
    assert har_jax.load(workdir, fold="subject_3").predict_proba(np.ones((8, 6))).shape == (8, 6)


def test_load_picks_by_fold_and_seed(workdir):
    signal = toy.signal_for(np.zeros(8, int), np.random.default_rng(0))
    rows = [har_jax.load(workdir, fold="subject_1", seed=s).predict_proba(signal) for s in (0, 1)]
    assert not np.allclose(*rows)
    with pytest.raises(HarError, match="Did you mean 'subject_"):
        har_jax.load(workdir, fold="subject_9")


def test_resumes_across_folds(workdir, results, tmp_path):
    partway = shutil.copytree(workdir, tmp_path / "copy")
    (partway / "results.json").unlink()
    shutil.rmtree(partway / "folds/subject_3")
    with pytest.raises(HarError, match=r"subject_3.* no checkpoint yet"):
        evaluate(partway)
    assert har_jax.train(toy.config(CHANGES), partway) == results
    log = "folds/subject_1/seed_1/metrics.jsonl"
    assert (partway / log).read_text() == (workdir / log).read_text()


def test_compare_pairs_folds_whatever_their_order(workdir, results, tmp_path):
    worse = copy.deepcopy(results)
    for index, fold in enumerate(worse["folds"]):
        fold["accuracy"] -= 0.01 * (index // 2 + 1)
    worse["folds"].reverse()
    other = shutil.copytree(workdir, tmp_path / "worse")
    (other / "results.json").write_text(json.dumps(worse))
    test = compare(workdir, other)["scores"]["accuracy"]
    assert (test["difference"]["mean"], test["wins"]) == (pytest.approx(0.02), 3)
    assert test["difference"]["deviation"] == pytest.approx(0.01)


def test_a_leak_is_named_wherever_its_scores_appear(workdir, tmp_path, capsys):
    flags = toy.flags(CHANGES | {"data.protocol": "snow", "data.folds": 2, "num_seeds": 1})
    for command in (
        ["train", f"--workdir={tmp_path}", *flags],
        ["evaluate", f"--workdir={tmp_path}"],
        ["evaluate", f"--workdir={tmp_path}", "--json"],
        ["compare", str(tmp_path), str(tmp_path)],
        ["inspect", "utd_mhad/thigh", *flags],
    ):
        assert main(command) == 0
        assert "SNOW shares samples" in capsys.readouterr().out
    assert main(["compare", str(tmp_path), str(workdir)]) == 1
    assert "not scored on the same folds" in capsys.readouterr().err
