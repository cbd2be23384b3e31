"""The `pipeline.*` config keys."""

import dataclasses

from har_jax.options import Positive


@dataclasses.dataclass(frozen=True, kw_only=True)
class PipelineOptions:
    """Which stages a model may have around its classifier, if it is scored per sample.

    They are on for a user's own data, and for this library's own methods. A paper's method on a
    benchmark has none, so that it is scored as published.

    Attributes:
        smoothing: Whether its labels are smoothed, if that does better on the validation split.
        mounting: Whether it finds how each device is worn, and rotates the signal back.
        unknown: Whether it measures novelty, and calls a signal unlike all training data `unknown`.
        false_alarms_per_hour: The most that the rule of each of `data.events` may raise on the
            validation split.
    """

    smoothing: bool = False
    mounting: bool = False
    unknown: bool = False
    false_alarms_per_hour: Positive = 1.0


STAGES = ("smoothing", "mounting", "unknown")
