"""The `train.*` config keys."""

import dataclasses
from typing import Literal

from har_jax.options import Count, Natural, NonNegative, Positive, Probability


@dataclasses.dataclass(frozen=True)
class TrainOptions:
    """How to train. A zero switches a limit off. docs/runs.md explains each key."""

    epochs: Count = 30
    batch_size: Count = 256
    eval_batch_size: Natural = 0
    steps_per_epoch: Natural = 0
    standardise: bool = True

    optimiser: Literal["adam", "adagrad", "adadelta", "rmsprop", "sgd"] = "adam"
    weight_decay: NonNegative = 0.0
    clip_norm: NonNegative = 0.0
    max_norm: NonNegative = 0.0

    learning_rate: Positive = 1e-3
    decay_rate: Positive = 1.0
    decay_epochs: Count = 10
    decay_on_plateau: bool = False
    cosine_decay: bool = False
    min_learning_rate: NonNegative = 0.0

    select_by: Literal["macro_f1", "loss", "epoch"] = "macro_f1"
    snapshots: Count = 1
    patience: Natural = 0
    min_epochs: Natural = 0
    stop_below_loss: NonNegative = 0.0
    include_validation: bool = False

    sequence_length: Natural = 0
    carry_probability: Probability = 0.5
    warping: NonNegative = 0.1
    supports: Count = 5
    prototype_examples: Natural = 5

    precision: Literal["float32", "bfloat16"] = "float32"
    feed: Literal["auto", "device", "host"] = "auto"
    models_at_once: Natural = 0
    tensorboard: bool = False
    track_test: bool = False
