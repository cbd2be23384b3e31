"""The size of the report page and the time to make it, for a day of test data at its hardest.

The signal is noise and so are the predictions' errors and confidence, none of which compresses. An
untrained Attend and Discriminate supplies the attention. Predicting is not timed, because the
report reads what scoring has stored.
"""

import argparse
import dataclasses
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import harness
from har_jax import files
from har_jax.cli.text import format_table
from har_jax.config.settings import nest, parse_settings
from har_jax.data.folds import Fold
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet
from har_jax.experiments import reporting
from har_jax.experiments.fitting import Fitter
from har_jax.experiments.results import Scorer
from har_jax.inference.model import TrainedModel
from har_jax.inference.scoring import Predictions, scored_rows
from har_jax.runs.directory import RunDirectory
from har_jax.runs.job_files import write_predictions
from har_jax.training.devices import prepare_runtime
from har_jax.training.job import Job
from har_jax.training.schedule import History

_SUBJECTS = 12
_SETTINGS = {
    "data.name": "noise",
    "data.validation_subjects": "0",
    "data.test_subjects": ",".join(map(str, range(2, _SUBJECTS))),
    "train.epochs": 2,
    "train.steps_per_epoch": 1,
    "train.batch_size": 16,
}


def finished_run(path: Path, data: DataSet) -> tuple[RunDirectory, Fold]:
    """Trains and scores on the first rows of each recording, then stores guesses for all rows."""
    settings, run, rng = (
        parse_settings(nest(_SETTINGS)),
        RunDirectory(path),
        np.random.default_rng(0),
    )
    (fold,) = make_folds(data, settings.data)
    splits = {
        name: dataclasses.replace(split, spans=split.spans[:, :1] + [0, harness.WINDOW])
        for name, split in fold.splits.items()
    }
    brief = Fold(fold.name, splits["train"], splits["validation"], splits["test"])
    run.begin(settings, data, [brief])
    scorer = Scorer(run, data, [brief])

    def score(job: Job, model: TrainedModel, history: History) -> None:
        scorer.add(job.fold, job.seed, model, history)

    Fitter(settings, data, [Job(brief, 0)], run).fit(score)
    files.write_json(run.results_path, scorer.results())

    rows = scored_rows(fold.test, "sample")
    guesses = rng.integers(len(data.description.classes), size=len(rows))
    classes = np.where(rng.random(len(rows)) < 0.7, data.labels[rows], guesses).astype(np.uint8)
    confidence = rng.random(len(rows)).astype(np.float16)
    write_predictions(run.job_path(fold.name, 0), Predictions(rows, classes, confidence))
    return run, fold


def measure(hours: float, rate_hz: int, channels: int, classes: int, folder: Path) -> tuple:
    """Times the page that `train` leaves, and then the one that `report` draws from the run."""
    rows = int(hours * 3600 * rate_hz * _SUBJECTS / (_SUBJECTS - 2))
    data = harness.noise(rows, channels, classes, _SUBJECTS)
    data = dataclasses.replace(
        data, description=dataclasses.replace(data.description, rate_hz=rate_hz)
    )
    run, fold = finished_run(folder / f"{channels}_channels", data)
    page, seconds = run.path / reporting.PAGE_FILE, []
    for work in (
        lambda: reporting.write_run_report(run, data, [fold], run.results()),
        lambda: reporting.write_page(
            reporting.read_runs([run.path]), reporting.page_output([run.path], page)
        ),
    ):
        wall, processor = time.perf_counter(), time.process_time()
        work()
        seconds.append(f"{time.perf_counter() - wall:.1f} ({time.process_time() - processor:.1f})")
    sizes = (path.stat().st_size / 1e6 for path in (page, run.path / reporting.EVIDENCE_FILE))
    return (
        f"{hours:g} h at {rate_hz} Hz, {channels} channels, {classes} classes",
        *seconds,
        *sizes,
    )


def main() -> None:
    """Prints the seconds and megabytes, with few channels at a high rate and with many."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--keep", metavar="DIR", type=Path, help="leave the runs there")
    arguments = parser.parse_args()
    prepare_runtime()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        rows = [measure(arguments.hours, *case, folder) for case in ((100, 6, 12), (30, 113, 27))]
    print(
        format_table(("test data", "train s (CPU)", "report s (CPU)", "page MB", "stored MB"), rows)
    )


if __name__ == "__main__":
    main()
