"""A whole run of ConvLSTM with self-attention under LOTO, against PyTorch fold by fold.

Both sides train, validate after each epoch, keep the best epoch on disk, and score the test split.
"""

import dataclasses
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

import har_jax
from benchmarks import harness, torch_models
from har_jax.config.settings import Settings, resolve
from har_jax.data.folds import Fold
from har_jax.data.options import IN_MEMORY
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet
from har_jax.data.windows import cut_windows

METHOD = "convlstm_self_attention"

_SAMPLES, _CLASSES, _TRIALS = 116_640, 27, 32  # About UTD-MHAD's sizes.
_EPOCHS = 10


def torch_fold(settings: Settings, data: DataSet, fold: Fold, path: Path) -> float:
    """Trains one fold in PyTorch, and returns its test accuracy."""
    (x, y), validation, test = (
        (
            torch_models.place(cut_windows(data.signal, split.windows, settings.data.window)),
            torch_models.place(data.labels[split.windows]),
        )
        for split in fold.splits.values()
    )
    mean, scale = x.mean((0, 1)), x.std((0, 1))
    model = torch_models.create(METHOD, x.shape[-1], len(data.description.classes))
    optimiser, best = torch_models.make_optimiser(METHOD, model), np.inf
    for _ in range(settings.train.epochs):
        for rows in torch.randperm(len(x), device=x.device).split(settings.train.batch_size):
            batch = (x[rows] - mean) / scale
            torch_models.train_step(model, optimiser, batch, y[rows], settings.train.clip_norm)
        with torch.no_grad():
            loss = float(model.loss((validation[0] - mean) / scale, validation[1]))
        if loss < best:
            best = loss
            torch.save(model.state_dict(), path)
    model.load_state_dict(torch.load(path))
    with torch.no_grad():
        return float((model((test[0] - mean) / scale).argmax(-1) == test[1]).float().mean())


def measure(bench: harness.Bench) -> Iterator[harness.Row]:
    """Races whole runs, and prints both sides' mean accuracy as a check."""
    data = harness.noise(_SAMPLES, channels=6, classes=_CLASSES, subjects=_TRIALS)
    data.signal[:] += np.random.default_rng(0).normal(0, 0.2, (_CLASSES, 6))[data.labels]
    config = {
        "data": {
            "name": IN_MEMORY,
            "protocol": "loto",
            "window": 50,
            "stride": 25,
            "score_per": "window",
        },
        "model": {"name": METHOD, "hard_gates": False},
        "train": {"epochs": _EPOCHS, "patience": 0},
    }
    data, settings, accuracy = dataclasses.replace(data, name=IN_MEMORY), resolve(config), {}

    def ours() -> None:
        with tempfile.TemporaryDirectory() as workdir:
            results = har_jax.train(config, workdir, data=data, report=False, refit=False)
        accuracy["har-jax"] = results["test"]["accuracy"]

    def theirs() -> None:
        with tempfile.TemporaryDirectory() as workdir:
            folds = make_folds(data, settings.data)
            scores = [torch_fold(settings, data, fold, Path(workdir, fold.name)) for fold in folds]
        accuracy["PyTorch"] = np.mean(scores)

    # PyTorch has nothing to compile, and takes too long for every round.
    rivals = {"PyTorch": torch_models.awaited(theirs, tf32=True)}
    yield from bench._replace(rounds=-(-bench.rounds // 3)).rows(
        f"ten folds of {_EPOCHS} epochs", ours, rivals, warms_rivals=False
    )
    print("Ten folds' accuracy:", ", ".join(f"{side} {x:.3f}" for side, x in accuracy.items()))


RACES = {"ten_folds": measure}

if __name__ == "__main__":
    harness.main(RACES, __doc__)
