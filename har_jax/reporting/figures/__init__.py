"""The papers' kinds of figure. Each function takes plain arrays and names, and returns a `Figure`.

None of them touches pyplot, so they need no screen and leave no state behind.
"""

from har_jax.reporting.figures.attention import (
    attention_under_signal,
    channel_attention,
    sensor_attention,
    temporal_attention,
)
from har_jax.reporting.figures.learning import calibration, learning_curves, projection
from har_jax.reporting.figures.scores import (
    confusion,
    detection_curve,
    fold_boxes,
    hyperparameter_grid,
    misalignment,
    scores_by_class,
    scores_by_run,
    scores_by_subject,
)
from har_jax.reporting.figures.signals import class_balance, mixup_example, timeline
from har_jax.reporting.figures.style import save

__all__ = [
    "attention_under_signal",
    "calibration",
    "channel_attention",
    "class_balance",
    "confusion",
    "detection_curve",
    "fold_boxes",
    "hyperparameter_grid",
    "learning_curves",
    "misalignment",
    "mixup_example",
    "projection",
    "save",
    "scores_by_class",
    "scores_by_run",
    "scores_by_subject",
    "sensor_attention",
    "temporal_attention",
    "timeline",
]
