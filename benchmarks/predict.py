"""Attend and Discriminate's prediction for every sample, against PyTorch window by window."""

import argparse
import statistics

import jax
import torch

from benchmarks import harness, torch_models
from har_jax.cli.text import format_table
from har_jax.training.devices import prepare_runtime

_TORCH_BATCH = 64


def measure(channels: int, samples: int, rounds: int, peak: float) -> tuple:
    """Races both sides over one recording."""
    data = harness.noise(samples, channels, classes=8, subjects=1)
    predictor, operations = harness.untrained(data.description)
    model = torch_models.create("attend", channels, 8).eval()
    windows = torch.from_numpy(data.signal).unfold(0, harness.WINDOW, 1).mT

    @torch.inference_mode()
    def theirs() -> None:
        torch.cat([model(batch).softmax(-1) for batch in windows.split(_TORCH_BATCH)])

    result = harness.race(lambda: predictor.predict_proba(data.signal), theirs, rounds)
    rate = operations * samples / statistics.median(result.ours)
    return tuple(result.row(f"{samples:,} samples of {channels} channels", 1, rate / peak))


def main() -> None:
    """Prints the seconds for a recording, with many channels and with few."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    prepare_runtime()
    jax.config.update("jax_enable_compilation_cache", False)
    peak = harness.matmul_peak()
    rows = [measure(52, 4_096, rounds, peak), measure(6, 20_480, rounds, peak)]
    print(format_table(harness.HEADER, rows))


if __name__ == "__main__":
    main()
