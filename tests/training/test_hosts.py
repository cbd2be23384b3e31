"""Two processes on loopback, with two devices each."""

import json
import signal
import socket

import chex
import pytest

from har_jax.cli import main
from har_jax.training import checkpoints
from tests import commands, toy

JOB = "folds/holdout/seed_0"
KILL_IN_EPOCH_3 = """
import os, signal
from har_jax.training import loop, schedule
loop.SAVING_SHARE, rate = float("inf"), schedule.next_learning_rate
def next_learning_rate(history, options):
    if len(history) == 2 and {victim}:
        os.kill(os.getpid(), signal.SIGKILL)
    return rate(history, options)
schedule.next_learning_rate = next_learning_rate
"""


def start_both(workdir, kill):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    flags = (f"--workdir={workdir}", f"--coordinator={address}", *toy.flags({"train.feed": "host"}))
    return [
        commands.start(
            "train",
            f"--process={index}/2",
            *flags,
            devices=2,
            prelude=KILL_IN_EPOCH_3.format(victim=kill and index == 1),
        )
        for index in range(2)
    ]


@pytest.mark.slow
def test_match_one_process_and_resume_after_one_is_killed(toy_run, tmp_path):
    survivor, victim = start_both(tmp_path, kill=True)
    try:
        assert commands.finish(victim).returncode == -signal.SIGKILL
    finally:
        survivor.kill()  # As a scheduler would.
        commands.finish(survivor)
    assert checkpoints.saved_epochs(tmp_path / JOB)[-1] == 2

    first, second = map(commands.finish, start_both(tmp_path, kill=False))
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert "resuming after epoch 2" in first.stderr
    assert ("macro-F1" in first.stdout, "macro-F1" in second.stdout) == (True, False)
    ours, alone = (checkpoints.read_variables(run / JOB, 4) for run in (tmp_path, toy_run))
    # A shift of all attention scores changes nothing, so Adam moves this bias on rounding alone.
    for variables in (ours, alone):
        del variables["params"]["model"]["temporal_score"]["bias"]
    chex.assert_trees_all_close(ours, alone, atol=1e-3)
    scores = [json.loads((run / "results.json").read_text())["test"] for run in (tmp_path, toy_run)]
    assert scores[0] == pytest.approx(scores[1], abs=2e-3)


def test_half_an_address_is_explained(capsys):
    assert main(["train", "--data=hospital", "--process=2/2", "--coordinator=127.0.0.1:1"]) == 1
    assert "--process=I/N" in capsys.readouterr().err
