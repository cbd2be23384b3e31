"""Writes a small run of each kind into a folder, with what each predicts.

It uses only the released interface, so that any commit can run it under any Python.
"""

import contextlib
import json
import logging
import sys
from pathlib import Path

import numpy as np
import tensorflow_datasets as tfds

import har_jax
import har_jax.datasets
from har_jax.cli import main

WATCH = {"name": "watch", "stride": 96, "score_per": "window"}
BRIEF = {"epochs": 3, "steps_per_epoch": 8, "batch_size": 32}
SMALL_ATTEND = {"name": "attend", "filters": 4, "conv_layers": 1, "hidden_size": 8}
CONFIGS = {
    "recommended": {
        "model": {"name": "recommended", "filters": 6, "trees": 8},
        "data": WATCH | {"score_per": "sample"},  # Where the default network has changed.
        "train": BRIEF,
    },
    "attend": {"model": SMALL_ATTEND, "train": BRIEF},
    "dharer": {"model": {"name": "dharer", "filters": 4}, "train": BRIEF},
    "ensemble_lstm": {
        "model": {"name": "ensemble_lstm", "hidden_size": 8},
        "train": BRIEF | {"snapshots": 2},
    },
    "svm": {"model": {"name": "svm"}},
    "kwapisz_mlp": {"model": {"name": "kwapisz_mlp", "iterations": 20}},
    "catal_ensemble": {"model": {"name": "catal_ensemble", "iterations": 20}},
    "feature_blend": {"model": {"name": "feature_blend", "trees": 8}},
    "random_forest": {
        "model": {"name": "random_forest", "trees": 8},
        "data": WATCH | {"protocol": "subject_kfold", "folds": 3},
        "num_seeds": 2,
    },
}
CONFIGS = {name: {"data": WATCH} | config for name, config in CONFIGS.items()}
CONFIGS["own_files"] = {"data": {"name": "recordings"}, "model": {"name": "svm"}}
INTERRUPTED = ("recommended", "attend")
WITH_REPORT = ("attend", "own_files")


class InterruptAfterEpochOne(logging.Handler):
    def emit(self, record):
        if "epoch 1/" in record.getMessage():
            raise KeyboardInterrupt


def write_recordings():
    """Saves the watch recordings as a user's files, and returns a signal to predict."""
    header, pieces = "time,ax,ay,az,wx,wy,wz", []
    for recordings in tfds.data_source("watch_har/recordings").values():
        for recording in recordings:
            person, exercise, arm = recording["recording"].decode().replace("_", "/").split("/")
            signal = recording["signal"][:200]
            if person == "10":
                pieces.append(signal[:40])
                exercise = "Rowing" if exercise == "ROW" else exercise
            folder = Path("newcomer" if person == "10" else "recordings", person, exercise)
            folder.mkdir(parents=True, exist_ok=True)
            if (person, exercise) == ("1", "PEN"):  # Idle sleep, on which the release trained.
                signal = signal * (np.abs(np.arange(len(signal)) - 100) > 40)[:, None]
            rows = np.column_stack([np.arange(len(signal)) / 25, signal])
            np.savetxt(folder / f"{arm}.csv", rows, "%.4f", ",", header=header, comments="")
    return np.concatenate(pieces)


def write_runs():
    signal = write_recordings()
    tfds.data_source("watch_har")
    tfds.data_source("watch_har", builder_kwargs={"allow_partial": True})
    for name, config in CONFIGS.items():
        har_jax.train(config, name, report=name in WITH_REPORT)
    assert main(["enroll", "--workdir=recommended", "--data=newcomer", "--output=enrolled"]) == 0

    expected = {"signal": signal}
    for name in (*CONFIGS, "enrolled"):
        model = har_jax.load(name)
        expected[name] = model.predict_proba(signal)
        expected[f"{name}_smoothed"] = model.predict_proba(signal, smooth=True)
    np.savez("expected.npz", **expected)

    logging.getLogger("har_jax").addHandler(InterruptAfterEpochOne())
    for name in INTERRUPTED:
        with contextlib.suppress(KeyboardInterrupt):
            har_jax.train(CONFIGS[name], f"half_{name}")
    Path("origin.json").write_text(json.dumps(har_jax.__file__))


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        write_runs()
