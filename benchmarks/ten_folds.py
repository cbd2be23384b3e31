"""A whole run of ConvLSTM with self-attention under LOTO, against PyTorch fold by fold.

Both sides train, validate after each epoch, keep the best epoch on disk, and score the test split.
"""

import argparse
import tempfile
from pathlib import Path

import jax
import numpy as np
import torch

import har_jax
from benchmarks import harness, torch_models
from har_jax.cli.text import format_table
from har_jax.config.settings import Settings, resolve
from har_jax.data.folds import Fold
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet
from har_jax.data.tfds.benchmarks import load_benchmark
from har_jax.data.windows import cut_windows
from har_jax.training.devices import prepare_runtime

METHOD = "convlstm_self_attention"


def torch_fold(settings: Settings, data: DataSet, fold: Fold, path: Path) -> float:
    """Trains one fold in PyTorch, and returns its test accuracy."""
    (x, y), validation, test = (
        (
            torch.from_numpy(cut_windows(data.signal, split.windows, settings.data.window)),
            torch.from_numpy(data.labels[split.windows]).long(),
        )
        for split in fold.splits.values()
    )
    mean, scale = x.mean((0, 1)), x.std((0, 1))
    model = torch_models.create(METHOD, x.shape[-1], len(data.description.classes))
    optimiser, best = torch_models.make_optimiser(METHOD, model), np.inf
    for _ in range(settings.train.epochs):
        for rows in torch.randperm(len(x)).split(settings.train.batch_size):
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


def main() -> None:
    """Prints the seconds for the whole run, and both sides' mean accuracy as a check."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="utd_mhad")
    parser.add_argument("--epochs", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    config = {
        "data": {"name": arguments.data, "protocol": "loto"},
        "model": {"name": METHOD, "hard_gates": False},
        "train": {"epochs": arguments.epochs, "patience": 0},
    }
    settings, accuracy = resolve(config), {}
    prepare_runtime()

    def ours() -> None:
        with tempfile.TemporaryDirectory() as workdir:
            accuracy["har-jax"] = har_jax.train(config, workdir, report=False)["test"]["accuracy"]

    def theirs() -> None:
        data = load_benchmark(arguments.data)
        with tempfile.TemporaryDirectory() as workdir:
            folds = make_folds(data, settings.data)
            scores = [torch_fold(settings, data, fold, Path(workdir, fold.name)) for fold in folds]
        accuracy["PyTorch"] = np.mean(scores)

    with tempfile.TemporaryDirectory() as cache:  # Empty, so that the first run compiles.
        jax.config.update("jax_compilation_cache_dir", cache)
        result = harness.race(ours, theirs, arguments.rounds)
    print(format_table(harness.HEADER, [result.row(f"ten folds of {arguments.epochs} epochs")]))
    print("Test accuracy:", ", ".join(f"{side} {score:.3f}" for side, score in accuracy.items()))


if __name__ == "__main__":
    main()
