"""The time and memory to read a long CSV file, against Arrow's parser alone on one thread."""

import argparse
import resource
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks import harness
from har_jax.cli.text import format_table
from har_jax.data.options import DataOptions
from har_jax.readers.loading import load_data

_RATE_HZ = 100
_HOUR = 3600 * _RATE_HZ


def write_recording(path: Path, hours: int) -> None:
    """Writes epoch milliseconds, three axes of noise, and a label that changes every minute."""
    rng, row = np.random.default_rng(0), np.arange(_HOUR)
    columns = {f"acc_{axis} (g)": rng.normal(size=_HOUR).round(3).astype("f") for axis in "xyz"}
    columns["label"] = np.array(["sit", "walk", "run"])[row // (60 * _RATE_HZ) % 3]
    with path.open("wb") as file:
        for hour in range(hours):
            times = 1_700_000_000_000 + (hour * _HOUR + row) * (1000 // _RATE_HZ)
            options = pyarrow.csv.WriteOptions(include_header=not hour, quoting_style="none")
            pyarrow.csv.write_csv(pa.table({"time": times, **columns}), file, options)


def parse_only(path: Path) -> int:
    """Parses the file and keeps nothing."""
    with pyarrow.csv.open_csv(path, pyarrow.csv.ReadOptions(use_threads=False)) as batches:
        return sum(map(len, batches))


def main() -> None:
    """Prints the size, both times and the process's peak memory."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=7 * 24)
    hours = parser.parse_args().hours
    with tempfile.TemporaryDirectory() as folder:
        path, rows = Path(folder, "week.csv"), []
        write_recording(path, hours)
        bare = harness.seconds(lambda: parse_only(path))
        options = DataOptions(str(path), window=0, stride=0)
        ours = harness.seconds(lambda: rows.append(len(load_data(options).signal)))
        size = path.stat().st_size >> 20
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    header = ("rows", "file MiB", "har-jax s", "Arrow s", "times as long", "peak MiB")
    print(format_table(header, [(*rows, size, ours, bare, ours / bare, peak)]))


if __name__ == "__main__":
    main()
