"""The `data.*` config keys."""

import dataclasses
from typing import Annotated, Any, Literal

from har_jax.data.views import ScoringUnit, View
from har_jax.data.windows import Windowing, WindowRule
from har_jax.options import Count, Natural, Rule

Protocol = Literal["holdout", "loso", "subject_kfold", "loto", "snow", "fnow"]


@dataclasses.dataclass(frozen=True)
class DataOptions:
    """Which data to use, and how to cut, split and score it. The data set supplies the defaults.

    Attributes:
        score_per: Test on every `sample`, or on the windows at `stride`.
        folds: How many folds `subject_kfold`, `loto`, `snow` and `fnow` make.
        split_seed: Seeds those folds. It is apart from `seed`, so that runs share their folds.
        validation_subjects: Replace the fixed holdout's own.
        test_subjects: Likewise.
    """

    name: str
    window: Count = 24
    stride: Count = 12
    window_rule: WindowRule = "inclusive"
    score_per: ScoringUnit = "sample"
    protocol: Protocol = "holdout"
    folds: Annotated[int, Rule("at least 2", lambda value: value >= 2)] = 10
    split_seed: Natural = 0
    validation_subjects: tuple[str, ...] = ()
    test_subjects: tuple[str, ...] = ()
    allow_partial: bool = False

    def __post_init__(self) -> None:
        # These protocols are defined on windows, and FNOW on windows that do not overlap.
        if self.protocol in ("snow", "fnow"):
            object.__setattr__(self, "score_per", "window")
        if self.protocol == "fnow":
            object.__setattr__(self, "stride", self.window)

    @property
    def windowing(self) -> Windowing:
        return Windowing(self.window, self.stride, self.window_rule)

    @staticmethod
    def defaults_for(view: View) -> dict[str, Any]:
        window, stride, rule = dataclasses.astuple(view.windowing)
        return {"window": window, "stride": stride, "window_rule": rule, "score_per": view.unit}
