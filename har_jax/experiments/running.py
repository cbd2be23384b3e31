"""A whole run: train every fold, then score it."""

import itertools
import logging
import os
from pathlib import Path

from har_jax import files
from har_jax.config.loading import load_config
from har_jax.config.settings import Config, resolve
from har_jax.data.benchmarks import load_benchmark
from har_jax.data.folds import Fold
from har_jax.data.protocols import make_folds
from har_jax.data.recordings import DataSet
from har_jax.data.samplers import ShuffledWindows
from har_jax.experiments.evaluating import Results, score_run
from har_jax.experiments.restoring import build_model
from har_jax.experiments.run_directory import RunDirectory
from har_jax.experiments.scoring import predict_windows
from har_jax.inference.classifier import NetworkClassifier
from har_jax.metrics.scores import headline_scores
from har_jax.training.loop import Job, fit
from har_jax.training.state import Variables
from har_jax.training.trainer import Trainer

logger = logging.getLogger(__name__)


def train(config: Config | str, workdir: str | os.PathLike[str]) -> Results:
    """Trains every fold and seed, resuming what `workdir` holds, and scores the test parts.

    Args:
        config: A config, a config file, or a shipped config's name. Missing keys take the
            defaults of its data set and method.
        workdir: The run directory.

    Returns:
        The contents of the run's `results.json`.

    Raises:
        HarError: The config, the data or the directory cannot be used, or training diverged.
    """
    settings = resolve(load_config(config) if isinstance(config, str) else config)
    run = RunDirectory(Path(workdir))
    run.check_settings(settings)  # Early, to fail before the data is prepared.
    data = load_benchmark(settings.data.name, allow_partial=settings.data.allow_partial)
    folds = make_folds(data, settings.data)
    model = build_model(settings, data.description)
    trainer = Trainer(
        settings.method.objective(model, **settings.objective),
        ShuffledWindows(settings.data.window, settings.train.batch_size),
        settings.train,
        data,
    )
    with run.locked():
        run.check_settings(settings)
        run.begin(settings, data, folds)
        logger.info("Training %s on %s in %s", settings.method_name, data.name, run.path)
        for fold, seed in itertools.product(folds, settings.seeds):
            fit(trainer, _job(run, data, fold, seed))
        results = score_run(run, data, folds)
        files.write_json(run.results_path, results)
    return results


def _job(run: RunDirectory, data: DataSet, fold: Fold, seed: int) -> Job:
    model, normalisation = build_model(run.settings, run.description), run.normalisation(fold.name)

    def validate(variables: Variables) -> dict[str, float]:
        classifier = NetworkClassifier(model, variables, normalisation, run.settings.data.window)
        return headline_scores(predict_windows(classifier, data, fold.validation).confusion(data))

    directory = run.job_path(fold.name, seed)
    title = f"{fold.name}, seed {seed}" if run.settings.num_seeds > 1 else fold.name
    return Job(title, directory, seed, fold.train, normalisation, validate)
