"""Trained models from a run directory."""

import dataclasses
import functools
import itertools
import logging
from collections.abc import Sequence

import jax
import numpy as np

from har_jax.config.settings import Settings
from har_jax.data.normalisation import Normalisation
from har_jax.data.recordings import Description
from har_jax.errors import HarError, ProtocolWarning, unknown_name, warn
from har_jax.files import PathLike
from har_jax.inference.blending import BlendedClassifier
from har_jax.inference.classifier import Classifier
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.inference.model import TrainedModel
from har_jax.inference.networks import NetworkClassifier
from har_jax.layers.network import Network
from har_jax.models.method import FeatureModel
from har_jax.models.registry import METHODS
from har_jax.runs import job_files, migrations
from har_jax.runs.directory import REFIT, RunDirectory
from har_jax.runs.estimator_files import COMPANION, ESTIMATOR, has_estimator, read_estimator
from har_jax.training import checkpoints
from har_jax.training.devices import prepare_runtime
from har_jax.training.metrics_log import read_log
from har_jax.training.schedule import History, best_epochs
from har_jax.training.state import Variables, model_variables

logger = logging.getLogger(__name__)


def load(workdir: PathLike, *, fold: str | None = None, seed: int | None = None) -> TrainedModel:
    """Returns a run's model, ready to predict.

    That is the refitted model, if there is one. Otherwise, it is the fold and seed with
    the best validation macro-F1, at the epoch that was tested.

    Args:
        workdir: The run directory.
        fold: A fold's name, as in `results.json`, to choose among that fold's models only.
        seed: One of the run's seeds, likewise.

    Examples:
        >>> model = har_jax.load(run)
        >>> model.predict(signal).shape  # signal is raw, [time, channels]
        (100,)
    """
    run = RunDirectory(workdir)
    model = read_model(run, *choose_job(run, fold, seed))
    if model.calibration is None:
        warn(
            f"The run in {run.path} has no calibration, so its confidence is uncalibrated, the "
            "signal's scale goes unchecked, and it cannot smooth. Repeat its train command."
        )
    return model


def choose_job(
    run: RunDirectory, fold: str | None = None, seed: int | None = None
) -> tuple[str, int]:
    """Returns the fold and seed to deploy, among those that match."""
    names = [*run.fold_names, *([REFIT] if REFIT in run.manifest else [])]
    if fold not in (None, *names):
        raise unknown_name("fold", str(fold), names)
    if seed not in (None, *run.settings.seeds):
        raise unknown_name("seed", str(seed), map(str, run.settings.seeds))
    if REFIT in names and fold in (None, REFIT) and seed in (None, run.settings.seed):
        if fold or job_files.has_calibration(run.job_path(REFIT, run.settings.seed)):
            return REFIT, run.settings.seed
        warn(f"The refit in {run.path} is unfinished. Repeat its train command, with --refit.")
    job = best_validated(run, fold, seed)
    if len(run.fold_names) * run.settings.num_seeds > 1:
        logger.info("Using the model of fold %s, seed %d", *job)
    validated_on = {
        tuple(facts["validation"]["subjects"]) for facts in run.manifest["folds"].values()
    }
    if fold is None and len(validated_on) > 1:
        warn(
            f"Fold {job[0]} of {run.path} has the best validation score, but the folds validate on "
            "different people, so it need not be the best model. To deploy one that has learnt "
            "from everybody, repeat the train command with --refit.",
            ProtocolWarning,
        )
    return job


def best_validated(
    run: RunDirectory, fold: str | None = None, seed: int | None = None
) -> tuple[str, int]:
    """Returns the fold and seed with the best validation macro-F1, among those that match."""
    jobs = itertools.product(
        run.fold_names if fold is None else [fold], run.settings.seeds if seed is None else [seed]
    )

    def best_score(job: tuple[str, int]) -> float:
        history = read_history(run, *job)
        return max((entry.get("validation_macro_f1", 0) for entry in history), default=-1)

    return max(jobs, key=best_score)


def read_history(run: RunDirectory, fold: str, seed: int) -> History:
    """Returns the saved epochs of one fold and seed. An estimator has one."""
    directory = run.job_path(fold, seed)
    if has_estimator(directory, ESTIMATOR):
        return read_log(directory)
    return checkpoints.read_history(directory)


def read_model(run: RunDirectory, fold: str, seed: int) -> TrainedModel:
    """Returns the model of one fold and seed: its best epoch, or the ensemble of its best."""
    prepare_runtime()
    settings, description, directory = run.settings, run.description, run.job_path(fold, seed)
    history, window = read_history(run, fold, seed), run.windowing(fold).window
    if not history or (fold == REFIT and not job_files.has_calibration(directory)):
        raise HarError(f"{directory} has no checkpoint yet. Repeat the train command to finish it.")
    # Enrolled classes come last, and only the enrolled head knows them.
    added = sum(len(record["added"]) for record in run.manifest.get("enrolments", ()))
    trained = dataclasses.replace(description, classes=description.classes[: -added or None])
    untrained = settings.build(trained)
    estimator, snapshots = None, []
    if isinstance(untrained, FeatureModel):
        estimator = read_estimator(directory, ESTIMATOR, untrained, window)
    else:
        epochs = run.fold_facts(fold).get("best_epochs") or best_epochs(history, settings.train)
        checked = migrations.has_checksums(run.manifest)
        snapshots = [
            checkpoints.read_variables(directory, epoch, needs_checksums=checked)
            for epoch in epochs
        ]
        if companion := settings.form.companion(untrained):
            estimator = read_estimator(directory, COMPANION, companion, window)
        if settings.method_name not in METHODS:
            _check_shapes(run, untrained, snapshots[0], window)
    model = assemble(settings, trained, run.normalisation(fold), window, snapshots, estimator)
    model = dataclasses.replace(
        model,
        description=description,
        prototypes=job_files.read_prototypes(directory, required=run.is_enrolled),
    )
    model = job_files.with_calibration(directory, model)
    return model.with_enrolled_head() if run.is_enrolled else model


def assemble(
    settings: Settings,
    description: Description,
    normalisation: Normalisation,
    window: int,
    snapshots: Sequence[Variables],
    estimator: EstimatorClassifier | None,
) -> TrainedModel:
    """Returns the uncalibrated model of an objective's variables, a fitted estimator, or both."""
    network = settings.build(description)
    model = functools.partial(
        TrainedModel,
        settings.method_name,
        description=description,
        normalisation=normalisation,
        score_per=settings.data.score_per,
    )
    if isinstance(network, FeatureModel):
        assert estimator
        return model(estimator)
    variables, batch_size = [*map(model_variables, snapshots)], settings.train.eval_batch_size
    alone = NetworkClassifier(network, variables, normalisation, window, batch_size)
    classifier: Classifier = BlendedClassifier(alone, estimator) if estimator else alone
    # The centre loss keeps running centres of unit-length embeddings, or learns them.
    centres = {
        name: np.asarray(snapshots[0][collection]["centres"])
        for collection, name in (("centres", "unit centres"), ("params", "centres"))
        if "centres" in snapshots[0].get(collection, {})
    }
    return model(classifier, centres=centres)


def _check_shapes(run: RunDirectory, network: Network, stored: Variables, window: int) -> None:
    """A user's module may have been edited since it was trained."""
    windows = np.zeros((1, window, len(run.description.channels)), np.float32)
    expected = jax.eval_shape(network.init, jax.random.key(0), windows)["params"]
    shapes = [jax.tree.map(np.shape, tree) for tree in (expected, stored["params"]["model"])]
    if shapes[0] != shapes[1]:
        raise HarError(
            f"The method {run.settings.method_name!r} has other parameters than the one that was "
            f"trained in {run.path}. Register the module as it was then, or train again."
        )
