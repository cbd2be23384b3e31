"""The size, work and score of runs as C on an emulated Cortex-M4, over their test windows.

    python -m benchmarks.cortex_m4 RUN...

It needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from sklearn.metrics import f1_score

import har_jax
from benchmarks.cortex_m4.board import measure
from har_jax.cli.text import format_table
from har_jax.data.windows import cut_windows
from har_jax.readers.loading import load_data
from har_jax.runs.directory import RunDirectory
from har_jax.runs.models import best_validated, read_model

_HEADER = ("data", "window", "form", "flash KB", "RAM KB", "instructions", "macro-F1", "difference")


def rows_of(run: RunDirectory) -> Iterator[tuple]:
    """Yields a row for float32 and one for 8 bits. The difference is from Python's answers."""
    name, seed = best_validated(run)
    data, model = load_data(run.settings.data), read_model(run, name, seed)
    (test,) = (fold.test for fold in run.folds(data) if fold.name == name)
    expected = model.calibrated.classify(data.signal, test.windows)
    for form in ("float32", "int8"):
        with tempfile.TemporaryDirectory() as folder:
            har_jax.export(run.path, folder, fold=name, seed=seed, format="c", int8=form == "int8")
            found = measure(Path(folder), cut_windows(data.signal, test.windows, model.window))
        score = f1_score(test.labels(data), found.probabilities.argmax(axis=1), average="macro")
        yield (
            data.name,
            model.window,
            form,
            *(f"{size / 1024:.1f}" for size in (found.flash, found.ram)),
            f"{found.instructions:,.0f}",
            f"{100 * score:.1f}",
            f"{abs(found.probabilities - expected).max():.0e}",
        )


def main() -> None:
    """Prints the rows of each run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="DIR")
    runs = map(RunDirectory, parser.parse_args().runs)
    print(format_table(_HEADER, [row for run in runs for row in rows_of(run)]))


if __name__ == "__main__":
    main()
