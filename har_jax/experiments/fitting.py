"""From settings, data and folds to trained models. A run directory is optional."""

import functools
import logging
from collections.abc import Callable, Sequence

import numpy as np

from har_jax.config.settings import Settings
from har_jax.data.folds import Fold, Split, balanced_sample
from har_jax.data.normalisation import Normalisation, fit_normalisation
from har_jax.data.recordings import DataSet
from har_jax.data.samplers import Episodes
from har_jax.errors import HarError
from har_jax.experiments.calibrating import calibrate
from har_jax.experiments.event_rules import with_event_rules
from har_jax.experiments.field_stages import find_wearables, with_mounting, with_novelty
from har_jax.files import AnyPath
from har_jax.inference.classifier import Classifier
from har_jax.inference.estimator_classifier import EstimatorClassifier
from har_jax.inference.model import TrainedModel
from har_jax.inference.networks import NetworkClassifier
from har_jax.inference.scoring import as_trained_data, validation_scores
from har_jax.layers.network import Network
from har_jax.models.method import FeatureModel
from har_jax.readers.naming import vector_axes
from har_jax.runs import estimator_files, job_files
from har_jax.runs.directory import REFIT, RunDirectory
from har_jax.runs.estimator_files import COMPANION, ESTIMATOR
from har_jax.runs.models import assemble
from har_jax.training import hosts, loop
from har_jax.training.calibration import Calibration
from har_jax.training.enrolment import Examples
from har_jax.training.estimator_fitting import fit_estimator
from har_jax.training.job import Job
from har_jax.training.metrics_log import MetricsLog, read_log
from har_jax.training.schedule import History, up_to_best
from har_jax.training.state import Variables
from har_jax.training.trainer import Trainer

logger = logging.getLogger(__name__)

Receiver = Callable[[Job, TrainedModel, History], None]


class Fitter:
    """Fits some jobs, as the loop's `Supervisor`.

    Making it checks that the method suits the data, and writes nothing.
    """

    def __init__(
        self,
        settings: Settings,
        data: DataSet,
        jobs: Sequence[Job],
        run: RunDirectory | None = None,
    ) -> None:
        self._settings, self._data, self._jobs, self._run = settings, data, jobs, run
        self._model = model = settings.build(data.description)
        chooses = data.events or (
            isinstance(model, Network) and settings.train.select_by != "epoch"
        )
        if chooses and not all(job.fold.validation.count or job.replay for job in jobs):
            raise HarError(
                f"{data.name} has too few labels to spare any for validation, on which this run "
                "would choose its epoch or event rule. Label more, or use the default method."
            )
        self._trainers: list[tuple[Trainer, list[Job]]] = []
        for window in sorted({job.fold.windowing.window for job in jobs}):
            if isinstance(model, Network):
                alike = [job for job in jobs if job.fold.windowing.window == window]
                trainer = make_trainer(settings, model, data, window, len(alike))
                self._trainers.append((trainer, alike))
        self._companions: dict[tuple[str, int], EstimatorClassifier] = {}
        self._normalisations: dict[str, Normalisation] = {}

    def fit(self, receive: Receiver) -> None:
        """Fits and calibrates each job, or resumes it, and passes its model on when it is done.

        On several hosts, only the first process receives the models.
        """
        model = self._model
        if isinstance(model, FeatureModel):
            for job in self._jobs:
                hosts.on_first(functools.partial(self._fit_alone, model, job, receive))
            return
        for trainer, jobs in self._trainers:
            if self._settings.train.include_validation and jobs[0].fold.validation.count:
                self._fit_with_validation(model, trainer, jobs, receive)
            else:
                self._fit_networks(model, trainer, jobs, receive)

    def _fit_networks(
        self, model: Network, trainer: Trainer, jobs: Sequence[Job], receive: Receiver
    ) -> None:
        # First, so that a stored model is whole from its network's first checkpoint on.
        if companion := self._settings.form.companion(model):
            for job in jobs:
                hosts.on_first(functools.partial(self._fit_companion, companion, job))

        def finish(job: Job, history: History, snapshots: list[Variables]) -> None:
            companion = self._companions.pop((job.fold.name, job.seed), None)
            self._finish(job, companion, receive, history, snapshots)

        loop.fit(trainer, jobs, self, finish)

    def _fit_with_validation(
        self, model: Network, trainer: Trainer, jobs: Sequence[Job], receive: Receiver
    ) -> None:
        """Trains on the validation split too, for as long as was best in a trial without it."""
        by_title, options = {self.title(job): job for job in jobs}, self._settings.train
        replays: dict[str, History] = {}
        calibrations: dict[str, Calibration | None] = {}

        def note(trial: Job, trained: TrainedModel, history: History) -> None:
            title = self.title(trial._replace(is_trial=False))
            replays[title] = up_to_best(history, options)
            calibrations[title] = trained.calibration

        if options.select_by != "epoch":
            self._fit_networks(model, trainer, [job._replace(is_trial=True) for job in jobs], note)
            replays = hosts.on_first(lambda: replays)
        merged = [
            job._replace(
                fold=job.fold.training_on_validation(),
                replay=replays.get(title),
                borrowed=calibrations.get(title),
                logs_replay=True,
            )
            for title, job in by_title.items()
        ]
        self._fit_networks(
            model, trainer, merged, lambda job, *rest: receive(by_title[self.title(job)], *rest)
        )

    def _fit_alone(self, model: FeatureModel, job: Job, receive: Receiver) -> None:
        history: History = []

        def log(classifier: Classifier) -> None:
            history.append({"epoch": 1} | self._scores(classifier, job))
            MetricsLog(self.directory(job), tensorboard=False).write(history)
            if score := history[0].get("validation_macro_f1"):
                logger.info("%s: validation F1 %.3f", self.title(job), score)

        estimator = self._estimator(model, job, ESTIMATOR, log)
        if not history and (directory := self.directory(job)):
            history = read_log(directory)
        self._finish(job, estimator, receive, history, [])

    def _fit_companion(self, model: FeatureModel, job: Job) -> None:
        def log(_: Classifier) -> None:
            logger.info("%s: fitted the estimators on hand-made features", self.title(job))

        self._companions[job.fold.name, job.seed] = self._estimator(model, job, COMPANION, log)

    def _estimator(
        self, model: FeatureModel, job: Job, name: str, log: Callable[[Classifier], None]
    ) -> EstimatorClassifier:
        directory, window = self.directory(job), job.fold.windowing.window
        if directory and estimator_files.has_estimator(directory, name):
            return estimator_files.read_estimator(directory, name, model, window)
        fitted, classes = fit_estimator(model, self._data, job.fold.train, job.seed)
        log(classifier := EstimatorClassifier(model, fitted, classes, window))
        if directory:  # Last, since the file marks the fit as done.
            estimator_files.write_estimator(directory, name, classifier)
        return classifier

    def complete(self, job: Job, variables: Variables) -> Variables:
        classifier = self._classifier(job, variables)
        if classifier.model.head != "prototypes":
            return {}
        split, per_class = job.fold.train, self._settings.train.prototype_examples
        labels = split.labels(self._data)
        chosen = balanced_sample(labels, per_class=per_class, seed=job.seed)
        embeddings = classifier.embed(self._data.signal, split.windows[chosen], split.spans)
        sums, counts = Examples(embeddings, labels[chosen]).sums(classifier.model.num_classes)
        head = {"sums": sums.astype(np.float32), "counts": counts.astype(np.float32)}
        return {"prototypes": {"classifier": head}}

    def validate(self, job: Job, variables: Variables) -> dict[str, float]:
        return self._scores(self._classifier(job, variables), job)

    def _classifier(self, job: Job, variables: Variables) -> NetworkClassifier:
        assert isinstance(self._model, Network)
        window, batch_size = job.fold.windowing.window, self._settings.train.eval_batch_size
        return NetworkClassifier(
            self._model, [variables], self.normalisation(job), window, batch_size
        )

    def _finish(
        self,
        job: Job,
        estimator: EstimatorClassifier | None,
        receive: Receiver,
        history: History,
        snapshots: list[Variables],
    ) -> None:
        description, directory = self._data.description, self.directory(job)
        window, normalisation = job.fold.windowing.window, self.normalisation(job)
        model = assemble(self._settings, description, normalisation, window, snapshots, estimator)
        stored = None
        if directory and job_files.has_calibration(directory):
            model = stored = job_files.with_calibration(directory, model)
        else:
            model = self._calibrate(model, job)
        if self._data.events:  # Also in a finished run, which may be asked for another rate.
            per_hour = self._settings.pipeline.false_alarms_per_hour
            model = with_event_rules(model, self._data, job, per_hour)
        if directory and not (stored and stored.event_rules == model.event_rules):
            job_files.write_calibration(directory, model)
        receive(job, model, history)

    def _calibrate(self, model: TrainedModel, job: Job) -> TrainedModel:
        """Adds the stages in the order in which a signal passes through them."""
        stages, data, fold = self._settings.stages, self._data, job.fold
        if stages.mounting:
            model = with_mounting(model, data, job)
            data = as_trained_data(model, data, fold.validation)
        options = {
            "has_priors": learns_priors(self._settings, self._model),
            "may_smooth": stages.smoothing,
        }
        model = calibrate(model, data, fold, job.borrowed, **options)
        if stages.unknown:
            model = with_novelty(model, data, job, self._settings.model.get("lookahead"))
        return model

    def _scores(self, classifier: Classifier, job: Job) -> dict[str, float]:
        """Scores the validation split, and the test split if `train.track_test` asks for it."""
        names = ("validation", "test") if self._settings.train.track_test else ("validation",)
        unit = self._settings.data.score_per
        return {
            f"{name}_{score}": value
            for name in names
            if job.fold.splits[name].count
            for score, value in validation_scores(
                classifier, self._data, job.fold.splits[name], unit
            ).items()
        }

    def normalisation(self, job: Job) -> Normalisation:
        if self._run:
            return self._run.normalisation(job.fold.name)
        if (key := self.title(job)) not in self._normalisations:
            self._normalisations[key] = fit_normalisation(
                self._data.signal,
                job.fold.train.spans,
                standardise=self._settings.train.standardise,
            )
        return self._normalisations[key]

    def directory(self, job: Job) -> "AnyPath | None":
        if not self._run:
            return None
        directory = self._run.job_path(job.fold.name, job.seed)
        return directory / "trial" if job.is_trial else directory

    def title(self, job: Job) -> str:
        seed = f", seed {job.seed}" if self._settings.num_seeds > 1 else ""
        return f"{job.fold.name}{seed}{', trial' if job.is_trial else ''}"


def learns_priors(settings: Settings, model: Network | FeatureModel) -> bool:
    """Prototypes and class weights keep a model from learning how common each class is."""
    if isinstance(model, FeatureModel):
        return not model.WEIGHS_CLASSES
    return model.head != "prototypes" and not settings.objective.get("balance")


def make_trainer(
    settings: Settings, model: Network, data: DataSet, window: int, models: int = 1
) -> Trainer:
    """Puts a method's objective and sampler around its network."""
    method, options = settings.form, settings.train
    sampler = Episodes if model.head == "prototypes" else method.sampler
    is_sequence = model.PER_SAMPLE and sampler is not Episodes
    vectors = vector_axes(data.description.channels)
    wearables = enumerate(find_wearables(data.description.channels))
    owners = {column: index for index, wearable in wearables for column in wearable.columns}
    devices = tuple(owners.get(axes[0], 0) for axes in vectors)
    return Trainer(
        method.objective(model, **settings.objective, vectors=vectors, devices=devices),
        sampler(
            (options.sequence_length or model.sequence_length() or window)
            if is_sequence
            else window,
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


def refit_job(
    settings: Settings, everything: Split, history: History, calibration: Calibration | None
) -> Job:
    """Returns the job that trains on `everything` as another job did, up to its last kept epoch."""
    nothing = Split(everything.spans[:0], everything.windowing)
    replay = up_to_best(history, settings.train)
    return Job(Fold(REFIT, everything, nothing, nothing), settings.seed, replay, calibration)
