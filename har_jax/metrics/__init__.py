"""Scores of predictions against labels, and tests between methods."""

from har_jax.metrics.bouts import bout_f1
from har_jax.metrics.calibration import reliability, temper
from har_jax.metrics.events import match_events
from har_jax.metrics.scores import (
    accuracy,
    class_scores,
    confusion_matrix,
    headline_scores,
    macro_f1,
    weighted_f1,
)
from har_jax.metrics.statistics import paired_test
from har_jax.metrics.ward import misalignment

__all__ = [
    "accuracy",
    "bout_f1",
    "class_scores",
    "confusion_matrix",
    "headline_scores",
    "macro_f1",
    "match_events",
    "misalignment",
    "paired_test",
    "reliability",
    "temper",
    "weighted_f1",
]
