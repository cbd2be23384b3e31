"""The one training loop: resume, then train, validate and save, epoch by epoch."""

import collections
import contextlib
import dataclasses
import logging
import time
from collections.abc import Callable, Sequence

import jax
import numpy as np

from har_jax.data.folds import Split
from har_jax.data.normalisation import Normalisation
from har_jax.errors import HarError
from har_jax.files import AnyPath
from har_jax.training import checkpoints, hosts, schedule
from har_jax.training.metrics_log import MetricsLog
from har_jax.training.progress import Progress
from har_jax.training.state import TrainState, Variables, model_variables
from har_jax.training.trainer import Epoch, Trainer

logger = logging.getLogger(__name__)

# Saves are spaced so that they take at most about this share of the time.
SAVING_SHARE = 0.05
_USUAL_SAVE_SECONDS = 0.05  # Until one has been timed.


@dataclasses.dataclass(frozen=True)
class Job:
    """One model to train. Nothing here depends on the test split.

    Attributes:
        directory: Where checkpoints and logs go. Without one, nothing is written.
        complete: Returns the collections of the model that come from the training data rather than
            from gradients, such as prototypes.
        validate: Returns the scores of the model's variables to log. Only those whose names begin
            with `validation_` decide anything.
        finish: Takes the history, and the variables of the chosen epochs, the best first.
        replay: Another job's history. Its learning rates and choice of epochs are repeated, for a
            job that has no validation data.
        logs_replay: Whether that job's validation scores are logged as this one's.
    """

    title: str
    directory: "AnyPath | None"
    seed: int
    split: Split
    normalisation: Normalisation
    complete: Callable[[Variables], Variables]
    validate: Callable[[Variables], dict[str, float]]
    finish: Callable[[schedule.History, list[Variables]], None]
    replay: schedule.History | None = None
    logs_replay: bool = False


def fit(trainer: Trainer, jobs: Sequence[Job]) -> None:
    """Trains each job to its end, from its latest checkpoint if it has one."""
    waiting = collections.deque(jobs)
    active: list[_Training] = []
    with contextlib.closing(
        Progress(len(jobs), trainer.options.epochs, show=bool(jobs[0].directory))
    ) as progress:
        try:
            while waiting or active:
                while waiting and len(active) < trainer.layout.models:
                    active.append(_Training(trainer, waiting.popleft()))
                    progress.skip(len(active[-1].history))
                    _retire_finished(active, progress)
                if active:
                    _run_epoch(trainer, active, progress)
                    _retire_finished(active, progress)
        except (HarError, KeyboardInterrupt):
            for training in active:
                training.close()
            raise


class _Training:
    """A job under way: its history, its state on the host, and its files."""

    def __init__(self, trainer: Trainer, job: Job) -> None:
        self.job, self.options = job, trainer.options
        self.history = checkpoints.read_history(job.directory) if job.directory else []
        self._checkpoints = checkpoints.Checkpoints(job.directory)
        self._log = MetricsLog(job.directory, tensorboard=self.options.tensorboard)
        self._log.write(self.history)
        self._patience = trainer.layout.models / SAVING_SHARE
        self._next_save = time.monotonic() + _USUAL_SAVE_SECONDS * self._patience
        if not self.is_finished:
            self.state = trainer.initial_state(job.seed)
            if job.directory and self.history:
                logger.info("%s: resuming after epoch %d", job.title, len(self.history))
                self.state = checkpoints.read_state(job.directory, len(self.history), self.state)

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
        plan = trainer.plan(self.state, self.job.split)
        return Epoch(self.state, plan, self.job.normalisation, learning_rate)

    def record(self, state: TrainState, losses: dict[str, float], began: float) -> None:
        """Validates the state that an epoch ended in, and logs and keeps it."""
        completed = self.job.complete(model_variables(state.variables))
        buffers = state.buffers | {name: {"model": held} for name, held in completed.items()}
        self.state = state.replace(buffers=buffers)
        scores = hosts.on_first(lambda: self.job.validate(model_variables(self.state.variables)))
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
                f"Epoch {done} is kept in {self.job.directory}"
                if done and self.job.directory
                else "Nothing was saved"
            )
            self._checkpoints.save()
            raise HarError(
                f"{self.job.title}: the loss became non-finite in epoch {done + 1}. {kept}. "
                "Lower train.learning_rate, and train in a new directory."
            )

    def close(self) -> None:
        self._checkpoints.save()
        self._log.close()

    def hand_over(self) -> None:
        best = schedule.best_epochs(self._deciding, self.options)
        hosts.on_first(
            lambda: self.job.finish(self.history, [*map(self._checkpoints.variables, best)])
        )


def _run_epoch(trainer: Trainer, active: list[_Training], progress: Progress) -> None:
    began = time.monotonic()
    progress.begin([training.job.title for training in active], len(active[0].history))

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


def _retire_finished(active: list[_Training], progress: Progress) -> None:
    for training in [training for training in active if training.is_finished]:
        active.remove(training)
        training.close()
        training.hand_over()
        progress.skip(training.options.epochs - len(training.history))
