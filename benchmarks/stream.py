"""The time that a stream takes per sample, by the size of its chunks, and what it holds back."""

import argparse
import logging
import time

import numpy as np

import har_jax
from har_jax.cli.text import format_table
from har_jax.inference.model import TrainedModel

_CHUNKS = (1, 8, 32, 512, 4096)
_SAMPLES, _MOST_PUSHES = 8192, 200


def seconds_per_sample(predictor: TrainedModel, chunk: int, smooth: bool) -> tuple[float, float]:
    """Returns the time on the clock, and that of all cores, once the stream is under way."""
    signal = np.random.default_rng(0).normal(size=(chunk, len(predictor.channels)))
    stream, pushes = predictor.stream(smooth=smooth), min(_SAMPLES // chunk, _MOST_PUSHES)
    stream.push(signal.take(range(predictor.window + stream.delay), axis=0, mode="wrap"))
    stream.push(signal)  # Compiles.
    began = time.perf_counter(), time.process_time()
    for _ in range(pushes):
        stream.push(signal)
    clock, cores = time.perf_counter() - began[0], time.process_time() - began[1]
    return clock / (pushes * chunk), cores / (pushes * chunk)


def main() -> None:
    """Prints microseconds per sample, with and without smoothing."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workdir", help="a finished run")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    predictor = har_jax.load(arguments.workdir)
    logging.disable(logging.WARNING)  # Noise is not to scale.
    rows = []
    for chunk in _CHUNKS:
        rounds = [
            [seconds_per_sample(predictor, chunk, smooth) for smooth in (False, True)]
            for _ in range(arguments.rounds)
        ]
        (clock, cores), (_, smoothed) = np.median(rounds, axis=0)
        times = (round(1e6 * seconds) for seconds in (clock, cores, smoothed))
        rows.append((chunk, *times, round(1 / (cores * predictor.rate_hz))))
    header = ("chunk", "clock µs", "CPU µs", "smoothed, CPU µs", "times real time, on a core")
    print(format_table(header, rows))
    for smooth in (False, True):
        delay = predictor.stream(smooth=smooth).delay
        print(f"Delay with smooth={smooth}: {delay} samples, {delay / predictor.rate_hz:.1f} s")


if __name__ == "__main__":
    main()
