"""WEDA-FALL: acted falls and daily activities, recorded by a watch (Marques and Moreno, 2023).

Nearly all the fall trials, and no others, were sampled at about 40 Hz instead of 50. So every trial
is resampled by time to 25 Hz, and the rest of a fall's trial is Null like any daily activity.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import scipy.interpolate
import scipy.signal
from jaxtyping import Float

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.parsing import numbered_lines, parse_numbers
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing
from har_jax.errors import HarError

_FALLS = "fall_timestamps.csv"
_RATE_HZ, _OVERSAMPLING = 25, 4
_STAMPS_AVERAGED = 25  # They come in bursts of about five.
_ACTIVITIES = (*(f"D{n:02}" for n in range(1, 12)), *(f"F{n:02}" for n in range(1, 9)))
# The trials of each of the older people, 21 to 31. The young ones did every activity.
_OLDER_TRIALS = {
    "D01": "22232223332",
    "D03": "00210211111",
    "D04": "22232333333",
    "D09": "32332333333",
    "D10": "33332333333",
    "D11": "22332333323",
}


def _trial_counts(activity: str) -> dict[int, int]:
    young = dict.fromkeys(range(1, 15), 4 if activity == "F08" else 3)
    return young | dict(enumerate(map(int, _OLDER_TRIALS.get(activity, "")), 21))


_SUBJECT_BY_TRIAL = {
    f"{activity}/U{subject:02}_R{trial:02}": subject
    for activity in _ACTIVITIES
    for subject, count in _trial_counts(activity).items()
    for trial in range(1, count + 1)
}


def _sensor_files(trial: str) -> tuple[str, str]:
    return f"50Hz/{trial}_accel.csv", f"50Hz/{trial}_gyro.csv"


class WedaFallHar(BenchmarkBuilder):
    """Fourteen young people fall onto a mattress. They and eleven old ones do daily activities."""

    HOMEPAGE = "https://github.com/joaojtmarques/WEDA-FALL"
    CITATION = """@article{marques2023online,
      author = {Marques, J. and Moreno, P.},
      title = {Online Fall Detection Using Wrist Devices},
      journal = {Sensors}, year = {2023}}"""
    LICENCE = "Not stated in the repository; ODC-By 1.0 by a third party's account"
    SOURCES = (
        Source(
            expected=(_FALLS, *(name for t in _SUBJECT_BY_TRIAL for name in _sensor_files(t))),
            url="https://github.com/joaojtmarques/WEDA-FALL/archive/392c0bf6.zip",
            archive="WEDA-FALL.zip",
        ),
    )
    VIEWS = {
        DEFAULT_VIEW: View(
            Description(
                float(_RATE_HZ),
                sensor("acc", "m/s^2") + sensor("gyro", "rad/s"),
                ("Null", "fall"),
                0,
            ),
            Windowing(50, 25),
            validation_subjects=(2, 7, 12, 22, 27),
            test_subjects=(4, 9, 14, 24, 29),
        )
    }

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        if _FALLS not in files:
            return
        falls = _read_falls(files[_FALLS])
        for trial, subject in _SUBJECT_BY_TRIAL.items():
            paths = [files[name] for name in _sensor_files(trial) if name in files]
            if len(paths) < 2:
                continue
            acc, gyro = map(_read_sensor, paths)
            signal = np.hstack([acc[: len(gyro)], gyro[: len(acc)]])
            if trial.startswith("F") and trial not in falls:
                raise HarError(f"{files[_FALLS]} has no row for {trial}, so it is truncated.")
            (start, end), times = falls.get(trial, (0, 0)), np.arange(len(signal)) / _RATE_HZ
            yield Recording(trial, str(subject), signal, (start <= times) & (times < end))


def _read_falls(path: Path) -> dict[str, list[float]]:
    rows = ((number, line.split(",")) for number, line in list(numbered_lines(path))[1:])
    return {
        trial: parse_numbers(times, 2, f"{path}, line {number}") for number, (trial, *times) in rows
    }


def _read_sensor(path: Path) -> Float[np.ndarray, "time 3"]:
    """A cubic spline, since straight lines would dull the slower trials more than the others."""
    lines = list(numbered_lines(path))[1:]
    rows = np.array([parse_numbers(line.split(","), 4, f"{path}, line {n}") for n, line in lines])
    if len(rows) < _STAMPS_AVERAGED:
        raise HarError(f"{path} has only {len(rows)} rows, so it is truncated.")
    times = scipy.signal.savgol_filter(np.sort(rows[:, 0]), _STAMPS_AVERAGED, 1)
    if np.diff(times).min() <= 0:
        raise HarError(f"The time stamps of {path} stand still, so it is damaged.")
    grid = np.arange(0, times[-1], 1 / (_OVERSAMPLING * _RATE_HZ))
    dense = scipy.interpolate.CubicSpline(times, rows[:, 1:])(np.maximum(grid, times[0]))
    return scipy.signal.resample_poly(dense, 1, _OVERSAMPLING, padtype="edge")
