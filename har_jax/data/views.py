"""A data set variant: one published way of reading, cutting and scoring a data set."""

import dataclasses
from typing import Literal

from har_jax.data.recordings import Description, Recording
from har_jax.data.windows import Windowing

ScoringUnit = Literal["sample", "window"]

DEFAULT_VIEW = ""


@dataclasses.dataclass(frozen=True)
class View:
    """The channels and classes of a variant, and the defaults that a config starts from.

    Attributes:
        validation_subjects: Who validates in the fixed holdout.
        test_subjects: Who is tested in it.
        unit: Whether its papers score every sample, or windows.
        is_spliced: Whether each subject's recordings are shuffled, bout by bout, into one stream.
    """

    description: Description
    windowing: Windowing
    validation_subjects: tuple[int | str, ...] = ()
    test_subjects: tuple[int | str, ...] = ()
    unit: ScoringUnit = "sample"
    is_spliced: bool = False

    def part_of(self, recording: Recording) -> str:
        """Returns the holdout part of a recording: its own if it has one, else its subject's."""
        if recording.part:
            return recording.part
        if recording.subject in map(str, self.test_subjects):
            return "test"
        return "validation" if recording.subject in map(str, self.validation_subjects) else "train"
