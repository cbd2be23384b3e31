"""What a user of the default method waits for.

    python -m benchmarks.waiting [--against CHECKOUT]

It trains with the defaults on watch's recordings as CSV files, and times each kind of work in a
process of its own, with nothing compiled yet. The other side is another checkout, or else this one
without the stages for the mounting and for unknown activities. The two take turns.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import har_jax
from har_jax.cli.text import format_table

_HERE = Path(__file__).resolve().parents[1]
_COMMAND = ("-c", "import sys, har_jax.cli; sys.exit(har_jax.cli.main())")
_WITHOUT_STAGES = ("--config.pipeline.mounting=false", "--config.pipeline.unknown=false")
# Prints the seconds per sample of an hour, and of single pushes over a second.
_LABELLING = """
import itertools, time, numpy, har_jax
model, signal = har_jax.load("run"), numpy.load("../hour.npy")
label = getattr(model, "label", model.predict)
label(signal[:20_000])
began = time.perf_counter()
label(signal)
print((time.perf_counter() - began) / len(signal))

stream, samples = model.stream(), iter(signal[:, None])
for sample in itertools.islice(samples, 300):
    stream.push(sample)
began = time.perf_counter()
for count, sample in enumerate(samples, 1):
    stream.push(sample)
    if (seconds := time.perf_counter() - began) > 1:
        break
print(seconds / count)
"""
_WORK = (
    ("train", "s", 1),
    ("label an hour, per sample", "µs", 1e6),
    ("push one sample, mean", "µs", 1e6),
    ("predict on one recording", "s", 1),
    ("inspect on that file", "s", 1),
)


class Side(NamedTuple):
    """A checkout, and a folder for its run and its compilations."""

    checkout: Path
    folder: Path

    def run(self, *arguments: str | Path) -> tuple[float, str]:
        """Returns the seconds that Python takes with these arguments, and its output."""
        self.folder.mkdir(exist_ok=True)
        own = {"PYTHONPATH": str(self.checkout), "JAX_COMPILATION_CACHE_DIR": str(self.folder)}
        own["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments], cwd=self.folder, env=os.environ | own, capture_output=True
        )
        if done.returncode:
            sys.exit(f"{self.checkout} failed:\n{done.stderr.decode()}")
        return time.perf_counter() - began, done.stdout.decode()

    def measure(self, recording: Path) -> list[float]:
        """Returns the seconds of each kind of `_WORK` after training."""
        return [
            *map(float, self.run("-c", _LABELLING)[1].split()),
            self.run(*_COMMAND, "predict", "--workdir=run", f"--input={recording}")[0],
            self.run(*_COMMAND, "inspect", recording)[0],
        ]


def main() -> None:
    """Prints both sides' median times, and this one's over the other's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="other labelled CSV files")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    other = (arguments.against or _HERE).resolve()
    if not (other / "har_jax").is_dir():
        parser.error(f"{other} is not a checkout of har-jax.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ours, theirs = Side(_HERE, folder / "ours"), Side(other, folder / "theirs")
        data = (arguments.data or folder / "recordings").resolve()
        if not arguments.data:
            ours.run(_HERE / "examples/watch_as_csv.py", data)
        loaded = har_jax.load_dataset(data)
        shape = (round(3600 * loaded.description.rate_hz), loaded.signal.shape[1])
        np.save(folder / "hour.npy", np.resize(loaded.signal, shape))
        train = (*_COMMAND, "train", f"--data={data}", "--workdir=run")
        flags = () if arguments.against else _WITHOUT_STAGES
        trained = [ours.run(*train)[0], theirs.run(*train, *flags)[0]]
        recording = min(data.rglob("*.csv"))
        rounds = [[s.measure(recording) for s in (ours, theirs)] for _ in range(arguments.rounds)]
    rows = [
        (work, *(f"{factor * seconds:.3g} {unit}" for seconds in pair), f"{pair[0] / pair[1]:.2f}")
        for (work, unit, factor), pair in zip(
            _WORK, [trained, *np.median(rounds, axis=0).T], strict=True
        )
    ]
    name = other.name if arguments.against else "without the stages"
    print(format_table(("work", "default", name, "ratio"), rows))


if __name__ == "__main__":
    main()
