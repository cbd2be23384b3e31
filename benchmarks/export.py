"""Exported runs in ONNX Runtime against har-jax, on the test windows of each run's own data."""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
import onnxruntime

from benchmarks import harness
from har_jax.cli.text import format_table
from har_jax.data.windows import cut_windows
from har_jax.deployment.checking import TOLERANCE
from har_jax.experiments.exporting import export
from har_jax.readers.loading import load_data
from har_jax.runs.directory import RunDirectory
from har_jax.runs.models import best_validated, read_model

_HEADER = ("method", "data", "MB", "windows", "difference", "over 1e-4", "ms for one", "ratio")
_BATCH = 64


def measure(run: RunDirectory, path: Path, rounds: int) -> tuple:
    """Exports one run, and compares answers and times. The ratio is har-jax's time over ONNX's."""
    name, seed = best_validated(run)
    export(run.path, path, fold=name, seed=seed, windows=True)
    options = onnxruntime.SessionOptions()
    # Idle threads would otherwise spin on into the other side's turn.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    session = onnxruntime.InferenceSession(path, options)
    data = load_data(run.settings.data)
    classifier = read_model(run, name, seed).calibrated
    (starts,) = (f.test.windows for f in run.folds(data) if f.name == name)

    def exported(starts: np.ndarray) -> np.ndarray:
        batches = np.split(starts, range(_BATCH, len(starts), _BATCH))
        windows = (cut_windows(data.signal, batch, classifier.window) for batch in batches)
        return np.concatenate([session.run(None, {"windows": x})[0] for x in windows])

    differences = abs(exported(starts) - classifier.classify(data.signal, starts)).max(axis=1)
    alone = statistics.median(harness.seconds(lambda: exported(starts[:1])) for _ in range(50))
    some = starts[:512]
    race = harness.race(
        lambda: exported(some), lambda: classifier.classify(data.signal, some), rounds
    )
    return (
        run.settings.method_name,
        data.name,
        f"{path.stat().st_size / 1e6:.2f}",
        len(starts),
        f"{differences.max():.0e}",
        int(np.sum(differences > TOLERANCE)),
        f"{1000 * alone:.2f}",
        f"{statistics.median(np.divide(race.theirs, race.ours)):.1f}",
    )


def main() -> None:
    """Prints a row for each run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="DIR")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.onnx")
        rows = [measure(RunDirectory(run), path, arguments.rounds) for run in arguments.runs]
    print(format_table(_HEADER, rows))


if __name__ == "__main__":
    main()
