"""What a user of the default method waits for, against another version of har-jax.

    python -m benchmarks.waiting OTHER_ENVIRONMENT/bin/python

Each side trains `recommended` on watch with its own defaults, and is then timed in processes of its
own. Both need the `demo` extra.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import har_jax
from har_jax.cli.text import format_table

# Prints the seconds per sample of an hour, and of single pushes over two seconds.
_LABELLING = """
import itertools, time, numpy, har_jax
model, signal = har_jax.load("run"), numpy.load("../hour.npy")
model.predict(signal[:20_000])
began = time.perf_counter()
model.predict(signal)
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


def measure(python: Path, folder: Path) -> list[float]:
    """Returns the seconds of each kind of `_WORK`."""
    command = python.with_name("har-jax")
    return [
        *map(float, run(folder, python, "-c", _LABELLING)[1].split()),
        run(folder, command, "predict", "--workdir=run", "--input=../minute.csv")[0],
        run(folder, command, "inspect", "../minute.csv")[0],
    ]


def main() -> None:
    """Prints both sides' median times, and the other's over this one's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path, help="the interpreter that has the other version")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(Path(scratch))
        sides = [
            (Path(sys.executable), Path(scratch, "this")),
            (arguments.python.absolute(), Path(scratch, "other")),
        ]
        for python, folder in sides:
            folder.mkdir()
            flags = ("--data=watch", "--method=recommended", "--workdir=run")
            seconds, _ = run(folder, python.with_name("har-jax"), "train", *flags)
            print(f"Training with {folder.name} version took {seconds:.0f} s.")
            measure(python, folder)  # Fills the cache of compilations.
        times = np.array([[measure(*side) for side in sides] for _ in range(arguments.rounds)])
    rows = []
    for (work, unit, factor), (ours, theirs) in zip(_WORK, times.T, strict=True):
        medians = (f"{factor * statistics.median(side):.4g} {unit}" for side in (ours, theirs))
        ratios = sorted(theirs / ours)
        spread = f"{ratios[0]:.1f} to {ratios[-1]:.1f}"
        rows.append((work, *medians, f"{statistics.median(ratios):.1f}", spread))
    print(format_table(("work", "this", "other", "ratio", "spread"), rows))


if __name__ == "__main__":
    main()
