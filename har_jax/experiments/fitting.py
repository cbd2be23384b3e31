"""Fits the model of every fold and seed, by the training loop or by scikit-learn."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Sequence

import numpy as np

from har_jax.config.settings import Settings
from har_jax.data.episodes import Episodes
from har_jax.data.folds import Fold
from har_jax.data.recordings import DataSet
from har_jax.experiments.restoring import build_model
from har_jax.experiments.run_directory import RunDirectory
from har_jax.experiments.scoring import validation_scores
from har_jax.inference.classifier import Classifier
from har_jax.inference.estimators import EstimatorClassifier
from har_jax.inference.networks import NetworkClassifier
from har_jax.layers.network import Network
from har_jax.models.method import FeatureModel
from har_jax.runs.estimator_files import COMPANION, ESTIMATOR, has_estimator, write_estimator
from har_jax.training import hosts, loop
from har_jax.training.metrics_log import MetricsLog
from har_jax.training.state import Variables
from har_jax.training.trainer import Trainer

logger = logging.getLogger(__name__)

Jobs = Sequence[tuple[Fold, int]]


def prepare_fitting(
    settings: Settings, data: DataSet, jobs: Jobs
) -> Callable[[RunDirectory], None]:
    """Checks that the method suits the data, and returns the function that fits all the jobs."""
    model = build_model(settings, data.description)
    if isinstance(model, FeatureModel):
        return lambda run: hosts.on_first(lambda: _fit_estimators(run, model, data, jobs))
    trainer = make_trainer(settings, model, data, len(jobs))

    def fit(run: RunDirectory) -> None:
        # First, so that a model is whole from its network's first checkpoint on.
        if companion := settings.method.companion(model):
            hosts.on_first(lambda: _fit_companions(run, companion, data, jobs))
        loop.fit(trainer, [_network_job(run, model, data, *job) for job in jobs])

    return fit


def make_trainer(settings: Settings, model: Network, data: DataSet, models: int = 1) -> Trainer:
    """Puts a method's objective and sampler around its network."""
    method, options, length = settings.method, settings.train, settings.data.window
    sampler = Episodes if model.head == "prototypes" else method.sampler
    if model.PER_SAMPLE and sampler is not Episodes:
        length = options.sequence_length or length
    return Trainer(
        method.objective(model, **settings.objective),
        sampler(
            length,
            options.batch_size,
            options.carry_probability,
            options.supports,
            options.steps_per_epoch,
            options.warping,
        ),
        options,
        data,
        models,
    )


def _network_job(
    run: RunDirectory, model: Network, data: DataSet, fold: Fold, seed: int
) -> loop.Job:
    settings, normalisation = run.settings, run.normalisation(fold.name)
    classifier = functools.partial(
        NetworkClassifier,
        model,
        normalisation=normalisation,
        window=settings.data.window,
        batch_size=settings.train.eval_batch_size,
    )

    def complete(variables: Variables) -> Variables:
        if model.head != "prototypes":
            return {}
        examples = settings.train.prototype_examples
        return {
            "prototypes": {
                "classifier": _prototypes(classifier([variables]), data, fold, examples, seed)
            }
        }

    def validate(variables: Variables) -> dict[str, float]:
        return _logged_scores(classifier([variables]), data, fold, settings)

    directory = run.job_path(fold.name, seed)
    return loop.Job(
        _title(run, fold, seed), directory, seed, fold.train, normalisation, complete, validate
    )


def _prototypes(
    classifier: NetworkClassifier, data: DataSet, fold: Fold, examples: int, seed: int
) -> Variables:
    """Sums the features of `examples` training windows of each class, or of all if that is zero."""
    labels = fold.train.labels(data)
    order = np.random.default_rng(seed).permutation(len(labels))
    starts, labels = fold.train.windows[order], labels[order]
    chosen = [starts[labels == k][: examples or None] for k in range(len(data.description.classes))]
    counts = np.array([len(own) for own in chosen])
    features = classifier.embed(data.signal, np.concatenate(chosen))
    sums = [own.sum(axis=0) for own in np.split(features, np.cumsum(counts)[:-1])]
    return {"sums": np.stack(sums), "counts": counts.astype(np.float32)}


def _fit_estimators(run: RunDirectory, model: FeatureModel, data: DataSet, jobs: Jobs) -> None:
    for fold, seed in jobs:
        directory = run.job_path(fold.name, seed)
        if has_estimator(directory, ESTIMATOR):
            continue
        classifier = EstimatorClassifier.fit(model, data, fold.train, seed)
        entry = {"epoch": 1} | _logged_scores(classifier, data, fold, run.settings)
        MetricsLog(directory, tensorboard=False).write([entry])
        write_estimator(directory, ESTIMATOR, classifier)  # Last, since it marks the job as done.
        logger.info("%s: validation F1 %.3f", _title(run, fold, seed), entry["validation_macro_f1"])


def _fit_companions(run: RunDirectory, model: FeatureModel, data: DataSet, jobs: Jobs) -> None:
    for fold, seed in jobs:
        directory = run.job_path(fold.name, seed)
        if not has_estimator(directory, COMPANION):
            logger.info("%s: fitting on hand-made features", _title(run, fold, seed))
            write_estimator(
                directory, COMPANION, EstimatorClassifier.fit(model, data, fold.train, seed)
            )


def _logged_scores(
    classifier: Classifier, data: DataSet, fold: Fold, settings: Settings
) -> dict[str, float]:
    """Scores the validation part and, to measure what choosing on it would leak, the test part."""
    folds = {"validation": fold}
    if settings.train.track_test:
        folds["test"] = dataclasses.replace(fold, validation=fold.test)
    return {
        f"{part}_{name}": value
        for part, own in folds.items()
        for name, value in validation_scores(classifier, data, own, settings.data).items()
    }


def _title(run: RunDirectory, fold: Fold, seed: int) -> str:
    return f"{fold.name}, seed {seed}" if run.settings.num_seeds > 1 else fold.name
