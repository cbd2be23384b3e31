"""The size, work and score of runs as C on an emulated Cortex-M4, over their test split.

    python -m benchmarks.cortex_m4 RUN...

It needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
"""

import argparse
import dataclasses
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.metrics import f1_score

from benchmarks.cortex_m4.board import measure
from har_jax.cli.text import format_table
from har_jax.data.windows import cut_windows
from har_jax.experiments.export_data import FoldData
from har_jax.experiments.exporting import ExportOptions, carry_out
from har_jax.inference.events import Detector
from har_jax.runs.directory import RunDirectory
from har_jax.runs.models import best_validated

_HEADER = (
    *("data", "form", "flash KB", "RAM KB", "instructions", "longest push", "macro-F1"),
    *("same labels %", "events", "Python's", "the same"),
)
_WINDOWS_AT_ONCE = 512


def rows_of(run: RunDirectory) -> Iterator[tuple]:
    """Yields a row for float32 and one for 8 bits, each compared with Python's float32.

    Instructions are per sample of a sequence network, and else per window. Macro-F1 is before
    smoothing, and labels after it and `unknown`.
    """
    name, seed = best_validated(run)
    data, fold = FoldData.read(run, name, None)
    for form in ("float32", "int8"):
        with tempfile.TemporaryDirectory() as folder:
            options = ExportOptions(fold=name, seed=seed, format="c", int8=form == "int8")
            exported = carry_out(run.path, folder, options)
            model = dataclasses.replace(exported.model, mounting_networks=())
            hop, events = 1 if exported.is_sequence else model.window, []
            if exported.is_sequence:
                spans = [slice(a, b) for a, b in fold.test.spans if b - a >= model.window]
                signals = [data.signal[span] for span in spans]
                truth = np.concatenate([data.labels[span] for span in spans])
                labels = np.concatenate(
                    [model.labeller().push(x, is_last=True)[0] for x in signals]
                )
                rows = (model.predict_proba(x, smooth=False) for x in signals if model.event_rules)
                events = [Detector(model.event_rules).push(x, is_last=True) for x in rows]
            else:
                starts, truth = fold.test.windows, fold.test.labels(data)
                pieces = np.array_split(starts, len(starts) // _WINDOWS_AT_ONCE + 1)
                signals = [np.vstack([*cut_windows(data.signal, each, hop)]) for each in pieces]
                labels = model.calibrated.classify(data.signal, starts).argmax(axis=1)
            found = measure(Path(folder), signals, len(model.classes), hop)
        best = found.probabilities.argmax(axis=1)
        ours, theirs = (
            {(k, *event[:4]) for k, each in enumerate(lists) for event in each}
            for lists in (found.events, events)
        )
        yield (
            data.name,
            form,
            *(f"{size / 1024:.1f}" for size in (found.flash, found.ram)),
            f"{found.instructions * hop:,.0f}",
            f"{found.longest:,}",
            f"{100 * f1_score(truth, best, average='macro'):.1f}",
            f"{100 * np.mean(labels == (found.labels if exported.is_sequence else best)):.3f}",
            *map(len, (ours, theirs, ours & theirs)),
        )


def main() -> None:
    """Prints the rows of each run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="DIR")
    runs = map(RunDirectory, parser.parse_args().runs)
    print(format_table(_HEADER, [row for run in runs for row in rows_of(run)]))


if __name__ == "__main__":
    main()
