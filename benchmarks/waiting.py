"""What a user of the default method waits for.

    python -m benchmarks.waiting

It trains `recommended` on watch, and times each kind of work in a process of its own. A command's
time is also given as a multiple of the time that importing JAX and Flax takes.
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
# Prints the seconds per sample of an hour, and of single pushes over two seconds.
_LABELLING = """
import itertools, time, numpy, har_jax
model, signal = har_jax.load("run"), numpy.load("hour.npy")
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
    ("import JAX and Flax", "s", 1),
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


def measure(folder: Path) -> list[float]:
    """Returns the seconds of each kind of `_WORK`."""
    return [
        *map(float, run(folder, sys.executable, "-c", _LABELLING)[1].split()),
        run(folder, _COMMAND, "predict", "--workdir=run", "--input=minute.csv")[0],
        run(folder, _COMMAND, "inspect", "minute.csv")[0],
        run(folder, sys.executable, "-c", "import jax, flax.linen")[0],
    ]


def main() -> None:
    """Prints the median times."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(folder := Path(scratch))
        flags = ("--data=watch", "--method=recommended", "--workdir=run")
        print(f"Training took {run(folder, _COMMAND, 'train', *flags)[0]:.0f} s.")
        measure(folder)  # Fills the cache of compilations.
        times = np.median([measure(folder) for _ in range(arguments.rounds)], axis=0)
    rows = [
        (work, f"{factor * seconds:.4g} {unit}", f"{seconds / times[-1]:.1f}" * (unit == "s"))
        for (work, unit, factor), seconds in zip(_WORK, times, strict=True)
    ]
    print(format_table(("work", "time", "times the import"), rows))


if __name__ == "__main__":
    main()
