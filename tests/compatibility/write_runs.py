"""Makes the archive of a release: a tiny run of each kind, with what each predicts.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/compatibility/write_runs.py

It writes format_N.tar.xz beside itself. The signals are made up. It uses only documented names, so
that any release can run it.
"""

import contextlib
import json
import logging
import os
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import scipy.io
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import har_jax
from har_jax.cli import main

BENCHMARK = {"name": "hospital", "score_per": "window"}
OWN = {"name": "recordings"}
BRIEF = {"epochs": 2, "steps_per_epoch": 12, "batch_size": 16, "learning_rate": 0.02}
RECOMMENDED = {"name": "recommended", "filters": 5, "trees": 3, "shapes": False}
CONFIGS = {
    "recommended": {"data": OWN, "model": RECOMMENDED, "train": BRIEF},
    "attend": {
        "model": {"name": "attend", "filters": 2, "conv_layers": 1, "hidden_size": 4},
        "train": BRIEF,
    },
    "continuous_attention": {
        "model": {"name": "continuous_attention", "hidden_size": 4},
        "train": BRIEF,
    },
    "convlstm": {"model": {"name": "convlstm", "hidden_size": 4}, "train": BRIEF},
    "blstm_s": {"model": {"name": "blstm_s", "hidden_size": 4}, "train": BRIEF},
    "dharer": {"model": {"name": "dharer", "filters": 2, "embedding_size": 4}, "train": BRIEF},
    "ensemble_lstm": {
        "model": {"name": "ensemble_lstm", "hidden_size": 4},
        "train": BRIEF | {"snapshots": 2},
    },
    "svm": {"model": {"name": "svm"}},
    "kwapisz_mlp": {"model": {"name": "kwapisz_mlp", "iterations": 20}},
    "catal_ensemble": {"model": {"name": "catal_ensemble", "iterations": 20}},
    "feature_blend": {"model": {"name": "feature_blend", "trees": 3, "discriminant": False}},
    "random_forest": {
        "model": {"name": "random_forest", "trees": 3},
        "data": OWN | {"protocol": "subject_kfold", "folds": 3},
        "num_seeds": 2,
    },
    "idle_sleep": {"data": {"name": "idle_recordings"}, "model": {"name": "svm"}},
}
SINCE_FORMAT_2 = {
    "recommended_windows": {"model": RECOMMENDED | {"convolutions": 4}, "train": BRIEF},
    "tiny": {"data": OWN, "model": {"name": "tiny"}, "train": BRIEF | {"epochs": 1}},
    "refitted": {"data": OWN, "model": {"name": "svm"}},
    "own_estimator": {"model": {"name": "bayes"}},
}
INTERRUPTED = ("recommended", "continuous_attention", "convlstm")
WITH_REPORT = ("attend", "random_forest")


def configs(version):
    found = CONFIGS | (SINCE_FORMAT_2 if version >= 2 else {})
    return {name: {"data": BENCHMARK} | config for name, config in found.items()}


def register_own_estimator():
    means = FunctionTransformer(lambda windows: windows.mean(axis=1))
    har_jax.register_method("bayes", make_pipeline(means, GaussianNB()))


class InterruptAfterEpochOne(logging.Handler):
    def emit(self, record):
        if "epoch 1/" in record.getMessage():
            raise KeyboardInterrupt


def made_up(labels, rng):
    """Each class has a rhythm and a tilt of its own, under enough noise to be mistaken."""
    phase = np.cumsum(0.3 + 0.25 * labels)[:, None] + np.arange(6)
    tilt = 0.1 * np.cos(labels[:, None] * np.arange(1, 7)) + np.eye(6)[2]
    return (tilt + 0.2 * np.sin(phase) + rng.normal(0, 0.2, phase.shape)).round(2)


def write_folder(name, people, activities, rng):
    for person in people:
        for label, activity in activities.items():
            signal = made_up(np.full(150, label), rng)
            if (name, person, label) == ("idle_recordings", "1", 0):
                signal[40:120] = 0  # Format 1 trained on such rows.
            Path(name, person, activity).mkdir(parents=True)
            rows, header = np.c_[np.arange(150) / 25, signal], "time,ax,ay,az,wx,wy,wz"
            np.savetxt(
                f"{name}/{person}/{activity}/a.csv", rows, "%.2f", ",", header=header, comments=""
            )


def write_data(rng):
    activities = {0: "sit", 2: "walk", 4: "run"}
    write_folder("recordings", "12345", activities, rng)
    write_folder("idle_recordings", "123", activities, rng)
    write_folder("newcomer", "6", {0: "sit", 6: "row"}, rng)
    variables = {}
    for split, rounds in (("train", 2), ("valid", 1), ("test", 1)):
        labels = np.repeat(np.concatenate([rng.permutation(7) for _ in range(rounds)]), 48)
        variables |= {f"X_{split}": made_up(labels, rng), f"y_{split}": labels}
    (manual := Path("tfds/downloads/manual/hospital")).mkdir(parents=True)
    scipy.io.savemat(manual / "hospital.mat", variables)
    import tensorflow_datasets as tfds

    import har_jax.datasets  # noqa: F401

    tfds.data_source("hospital_har")
    tfds.data_source("hospital_har", builder_kwargs={"allow_partial": True})


def write_runs():
    write_data(rng := np.random.default_rng(0))
    har_jax.train(configs(1)["svm"], "svm", report=False)
    version = json.loads(Path("svm/run.json").read_text())["format_version"]
    if version >= 2:
        register_own_estimator()
    for name, config in configs(version).items():
        refit = {"refit": True} if name == "refitted" else {}
        har_jax.train(config, name, report=name in WITH_REPORT, **refit)
    assert main(["enroll", "--workdir=recommended", "--data=newcomer", "--output=enrolled"]) == 0

    expected = {"signal": made_up(np.repeat([0, 4, 2], 40), rng).astype(np.float32)}
    for name in (*configs(version), "enrolled"):
        model = har_jax.load(name)
        expected[name] = model.predict_proba(expected["signal"])
        expected[f"{name}_smoothed"] = model.predict_proba(expected["signal"], smooth=True)
    np.savez("expected.npz", **expected)

    logging.getLogger("har_jax").addHandler(InterruptAfterEpochOne())
    for name in INTERRUPTED:
        with contextlib.suppress(KeyboardInterrupt):
            har_jax.train(configs(version)[name], f"half_{name}")
    return version


def without_clutter(member):
    """A page is large, and is drawn again from report.npz."""
    member.uid, member.gid, member.uname, member.gname, member.mtime = 0, 0, "", "", 0
    return None if member.name.endswith((".html", ".lock")) else member


if __name__ == "__main__":
    archives = Path(sys.argv[0]).resolve().parent
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["TFDS_DATA_DIR"] = f"{folder}/tfds"
        with tarfile.open(archives / f"format_{write_runs()}.tar.xz", "w:xz") as archive:
            archive.add(".", filter=without_clutter)
