"""USC-HAD: one recording for each trial."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.parsing import read_signal_matrix
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

# The path is the authority: a few files misstate their own class or trial.
_SUBJECT_AND_LABEL = {
    f"Subject{subject}/a{activity}t{trial}.mat": (subject, activity - 1)
    for subject, activity, trial in itertools.product(range(1, 15), range(1, 13), range(1, 6))
}
_DESCRIPTION = Description(
    rate_hz=100.0,
    channels=sensor("acc", "g") + sensor("gyro", "deg/s"),
    classes=(
        "Walk forward", "Walk left", "Walk right", "Upstairs", "Downstairs", "Run", "Jump", "Sit",
        "Stand", "Sleep", "Lift up", "Lift down",
    ),
)  # fmt: skip


class UscHadHar(BenchmarkBuilder):
    """Fourteen people do twelve daily activities five times, with a sensor at the right hip."""

    HOMEPAGE = "https://sipi.usc.edu/had/"
    CITATION = """@inproceedings{zhang2012usc,
      author = {Zhang, Mi and Sawchuk, Alexander A.},
      title = {USC-HAD: A Daily Activity Dataset for Ubiquitous Activity Recognition Using
               Wearable Sensors},
      booktitle = {ACM Conference on Ubiquitous Computing}, year = {2012}}"""
    LICENCE = "None stated"
    SOURCES = (
        Source(
            expected=tuple(_SUBJECT_AND_LABEL),
            url="https://sipi.usc.edu/had/USC-HAD.zip",
            archive="USC-HAD.zip",
        ),
    )
    VIEWS = {
        DEFAULT_VIEW: View(
            _DESCRIPTION, Windowing(500, 250, "strict"), (11, 12), (13, 14), "window"
        ),
        "spliced": View(_DESCRIPTION, Windowing(200, 100), (11, 12), (13, 14), is_spliced=True),
    }

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        for name, path in files.items():
            subject, label = _SUBJECT_AND_LABEL[name]
            signal = read_signal_matrix(path, "sensor_readings", columns=6)
            labels = np.full(len(signal), label)
            yield Recording(name.removesuffix(".mat"), str(subject), signal, labels)
