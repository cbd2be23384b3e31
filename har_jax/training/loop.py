"""The one training loop: resume, then train, validate and save, epoch by epoch."""

import contextlib
import dataclasses
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np

from har_jax.data.folds import Part
from har_jax.data.normalisation import Normalisation
from har_jax.errors import HarError
from har_jax.training import checkpoints
from har_jax.training.history import History, MetricsLog
from har_jax.training.progress import Progress
from har_jax.training.state import TrainState, Variables, model_variables
from har_jax.training.trainer import Trainer

logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Job:
    """One model to train. It never sees the test part.

    Attributes:
        validate: Scores the model's variables on the validation part.
    """

    title: str
    directory: Path
    seed: int
    part: Part
    normalisation: Normalisation
    validate: Callable[[Variables], dict[str, float]]

    @property
    def checkpoints(self) -> Path:
        return self.directory / "checkpoints"


def fit(trainer: Trainer, job: Job) -> None:
    """Trains until the last epoch, starting from the latest checkpoint if there is one."""
    options = trainer.options
    history = checkpoints.read_history(job.checkpoints)
    with contextlib.closing(MetricsLog(job.directory, tensorboard=options.tensorboard)) as log:
        log.write(history)
        if len(history) >= options.epochs:
            return
        state = trainer.initial_state(job.seed)
        if history:
            logger.info("%s: resuming after epoch %d", job.title, len(history))
            state = checkpoints.read_state(job.checkpoints, len(history), state)
        with (
            contextlib.closing(checkpoints.CheckpointWriter(job.checkpoints)) as writer,
            contextlib.closing(Progress(job.title, len(history), options.epochs)) as progress,
        ):
            while len(history) < options.epochs:
                state, history = _run_epoch(trainer, job, state, history, progress)
                writer.save(state, history)
                log.write(history)
                progress.finish_epoch(history[-1])


def _run_epoch(
    trainer: Trainer, job: Job, state: TrainState, history: History, progress: Progress
) -> tuple[TrainState, History]:
    began = time.monotonic()
    rate = trainer.options.rate_after(len(history))
    state = state.replace(learning_rate=np.float32(rate))
    plan = trainer.plan(state, job.part)
    step_losses = []
    for state, losses in trainer.steps(state, plan, job.normalisation):  # noqa: B007, B020
        step_losses.append(losses)
        # Reading the previous step's loss keeps the device busy with this one.
        loss = float(step_losses[max(len(step_losses) - 2, 0)]["loss"])
        if not math.isfinite(loss):
            raise _diverged(job, history)
        progress.advance(len(history) + len(step_losses) / len(plan.start), loss)

    means = jax.tree.map(lambda *values: float(np.mean(values)), *jax.device_get(step_losses))
    variables = jax.device_get(state.variables)
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((means, variables))):
        raise _diverged(job, history)
    scores = job.validate(model_variables(variables))
    entry = {
        "epoch": len(history) + 1,
        "step": int(state.step),
        "learning_rate": rate,
        **means,
        **{f"validation_{name}": value for name, value in scores.items()},
        "seconds": round(time.monotonic() - began, 3),
    }
    return state, [*history, entry]


def _diverged(job: Job, history: History) -> HarError:
    kept = f"Epoch {len(history)} is kept in {job.checkpoints}" if history else "Nothing was saved"
    return HarError(
        f"{job.title}: the loss became non-finite in epoch {len(history) + 1}. {kept}. "
        "Train in a new directory with a lower train.learning_rate."
    )
