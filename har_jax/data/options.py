"""The `data.*` config keys."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, Literal

from har_jax.data.views import ScoringUnit, View
from har_jax.data.windows import Windowing, WindowRule
from har_jax.errors import HarError
from har_jax.options import Natural, NonNegative, Positive, Rule

Protocol = Literal[
    "holdout", "loso", "subject_kfold", "loto", "snow", "fnow", "whar_arena", "few_labels"
]

IN_MEMORY = "<memory>"  # The name of data that was passed from Python.


def is_own(name: str) -> bool:
    """Tells a user's data from a benchmark, by the name that a resolved config holds."""
    return name == IN_MEMORY or Path(name).is_absolute()


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What settles the reading of a user's files, where they do not say it themselves.

    Attributes:
        rate: Samples a second. It overrules time stamps that disagree with it.
        columns: `OLD=NEW` renames a column. Plain names are those of a file without a header.
        channels: The channels or sensors to keep; empty for all.
        encoding: That of text which is not Unicode.
        pattern: What the files' paths mean, such as `{subject}/{label}_*.csv`.
        time_zone: That of stamps without one: a name such as `Europe/London`, or `+01:00`.
        label_unit: That of labelled intervals, such as `ms`, `samples`, `mm:ss` or `30fps`.
        labels: One file of intervals that labels many recordings.
    """

    rate: NonNegative = 0.0
    time_unit: Literal["auto", "s", "ms", "us", "ns"] = "auto"
    columns: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    date_order: Literal["auto", "dmy", "mdy"] = "auto"
    decimal: Literal["auto", "point", "comma"] = "auto"
    encoding: str = "auto"
    pattern: str = ""
    time_zone: str = ""
    label_unit: str = ""
    labels: str = ""


@dataclasses.dataclass(frozen=True)
class DataOptions(ReadOptions):
    """Which data to use, and how to cut, split and score it. The data set supplies the defaults.

    Attributes:
        window: In samples. Zero, the default for a user's data, leaves it to the training data.
        score_per: Test on every `sample`, or on the windows at `stride`.
        folds: How many folds `subject_kfold`, `loto`, `snow` and `fnow` make, and the most that
            `whar_arena` does.
        label_seconds: How much of each class `few_labels` trains on.
        split_seed: Seeds those folds. It is apart from `seed`, so that runs share their folds.
        validation_subjects: Replace the fixed holdout's own.
        test_subjects: Likewise.
        resample: The rate to bring a user's data to; zero for the one that most of it has.
        unlabelled: Whether its samples without a label form a Null class, or are left out.
        events: The classes that are detected as events, such as falls.
    """

    name: str
    window: Natural = 24
    stride: Natural = 12
    window_rule: WindowRule = "inclusive"
    score_per: ScoringUnit = "sample"
    protocol: Protocol = "holdout"
    folds: Annotated[int, Rule("at least 2", lambda value: value >= 2)] = 10
    label_seconds: Positive = 30.0
    split_seed: Natural = 0
    validation_subjects: tuple[str, ...] = ()
    test_subjects: tuple[str, ...] = ()
    allow_partial: bool = False
    resample: NonNegative = 0.0
    unlabelled: Literal["auto", "null", "drop"] = "auto"
    events: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.window and not (self.stride or is_own(self.name)):
            raise HarError("data.stride must be at least 1.")
        # These protocols are defined on windows, and FNOW on windows that do not overlap.
        if self.protocol in ("snow", "fnow", "whar_arena"):
            object.__setattr__(self, "score_per", "window")
        if self.protocol == "fnow":
            object.__setattr__(self, "stride", self.window)
        if self.events and self.score_per == "window":
            raise HarError(
                "Events are found along a stream, but this run is scored per window. Set "
                "data.score_per=sample, with a data.protocol that keeps recordings whole."
            )

    @property
    def windowing(self) -> Windowing:
        return Windowing(self.window, self.stride, self.window_rule)

    @staticmethod
    def defaults_for(variant: View) -> dict[str, Any]:
        window, stride, rule = dataclasses.astuple(variant.windowing)
        return {"window": window, "stride": stride, "window_rule": rule, "score_per": variant.unit}
