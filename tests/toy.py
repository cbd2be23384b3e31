"""A small task that any method can learn, and a config that learns it in seconds."""

import json

import numpy as np
import scipy.io

from har_jax.config.settings import nest
from har_jax.data.recordings import DataSet, Description, Recording, sensor
from har_jax.training import schedule

CHANNELS = 6
CLASSES = 7


def signal_for(labels, rng):
    """Each class has its own level on every channel, far from zero and under some noise."""
    levels = np.random.default_rng(0).normal(size=(CLASSES, CHANNELS))
    return 50 + 10 * (levels[labels] + 0.1 * rng.normal(size=(len(labels), CHANNELS)))


def rhythms(labels, rng):
    """Each class is a wave of its own speed, so a single sample looks the same in all of them.

    A window holds a sixth of a cycle, two thirds, or several, which even its statistics show.
    """
    phase = np.cumsum(
        2 * np.pi / np.array([150, 36, 5.3])[labels] * rng.normal(1, 0.05, len(labels))
    )
    waves = np.sin(phase[:, None] + np.arange(CHANNELS))
    return 50 + 10 * (waves + 0.05 * rng.normal(size=waves.shape))


def write_hospital(folder, seed=0, signal=signal_for, classes=CLASSES):
    rng, variables = np.random.default_rng(seed), {}
    for split, rounds in (("train", 3), ("valid", 1), ("test", 1)):
        order = np.concatenate([rng.permutation(classes) for _ in range(rounds)])
        labels = np.repeat(order, 150 * CLASSES // classes)
        variables |= {f"X_{split}": signal(labels, rng), f"y_{split}": labels}
    folder.mkdir(parents=True, exist_ok=True)
    scipy.io.savemat(folder / "hospital.mat", variables)


SETTINGS = {
    "data.name": "hospital",
    "model.name": "attend",
    "model.filters": 4,
    "model.conv_layers": 1,
    "model.hidden_size": 16,
    "model.recurrent_layers": 1,
    "model.feature_dropout": 0.1,
    "model.classifier_dropout": 0.1,
    "train.epochs": 4,
    "train.batch_size": 32,
    "train.learning_rate": 0.02,
}


def config(changes=None):
    return nest(SETTINGS | (changes or {}))


def flags(changes=None):
    return [f"--config.{key}={value}" for key, value in (SETTINGS | (changes or {})).items()]


def interrupt_after(epochs, monkeypatch):
    """Presses Ctrl-C when the next epoch is about to begin."""
    rate = schedule.next_learning_rate

    def next_learning_rate(history, options):
        if len(history) == epochs:
            raise KeyboardInterrupt
        return rate(history, options)

    monkeypatch.setattr(schedule, "next_learning_rate", next_learning_rate)


def numbered_data(layout):
    """Returns a data set from (subject, part, length, label) rows; each sample is its own row."""
    recordings, first = [], 0
    for index, (subject, part, length, label) in enumerate(layout):
        signal = np.arange(first, first + length, dtype=float)[:, None]
        recordings.append(Recording(str(index), str(subject), signal, np.full(length, label), part))
        first += length
    return DataSet.join(
        "numbered", Description(10, sensor("s", axes="x"), tuple("abc")), recordings
    )


def subject_mean(workdir):
    """The mean of the test subjects' macro-F1 in a run's results."""
    subjects = json.loads((workdir / "results.json").read_text())["per_subject"].values()
    return np.mean([scores["macro_f1"] for scores in subjects])
