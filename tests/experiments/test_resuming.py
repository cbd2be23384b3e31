import json
import shutil
import signal

import chex
import numpy as np
import pytest

import har_jax
from har_jax import HarError
from har_jax.experiments.evaluating import evaluate
from har_jax.runs.directory import RunDirectory
from har_jax.training import checkpoints, schedule
from tests import commands, toy

JOB = "folds/holdout/seed_0"

# Kills its own process on the audit event that commits or removes the named checkpoint.
KILL_AT = """
import os, signal, sys
from har_jax.training import loop
loop.SAVING_SHARE = float("inf")
def kill(event, arguments):
    if event == {event!r} and str(arguments[{index}]).endswith({ending!r}):
        if event == "shutil.rmtree":  # Leave it half removed.
            os.remove(os.path.join(arguments[0], "history", "metadata"))
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(kill)
"""


def log_without_times(workdir):
    lines = (workdir / JOB / "metrics.jsonl").read_text().splitlines()
    return [json.loads(line) | {"seconds": 0} for line in lines]


@pytest.mark.slow
def test_killed_while_saving_it_ends_like_an_unbroken_run(toy_run, tmp_path):
    moments = [
        {"event": "os.rename", "index": 1, "ending": "config.json"},
        {"event": "os.rename", "index": 1, "ending": "checkpoints/2"},
        {"event": "shutil.rmtree", "index": 0, "ending": "checkpoints/1"},
    ]
    for moment in moments:
        arguments = ("train", f"--workdir={tmp_path}", *toy.flags())
        killed = commands.run(*arguments, prelude=KILL_AT.format(**moment))
        assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert "resuming after epoch 1" in killed.stderr
    results = har_jax.train(toy.config(), tmp_path)

    assert results == json.loads((toy_run / "results.json").read_text())
    assert log_without_times(tmp_path) == log_without_times(toy_run)
    resumed, unbroken = (w / JOB for w in (tmp_path, toy_run))
    chex.assert_trees_all_equal(*(checkpoints.read_variables(d, 4) for d in (resumed, unbroken)))
    kept = {"4", str(results["folds"][0]["best_epoch"])}
    assert {path.name for path in (resumed / "checkpoints").iterdir()} == kept


def test_a_finished_run_is_not_trained_again(toy_run, tmp_path):
    workdir = shutil.copytree(toy_run, tmp_path / "copy")
    (workdir / JOB / "metrics.jsonl").unlink()
    har_jax.train(toy.config(), workdir)
    for name in (f"{JOB}/metrics.jsonl", "results.json", "run.json"):
        assert (workdir / name).read_text() == (toy_run / name).read_text()


def test_a_different_config_is_refused(toy_run):
    with pytest.raises(HarError, match=r"train\.learning_rate is 0\.02 there and 0\.5 here"):
        har_jax.train(toy.config({"train.learning_rate": 0.5}), toy_run)


def test_changed_data_is_refused(toy_run, manual):
    toy.write_hospital(manual / "hospital", seed=1)
    with pytest.raises(HarError, match="hospital_har has changed"):
        har_jax.train(toy.config(), toy_run)


@pytest.mark.slow
def test_a_second_process_is_refused(tmp_path):
    with RunDirectory(tmp_path).locked():
        second = commands.run("train", f"--workdir={tmp_path}", *toy.flags())
    assert second.returncode == 1
    assert second.stderr.splitlines()[-1].startswith("error: Another process is training in")


def test_someone_elses_files_are_not_overwritten(tmp_path):
    (tmp_path / "config.json").write_text("mine")
    with pytest.raises(HarError, match="belongs to no run"):
        har_jax.train(toy.config(), tmp_path)
    assert (tmp_path / "config.json").read_text() == "mine"


def test_divergence_keeps_the_last_good_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(
        schedule, "next_learning_rate", lambda done, _: 1e38 if len(done) == 2 else 0.02
    )
    with pytest.raises(HarError, match=r"non-finite in epoch 3\. Epoch 2 is kept"):
        har_jax.train(toy.config({"train.tensorboard": True}), tmp_path)
    assert len(log_without_times(tmp_path)) == 2
    assert np.isfinite(har_jax.load(tmp_path).predict_proba(np.ones((24, 6)))).all()
    assert any("unfinished" in warning for warning in evaluate(tmp_path)["warnings"])
    (events,) = (tmp_path / JOB / "tensorboard").iterdir()
    assert events.read_bytes().count(b"validation_macro_f1") == 2
