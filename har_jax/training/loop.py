"""The one training loop: resume, then train, validate and save, epoch by epoch."""

import collections
import contextlib
import logging
import time
from collections.abc import Callable, Sequence
from typing import Protocol

import jax
import numpy as np

from har_jax.data.normalisation import Normalisation
from har_jax.errors import HarError
from har_jax.files import AnyPath
from har_jax.training import checkpoints, hosts, schedule
from har_jax.training.job import Job
from har_jax.training.metrics_log import MetricsLog
from har_jax.training.progress import Progress
from har_jax.training.state import TrainState, Variables, model_variables
from har_jax.training.trainer import Epoch, Trainer

logger = logging.getLogger(__name__)

# Saves are spaced so that they take at most about this share of the time.
SAVING_SHARE = 0.05
_USUAL_SAVE_SECONDS = 0.05  # Until one has been timed.


class Supervisor(Protocol):
    """What the loop needs to know of a job beyond its fold. None of it decides by test data."""

    def title(self, job: Job) -> str:
        """Returns its name in messages."""

    def directory(self, job: Job) -> "AnyPath | None":
        """Returns where its checkpoints and logs go. Without one, nothing is written."""

    def normalisation(self, job: Job) -> Normalisation:
        """Returns how its signal is standardised."""

    def complete(self, job: Job, variables: Variables) -> Variables:
        """Returns the collections that come from data and not gradients, such as prototypes."""

    def validate(self, job: Job, variables: Variables) -> dict[str, float]:
        """Returns the scores to log. Only those named `validation_*` decide anything."""


# Takes a job's history, and the variables of its chosen epochs, the best first.
Finish = Callable[[Job, schedule.History, list[Variables]], None]


def fit(trainer: Trainer, jobs: Sequence[Job], supervisor: Supervisor, finish: Finish) -> None:
    """Trains each job to its end, from its latest checkpoint if it has one."""
    waiting = collections.deque(jobs)
    active: list[_Training] = []
    with contextlib.closing(
        Progress(len(jobs), trainer.options.epochs, show=bool(supervisor.directory(jobs[0])))
    ) as progress:
        try:
            while waiting or active:
                while waiting and len(active) < trainer.layout.models:
                    active.append(_Training(trainer, waiting.popleft(), supervisor))
                    progress.skip(len(active[-1].history))
                    _retire_finished(active, progress, finish)
                if active:
                    _run_epoch(trainer, active, progress)
                    _retire_finished(active, progress, finish)
        except (HarError, KeyboardInterrupt):
            for training in active:
                training.close()
            raise


class _Training:
    """A job under way: its history, its state on the host, and its files."""

    def __init__(self, trainer: Trainer, job: Job, supervisor: Supervisor) -> None:
        self.job, self.options, self._supervisor = job, trainer.options, supervisor
        self.title, self._directory = supervisor.title(job), supervisor.directory(job)
        self._normalisation = supervisor.normalisation(job)
        self.history = checkpoints.read_history(self._directory) if self._directory else []
        self._checkpoints = checkpoints.Checkpoints(self._directory)
        self._log = MetricsLog(self._directory, tensorboard=self.options.tensorboard)
        self._log.write(self.history)
        self._patience = trainer.layout.models / SAVING_SHARE
        self._next_save = time.monotonic() + _USUAL_SAVE_SECONDS * self._patience
        if not self.is_finished:
            self.state = trainer.initial_state(job.seed)
            if self._directory and self.history:
                logger.info("%s: resuming after epoch %d", self.title, len(self.history))
                self.state = checkpoints.read_state(self._directory, len(self.history), self.state)

    @property
    def is_finished(self) -> bool:
        if self.job.replay:
            return len(self.history) == len(self.job.replay)
        return schedule.is_finished(self.history, self.options)

    @property
    def _deciding(self) -> schedule.History:
        """The history from which the learning rate and the best epochs follow."""
        return (self.job.replay or self.history)[: len(self.history)]

    def next_epoch(self, trainer: Trainer) -> Epoch:
        learning_rate = schedule.next_learning_rate(self._deciding, self.options)
        plan = trainer.plan(self.state, self.job.fold.train)
        return Epoch(self.state, plan, self._normalisation, learning_rate)

    def record(self, state: TrainState, losses: dict[str, float], began: float) -> None:
        """Validates the state that an epoch ended in, and logs and keeps it."""
        completed = self._supervisor.complete(self.job, model_variables(state.variables))
        buffers = state.buffers | {name: {"model": held} for name, held in completed.items()}
        self.state = state.replace(buffers=buffers)
        variables = model_variables(self.state.variables)
        scores = hosts.on_first(lambda: self._supervisor.validate(self.job, variables))
        self.check_finite(scores)
        if self.job.replay and self.job.logs_replay:
            replayed = self.job.replay[len(self.history)]
            scores |= {k: v for k, v in replayed.items() if k.startswith("validation_")}
        entry = {
            "epoch": len(self.history) + 1,
            "step": int(state.step),
            "learning_rate": schedule.next_learning_rate(self._deciding, self.options),
            **losses,
            **scores,
            "seconds": round(time.monotonic() - began, 3),
        }
        self.history = [*self.history, entry]
        self._checkpoints.keep(
            self.state, self.history, schedule.best_epochs(self._deciding, self.options)
        )
        if hosts.on_first(lambda: time.monotonic() >= self._next_save):
            seconds = hosts.on_first(self._checkpoints.save)
            self._next_save = time.monotonic() + seconds * self._patience
        self._log.write(self.history)

    def check_finite(self, values: object) -> None:
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(values)):
            done = len(self.history)
            kept = (
                f"Epoch {done} is kept in {self._directory}"
                if done and self._directory
                else "Nothing was saved"
            )
            self._checkpoints.save()
            raise HarError(
                f"{self.title}: the loss became non-finite in epoch {done + 1}. {kept}. "
                "Lower train.learning_rate, and train in a new directory."
            )

    def close(self) -> None:
        self._checkpoints.save()
        self._log.close()

    def hand_over(self, finish: Finish) -> None:
        best = schedule.best_epochs(self._deciding, self.options)
        hosts.on_first(
            lambda: finish(self.job, self.history, [*map(self._checkpoints.variables, best)])
        )


def _run_epoch(trainer: Trainer, active: list[_Training], progress: Progress) -> None:
    began = time.monotonic()
    progress.begin([training.title for training in active], len(active[0].history))

    def report(share: float, losses: np.ndarray) -> bool:
        progress.advance(share, float(losses.mean()))
        return bool(np.isfinite(losses).all())

    outcomes = trainer.run([training.next_epoch(trainer) for training in active], report)
    # All are checked first: if one has diverged, the others' epochs were cut short.
    for training, (state, losses) in zip(active, outcomes, strict=True):
        training.check_finite((losses, state.variables))
    for training, (state, losses) in zip(active, outcomes, strict=True):
        training.record(state, losses, began)
    progress.finish([training.history[-1] for training in active])


def _retire_finished(active: list[_Training], progress: Progress, finish: Finish) -> None:
    for training in [training for training in active if training.is_finished]:
        active.remove(training)
        training.close()
        training.hand_over(finish)
        progress.skip(training.options.epochs - len(training.history))
