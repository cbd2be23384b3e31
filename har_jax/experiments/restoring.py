"""Trained models from a run directory."""

import itertools
import logging
import os

from har_jax.config.settings import Settings
from har_jax.data.recordings import Description
from har_jax.errors import HarError, unknown_name
from har_jax.experiments.calibration_file import Calibration, read_calibration, read_prototypes
from har_jax.experiments.run_directory import RunDirectory
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.calibration import CalibratedClassifier
from har_jax.inference.classifier import Classifier
from har_jax.inference.networks import NetworkClassifier
from har_jax.inference.predictor import Predictor
from har_jax.layers.network import Network
from har_jax.models import registry
from har_jax.models.method import FeatureModel
from har_jax.runs.estimator_files import COMPANION, ESTIMATOR, has_estimator, read_estimator
from har_jax.training import checkpoints
from har_jax.training.devices import prepare_runtime
from har_jax.training.metrics_log import read_log
from har_jax.training.schedule import History, best_epochs
from har_jax.training.state import model_variables

logger = logging.getLogger(__name__)

ENROLMENTS = "enrolments"  # The key of `run.json` that marks an enrolled run.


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
    prepare_runtime()
    run = RunDirectory(workdir)
    job = default_job(run, fold, seed)
    if len(run.fold_names) * run.settings.num_seeds > 1:
        logger.info("Using the model of fold %s, seed %d", *job)
    classifier, calibration = restore_calibrated(run, *job), restore_calibration(run, *job)
    if calibration is None:
        logger.warning(
            "Warning: The run in %s has no calibration, so its confidence is the model's own, the "
            "signal's scale goes unchecked, and it cannot smooth. Repeat its train command.",
            run.path,
        )
        return Predictor(classifier, run.description)
    hmm = calibration.hmm(classifier.window)
    return Predictor(classifier, run.description, hmm, calibration.magnitudes)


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
        history = read_history(run, *job)
        return max((entry["validation_macro_f1"] for entry in history), default=-1)

    return max(jobs, key=best_score)


def build_model(settings: Settings, description: Description) -> Network | FeatureModel:
    """Returns a run's model, untrained."""
    sensors = [channel.sensor for channel in description.channels]
    return registry.build(
        settings.method_name, len(description.classes), sensors, dict(settings.model)
    )


def read_history(run: RunDirectory, fold: str, seed: int) -> History:
    """Returns the saved epochs of one fold and seed. An estimator has one."""
    directory = run.job_path(fold, seed)
    if has_estimator(directory, ESTIMATOR):
        return read_log(directory)
    return checkpoints.read_history(directory)


def restore_classifier(
    run: RunDirectory, fold: str, seed: int, history: History | None = None
) -> Classifier:
    """Returns the best epoch of one fold and seed, or the ensemble of its best.

    A caller that has read the `history` can pass it. An enrolled run's model has its enrolled head.
    """
    trained = _restore_trained(run, fold, seed, history or read_history(run, fold, seed))
    if ENROLMENTS in run.manifest and (backbone := trained.backbone()):
        return backbone.with_head(*read_prototypes(run.job_path(fold, seed)).head)
    return trained


def _restore_trained(run: RunDirectory, fold: str, seed: int, history: History) -> Classifier:
    directory = run.job_path(fold, seed)
    if not history:
        raise HarError(f"{directory} has no checkpoint yet. Repeat the train command to finish it.")
    model, window = build_model(run.settings, run.description), run.settings.data.window
    if isinstance(model, FeatureModel):
        return read_estimator(directory, ESTIMATOR, model, window)
    snapshots = [
        model_variables(checkpoints.read_variables(directory, epoch))
        for epoch in best_epochs(history, run.settings.train)
    ]
    network = NetworkClassifier(
        model, snapshots, run.normalisation(fold), window, run.settings.train.eval_batch_size
    )
    if companion := run.settings.method.companion(model):
        estimator = read_estimator(directory, COMPANION, companion, window)
        return BlendedClassifier(network, estimator)
    return network


def restore_calibration(run: RunDirectory, fold: str, seed: int) -> Calibration | None:
    """Returns the calibration of one fold and seed, if it has one."""
    return read_calibration(run.job_path(fold, seed), len(run.description.classes))


def restore_calibrated(
    run: RunDirectory, fold: str, seed: int, history: History | None = None
) -> CalibratedClassifier:
    """Returns the classifier that is deployed. Without a calibration, its temperature is one."""
    calibration = restore_calibration(run, fold, seed)
    temperature = calibration.temperature if calibration else 1.0
    return CalibratedClassifier(restore_classifier(run, fold, seed, history), temperature)
