"""Trained models from a run directory."""

import itertools
import os
from pathlib import Path

from flax import linen as nn

from har_jax import models
from har_jax.config.settings import Settings
from har_jax.data.recordings import Description
from har_jax.errors import HarError, unknown_name
from har_jax.experiments.run_directory import RunDirectory
from har_jax.inference.classifier import NetworkClassifier
from har_jax.inference.predictor import Predictor
from har_jax.training import checkpoints
from har_jax.training.history import History, best_epoch
from har_jax.training.state import model_variables


def load(
    workdir: str | os.PathLike[str], *, fold: str | None = None, seed: int | None = None
) -> Predictor:
    """Returns a model of a run, from the epoch that scored best on validation data.

    Args:
        workdir: The run directory.
        fold: A fold's name, as in `results.json`.
        seed: One of the run's seeds. Among the folds and seeds left open, the model with the best
            validation macro-F1 is taken.
    """
    run = RunDirectory(Path(workdir))
    return Predictor(restore_classifier(run, *default_job(run, fold, seed)), run.description)


def default_job(
    run: RunDirectory, fold: str | None = None, seed: int | None = None
) -> tuple[str, int]:
    """Returns the fold and seed that validated best, among those that match and have begun."""
    if fold not in (None, *run.fold_names):
        raise unknown_name("fold", str(fold), run.fold_names)
    if seed not in (None, *run.settings.seeds):
        raise unknown_name("seed", str(seed), map(str, run.settings.seeds))
    jobs = itertools.product(
        run.fold_names if fold is None else [fold], run.settings.seeds if seed is None else [seed]
    )

    def best_score(job: tuple[str, int]) -> float:
        history = checkpoints.read_history(run.job_path(*job) / "checkpoints")
        return max((entry["validation_macro_f1"] for entry in history), default=-1)

    return max(jobs, key=best_score)


def build_model(settings: Settings, description: Description) -> nn.Module:
    """Returns a run's network, without variables."""
    num_classes = len(description.classes)
    return models.create(settings.method_name, num_classes=num_classes, **settings.model)


def restore_history(run: RunDirectory, fold: str, seed: int) -> History:
    """Returns the epochs that one fold and seed has finished, of which there must be one."""
    directory = run.job_path(fold, seed) / "checkpoints"
    if not (history := checkpoints.read_history(directory)):
        raise HarError(f"{directory} has no checkpoint yet. Repeat the train command to finish it.")
    return history


def restore_classifier(run: RunDirectory, fold: str, seed: int) -> NetworkClassifier:
    """Returns the best epoch of one fold and seed."""
    epoch = best_epoch(restore_history(run, fold, seed))
    variables = checkpoints.read_variables(run.job_path(fold, seed) / "checkpoints", epoch)
    return NetworkClassifier(
        build_model(run.settings, run.description),
        model_variables(variables),
        run.normalisation(fold),
        run.settings.data.window,
    )
