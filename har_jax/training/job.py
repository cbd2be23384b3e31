"""The unit of training: one fold and seed."""

from typing import NamedTuple

from har_jax.data.folds import Fold
from har_jax.training.calibration import Calibration
from har_jax.training.schedule import History


class Job(NamedTuple):
    """One model to fit.

    Attributes:
        replay: For a fold without validation data, the history whose learning rates and choice of
            epochs it repeats.
        borrowed: For such a fold, the calibration whose decisions it takes.
        logs_replay: Whether that history's validation scores are logged as this job's.
        is_trial: Whether it only makes the decisions that another job will repeat.
    """

    fold: Fold
    seed: int
    replay: History | None = None
    borrowed: Calibration | None = None
    logs_replay: bool = False
    is_trial: bool = False
