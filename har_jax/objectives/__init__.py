"""Losses as functions of arrays, and the objectives that combine them around a network."""

from har_jax.objectives.classification import Classification
from har_jax.objectives.continuity import Continuity
from har_jax.objectives.discriminative import Discriminative
from har_jax.objectives.losses import centre_loss, total_variation, unit_length, update_centres
from har_jax.objectives.per_sample import PerSample, Segmentation

__all__ = [
    "Classification",
    "Continuity",
    "Discriminative",
    "PerSample",
    "Segmentation",
    "centre_loss",
    "total_variation",
    "unit_length",
    "update_centres",
]
