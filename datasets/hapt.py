"""HAPT: smartphone recordings of activities and postural transitions (UCI 341).

The variant `intervals` has each labelled interval as a recording, at 50 Hz and without Null.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from jaxtyping import Int

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.parsing import read_table
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing
from har_jax.errors import HarError

_LABELS = "labels.txt"
# Two experiments for each user, and a third for user 10.
_USER_BY_EXPERIMENT = dict(enumerate(sorted([*range(1, 31), *range(1, 31), 10]), 1))
_DESCRIPTION = Description(
    rate_hz=25.0,  # Every second sample.
    channels=sensor("acc", "g") + sensor("gyro", "rad/s"),
    classes=(
        "Null", "WALKING", "WALKING_UPSTAIRS", "WALKING_DOWNSTAIRS", "SITTING", "STANDING",
        "LAYING", "STAND_TO_SIT", "SIT_TO_STAND", "SIT_TO_LIE", "LIE_TO_SIT", "STAND_TO_LIE",
        "LIE_TO_STAND",
    ),
    null_class=0,
)  # fmt: skip
_INTERVALS = Description(50.0, _DESCRIPTION.channels, _DESCRIPTION.classes[1:])
_VALIDATION_USERS, _TEST_USERS = (28, 29, 30), (2, 4, 9, 10, 12, 13, 18, 20, 24)


def _name(experiment: int) -> str:
    return f"exp{experiment:02}_user{_USER_BY_EXPERIMENT[experiment]:02}"


def _sensor_files(experiment: int) -> tuple[str, str]:
    return f"acc_{_name(experiment)}.txt", f"gyro_{_name(experiment)}.txt"


class HaptHar(BenchmarkBuilder):
    """Thirty people do six activities and six transitions with a phone at the waist."""

    HOMEPAGE = "https://doi.org/10.24432/C54G7M"
    CITATION = """@article{reyesortiz2015transition,
      author = {Reyes-Ortiz, Jorge-L. and Oneto, Luca and Sam{\\`a}, Albert and Parra, Xavier and
                Anguita, Davide},
      title = {Transition-Aware Human Activity Recognition Using Smartphones},
      journal = {Neurocomputing}, year = {2015}}"""
    LICENCE = "CC BY 4.0 at UCI, but its README forbids commercial use"
    SOURCES = (
        Source(
            expected=(_LABELS, *(name for e in _USER_BY_EXPERIMENT for name in _sensor_files(e))),
            url="https://archive.ics.uci.edu/static/public/341/"
            "smartphone+based+recognition+of+human+activities+and+postural+transitions.zip",
            archive="smartphone+based+recognition+of+human+activities+and+postural+transitions.zip",
            sha256="4ac4ae064227c07045a99551876b54d204837e995e298b6488559e209b3deb09",
        ),
    )
    VIEWS = {
        DEFAULT_VIEW: View(_DESCRIPTION, Windowing(24, 12), _VALIDATION_USERS, _TEST_USERS),
        "intervals": View(_INTERVALS, Windowing(150, 75), _VALIDATION_USERS, _TEST_USERS, "window"),
    }

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        if _LABELS not in files:
            return
        intervals = read_table(files[_LABELS], columns=5).astype(int)
        for experiment, user in _USER_BY_EXPERIMENT.items():
            paths = [files[name] for name in _sensor_files(experiment) if name in files]
            if len(paths) < 2:
                continue
            acc, gyro = (read_table(path, columns=3) for path in paths)
            if len(acc) != len(gyro):
                raise HarError(f"{paths[0]} has {len(acc)} rows, but {paths[1]} has {len(gyro)}.")
            labels = _label_rows(intervals, experiment, len(acc), files[_LABELS])
            name, signal = _name(experiment), np.hstack([acc, gyro])
            if self.variant_name == DEFAULT_VIEW:
                yield Recording(name, str(user), signal[::2], labels[::2])
                continue
            for first, last in intervals[intervals[:, 0] == experiment, 3:]:
                rows = slice(first - 1, last)
                yield Recording(f"{name}/{first}", str(user), signal[rows], labels[rows] - 1)


def _label_rows(
    intervals: Int[np.ndarray, "intervals 5"], experiment: int, rows: int, path: Path
) -> Int[np.ndarray, " rows"]:
    """Labels the rows that an interval covers, and leaves the others Null."""
    labels = np.zeros(rows, int)
    for index in np.flatnonzero(intervals[:, 0] == experiment):
        _, _, label, first, last = intervals[index]  # Counted from 1, both ends included.
        if not (1 <= label < len(_DESCRIPTION.classes) and 1 <= first <= last <= rows):
            raise HarError(
                f"{path}, row {index + 1}: class {label} on rows {first} to {last} does not fit "
                f"{_name(experiment)}, which has classes 1 to 12 and {rows} rows."
            )
        labels[first - 1 : last] = label
    if not labels.any():
        raise HarError(f"{path} has no interval for {_name(experiment)}, so it is truncated.")
    return labels
