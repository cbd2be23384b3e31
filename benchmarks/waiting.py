"""What a user of the default method waits for.

    python -m benchmarks.waiting

It trains `recommended` on watch with and without the stages for the mounting and for unknown
activities, and times each kind of work in a process of its own. The two sides take turns.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import har_jax
from har_jax.cli.text import format_table

_COMMAND = Path(sys.executable).with_name("har-jax")
_SIDES = {
    "default": [],
    "plain": ["--config.pipeline.mounting=false", "--config.pipeline.unknown=false"],
}
# Prints the seconds per sample of an hour, and of single pushes over two seconds.
_LABELLING = """
import itertools, sys, time, numpy, har_jax
model, signal = har_jax.load(sys.argv[1]), numpy.load("hour.npy")
model.label(signal[:20_000])
began = time.perf_counter()
model.label(signal)
print((time.perf_counter() - began) / len(signal))

stream, samples = model.stream(), iter(signal[:, None])
for sample in itertools.islice(samples, 300):
    stream.push(sample)
began = time.perf_counter()
for count, sample in enumerate(samples, 1):
    stream.push(sample)
    if (seconds := time.perf_counter() - began) > 2:
        break
print(seconds / count)
"""
_WORK = (
    ("label an hour, per sample", "µs", 1e6),
    ("push one sample, mean", "µs", 1e6),
    ("predict on a minute of CSV", "s", 1),
    ("inspect on that file", "s", 1),
)


def write_inputs(folder: Path) -> None:
    """Writes an hour of watch's signal as an array, and a minute as a table."""
    data = har_jax.load_dataset("watch")
    rate, names = int(data.description.rate_hz), data.description.channel_names
    np.save(folder / "hour.npy", data.signal[: 3600 * rate])
    table = np.column_stack([np.arange(60 * rate) / rate, data.signal[: 60 * rate]])
    header = ",".join(["time", *names])
    np.savetxt(folder / "minute.csv", table, "%g", ",", header=header, comments="")


def run(folder: Path, *command: str | Path) -> tuple[float, str]:
    """Returns the seconds that a process takes, and its output."""
    began = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stderr.decode()}")
    return time.perf_counter() - began, done.stdout.decode()


def measure(folder: Path, side: str) -> list[float]:
    """Returns the seconds of each kind of `_WORK`."""
    return [
        *map(float, run(folder, sys.executable, "-c", _LABELLING, side)[1].split()),
        run(folder, _COMMAND, "predict", f"--workdir={side}", "--input=minute.csv")[0],
        run(folder, _COMMAND, "inspect", "minute.csv")[0],
    ]


def main() -> None:
    """Prints both sides' median times, and the default's over the other's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(folder := Path(scratch))
        train = (_COMMAND, "train", "--data=watch", "--method=recommended")
        trained = [run(folder, *train, f"--workdir={s}", *flags)[0] for s, flags in _SIDES.items()]
        rounds = [[measure(folder, side) for side in _SIDES] for _ in range(arguments.rounds)]
    times = [trained, *np.median(rounds, axis=0).T]
    rows = [
        (work, *(f"{factor * seconds:.3g} {unit}" for seconds in pair), f"{pair[0] / pair[1]:.2f}")
        for (work, unit, factor), pair in zip([("train", "s", 1), *_WORK], times, strict=True)
    ]
    print(format_table(("work", "default", "without the stages", "ratio"), rows))


if __name__ == "__main__":
    main()
