"""Time and peak memory as the data grows tenfold and the stride shrinks, and for a week's signal.

Each case has a process of its own. The network is narrow, so that the data's share shows.
"""

import multiprocessing
import resource
import tempfile
import time
from typing import Any
from unittest import mock

import numpy as np

import har_jax
from benchmarks import harness
from har_jax.cli.text import format_table
from har_jax.experiments import training
from har_jax.training.devices import prepare_runtime

_NARROW = {"filters": 2, "conv_layers": 1, "kernel_size": 21, "hidden_size": 4}
_WEEK = 7 * 24 * 3600 * 50


def train(rows: int, stride: int) -> tuple[int, float]:
    """Trains for an epoch and scores, with noise in place of a benchmark."""
    data = harness.noise(rows, channels=6, classes=5)
    config = {
        "data": {"name": "watch", "stride": stride, "test_subjects": ["0"]},
        "model": _NARROW | {"recurrent_layers": 1, "channel_attention": False},
        "objective": {"mixup": False},
        "train": {"epochs": 1, "batch_size": 1024},
    }
    began = time.perf_counter()
    with (
        mock.patch.object(training, "load_data", return_value=data),
        tempfile.TemporaryDirectory() as workdir,
    ):
        har_jax.train(config, workdir, report=False)
    return data.signal.nbytes, time.perf_counter() - began


def predict(rows: int) -> tuple[int, float]:
    """Labels every sample of one long signal."""
    prepare_runtime()
    description = harness.noise(50, channels=6, classes=5).description
    predictor, _ = harness.untrained(description, "attend", **_NARROW, recurrent_layers=1)
    signal = np.random.default_rng(0).standard_normal((rows, 6), np.float32)
    began = time.perf_counter()
    predictor.predict(signal)
    return signal.nbytes, time.perf_counter() - began


def measure(work: str, *sizes: int) -> tuple[Any, ...]:
    """Runs one case, and returns its row of the table."""
    raw_bytes, seconds = globals()[work](*sizes)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return work, sizes[0], (*sizes, 1)[1], raw_bytes >> 20, peak, f"{seconds:.1f}"


def main() -> None:
    """Prints one row for each case."""
    cases = [
        ("train", 10_000, 12),  # Fills the compilation cache, and shows the constant.
        ("train", 1_000_000, 12),
        ("train", 10_000_000, 12),
        ("train", 10_000_000, 1),
        ("predict", _WEEK // 10),
        ("predict", _WEEK),
    ]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(measure, cases, chunksize=1)
    print(format_table(("work", "rows", "stride", "raw MiB", "peak MiB", "seconds"), rows))


if __name__ == "__main__":
    main()
