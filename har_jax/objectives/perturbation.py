"""The objective of the `recommended` method."""

from har_jax.objectives.classification import Classification
from har_jax.options import Fraction, NonNegative


class Perturbed(Classification):
    """`Classification` with rotation, scaling and label smoothing switched on.

    Examples:
        >>> objective = Perturbed(har_jax.models.create("tinyhar", num_classes=3))
        >>> objective.rotation, objective.scaling, objective.label_smoothing
        (10.0, 0.15, 0.1)
    """

    rotation: NonNegative = 10.0
    scaling: NonNegative = 0.15
    label_smoothing: Fraction = 0.1
