"""A whole run: train every fold, score it, and refit on all the data."""

import contextlib
import logging

from har_jax import files
from har_jax.config.loading import load_config, override
from har_jax.config.settings import Config, Settings, warn_of_ignored_keys
from har_jax.data.events import refuse_unnamed_instants, with_events
from har_jax.data.folds import Fold, Split
from har_jax.data.options import IN_MEMORY, is_own
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet
from har_jax.errors import ProtocolWarning, warn
from har_jax.experiments.fitting import Fitter, refit_job
from har_jax.experiments.reporting import write_run_report
from har_jax.experiments.results import Results, Scorer
from har_jax.files import PathLike
from har_jax.inference.model import TrainedModel
from har_jax.readers.checks import refuse_copies
from har_jax.readers.loading import load_data
from har_jax.readers.recordings import Source, is_path
from har_jax.runs import job_files
from har_jax.runs.directory import REFIT, RunDirectory
from har_jax.runs.models import best_validated, read_history
from har_jax.training import hosts
from har_jax.training.devices import prepare_runtime
from har_jax.training.job import Job
from har_jax.training.schedule import History, best_epochs

logger = logging.getLogger(__name__)


def train(
    config: Config | str,
    workdir: PathLike,
    *,
    data: Source = None,
    report: bool = True,
    show_subjects: bool = False,
    refit: bool | None = None,
) -> Results:
    """Trains every fold and seed, resuming what `workdir` holds, and scores the test splits.

    Args:
        config: A config, a config file, or a shipped config's name. Missing keys take the
            defaults of its data set and method.
        workdir: The run directory.
        data: Replaces `data.name`: a name or path, what `load_dataset` returns, a data frame or
            dict of columns, `(signal, labels)` or `(signal, labels, subjects)` with a signal of
            `[time, channels]`, or a list of those with one for each recording.
        report: Whether to write `report.html` too.
        show_subjects: Whether that page names your people and files, instead of using aliases.
        refit: Whether to then train one more model on all the data, test subjects included.
            `load`, `predict` and `export` use that one. The scores remain those of the folds.
            By default, it is done for your own data and not for a benchmark.

    Returns:
        The contents of the run's `results.json`.

    Raises:
        HarError: The config, the data or the directory cannot be used, or training diverged.

    Examples:
        >>> config = {"data": {"name": "watch", "stride": 96}, "model": {"name": "svm"}}
        >>> results = har_jax.train(config, "runs/svm", report=False)
        >>> list(results["test"])
        ['macro_f1', 'weighted_f1', 'accuracy']
    """
    settings = override(load_config(config) if isinstance(config, str) else config, _keys_of(data))
    warn_of_ignored_keys(settings)
    prepare_runtime()
    run = RunDirectory(workdir)
    settings = run.accept(settings)  # Early, to fail before the data is prepared.
    if isinstance(data, DataSet):
        data = with_events(data, settings.data.events)
    else:
        data = load_data(settings.data, None if is_path(data) else data, run.reading, run.rate_hz)
    if not run.is_begun:
        refuse_copies(data)
        refuse_unnamed_instants(data)
    folds = run.folds(data) if run.is_begun else make_folds(data, settings.data)
    jobs = [Job(fold, seed) for fold in folds for seed in settings.seeds]
    fitter, scorer = Fitter(settings, data, jobs, run), Scorer(run, data, folds)
    shown: list[TrainedModel] = []  # The report looks inside the first model.

    def begin() -> None:
        lock.enter_context(run.locked())
        run.accept(settings)
        run.begin(settings, data, folds)
        for warning in folds[0].warnings:
            warn(warning, ProtocolWarning)
        logger.info("Training %s on %s in %s", settings.method_name, data.name, run.path)
        for note in filter(None, dict.fromkeys(fold.window_note for fold in folds)):
            logger.info(note)

    def score(job: Job, model: TrainedModel, history: History) -> None:
        predictions = scorer.add(job.fold, job.seed, model, history)
        job_files.write_predictions(run.job_path(job.fold.name, job.seed), predictions)
        shown.extend([model] if job is jobs[0] else [])

    def finish() -> Results:
        results = scorer.results()
        files.write_json(run.results_path, results)
        if is_own(data.name):
            _sign_best_fold(run, data, folds)
        if report:
            write_run_report(run, data, folds, results, shown[0], show_subjects=show_subjects)
        return results

    with contextlib.ExitStack() as lock:
        hosts.on_first(begin)
        fitter.fit(score)
        results = hosts.on_first(finish)
        if refits(settings, refit):
            _refit(run, settings, data, results)
        return results


def refits(settings: Settings, refit: bool | None) -> bool:
    """Tells whether a run ends with a model that has learnt from all its data."""
    return is_own(settings.data.name) if refit is None else refit


def _keys_of(data: Source) -> dict[str, object]:
    if isinstance(data, DataSet):
        return {f"data.{key}": value for key, value in data.read_options.items()} | {
            "data.name": data.name
        }
    return {} if data is None else {"data.name": data if is_path(data) else IN_MEMORY}


def _sign_best_fold(run: RunDirectory, data: DataSet, folds: list[Fold]) -> None:
    """Lets `evaluate` tell whether other data holds samples that this fold's model has seen."""
    name, seed = best_validated(run)
    (fold,) = (fold for fold in folds if fold.name == name)
    seen = fold.training_on_validation().train.spans
    job_files.write_signature(run.job_path(name, seed), data, seen)


def _refit(run: RunDirectory, settings: Settings, data: DataSet, results: Results) -> None:
    """Repeats the job with the median best epoch, which validation data chose, on all the data."""
    entries = sorted(results["folds"], key=lambda entry: entry["best_epoch"])
    name, seed = (entries[len(entries) // 2][key] for key in ("name", "seed"))
    history = read_history(run, name, seed)
    calibration = job_files.read_calibration(
        run.job_path(name, seed), len(data.description.classes)
    )
    job = refit_job(settings, Split.of_all(data, run.windowing(name)), history, calibration)
    facts = {
        "follows": {"fold": name, "seed": seed},
        "best_epochs": best_epochs(history, settings.train),
    }

    def begin() -> None:
        logger.info("Refitting on all %d recordings", len(data.recordings))
        job_files.write_signature(run.job_path(REFIT, job.seed), data, data.spans)
        run.begin_refit(data, job.fold, facts)

    hosts.on_first(begin)
    Fitter(settings, data, [job], RunDirectory(run.path)).fit(lambda *_: None)
