"""Daily and Sports Activities (UCI 256), with the five-second files joined up again."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.cleaning import unbroken_pieces
from har_jax.data.parsing import read_table
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing
from har_jax.errors import HarError

_ROWS_PER_FILE = 125
_SESSIONS = list(itertools.product(range(1, 20), range(1, 9)))  # Activity and subject.
_DESCRIPTION = Description(
    rate_hz=25.0,
    channels=tuple(
        channel
        for place in ("torso", "right_arm", "left_arm", "right_leg", "left_leg")
        for kind, unit in (("acc", "m/s^2"), ("gyro", "rad/s"), ("mag", ""))
        for channel in sensor(f"{place}_{kind}", unit)
    ),
    classes=(
        "Sitting", "Standing", "Lying on back", "Lying on right side", "Stairs up", "Stairs down",
        "Standing in a lift", "Moving in a lift", "Walking in a car park", "Treadmill flat",
        "Treadmill inclined", "Treadmill running", "Stepper", "Cross trainer", "Bike horizontal",
        "Bike vertical", "Rowing", "Jumping", "Basketball",
    ),
)  # fmt: skip


def _segments(activity: int, subject: int) -> list[str]:
    return [f"a{activity:02}/p{subject}/s{segment:02}.txt" for segment in range(1, 61)]


class DsadsHar(BenchmarkBuilder):
    """Eight people do nineteen activities for five minutes each, wearing five inertial units."""

    HOMEPAGE = "https://doi.org/10.24432/C5C59F"
    CITATION = """@article{altun2010comparative,
      author = {Altun, Kerem and Barshan, Billur and Tun{\\c{c}}el, Orkun},
      title = {Comparative Study on Classifying Human Activities with Miniature Inertial and
               Magnetic Sensors},
      journal = {Pattern Recognition}, volume = {43}, year = {2010}}"""
    LICENCE = "CC BY 4.0"
    SOURCES = (
        Source(
            expected=tuple(name for session in _SESSIONS for name in _segments(*session)),
            url="https://archive.ics.uci.edu/static/public/256/daily+and+sports+activities.zip",
            archive="daily+and+sports+activities.zip",
            sha256="f42ad7744ecf14151c9fa3a86dfb5b24de9d7cb7ffe956ef5de242983459c77e",
        ),
    )
    VIEWS = {
        DEFAULT_VIEW: View(_DESCRIPTION, Windowing(20, 10), (6,), (7, 8), "window"),
        "spliced": View(_DESCRIPTION, Windowing(50, 25), (6,), (7, 8), is_spliced=True),
    }

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        # As published: the zeros that pad 278 files stay, and so do joins where the signal jumps.
        for activity, subject in _SESSIONS:
            names, trial = _segments(activity, subject), f"a{activity:02}/p{subject}"
            for piece in unbroken_pieces(np.array([name in files for name in names])):
                signal = np.concatenate([_read_segment(files[names[index]]) for index in piece])
                labels = np.full(len(signal), activity - 1)
                name = names[piece[0]].removesuffix(".txt") if piece[0] else trial
                yield Recording(name, str(subject), signal, labels, trial=trial)


def _read_segment(path: Path) -> np.ndarray:
    table = read_table(path, columns=45, separator=",")
    if len(table) != _ROWS_PER_FILE:
        raise HarError(f"{path} has {len(table)} rows, not {_ROWS_PER_FILE}.")
    return table
