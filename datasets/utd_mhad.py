"""UTD-MHAD's inertial part. The variants are the wrist half (the default), `thigh` and `all`."""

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

_SUFFIX = "_inertial.mat"
_NEVER_PUBLISHED = ((8, 1, 4), (23, 6, 4), (27, 8, 4))
_ACTION_AND_SUBJECT = {
    f"a{action}_s{subject}_t{trial}{_SUFFIX}": (action, subject)
    for action, subject, trial in itertools.product(range(1, 28), range(1, 9), range(1, 5))
    if (action, subject, trial) not in _NEVER_PUBLISHED
}
_ACTIONS_BY_VARIANT = {DEFAULT_VIEW: range(1, 22), "thigh": range(22, 28), "all": range(1, 28)}
_NAMES = (
    "Swipe left", "Swipe right", "Wave", "Clap", "Throw", "Cross arms", "Basketball shot", "Draw x",
    "Circle clockwise", "Circle anticlockwise", "Triangle", "Bowling", "Boxing", "Baseball swing",
    "Tennis forehand", "Arm curl", "Tennis serve", "Push", "Knock", "Catch", "Pick up and throw",
    "Jog", "Walk", "Sit to stand", "Stand to sit", "Lunge", "Squat",
)  # fmt: skip


def _variant(actions: range) -> View:
    channels = sensor("acc", "g") + sensor("gyro", "deg/s")
    description = Description(50.0, channels, tuple(_NAMES[action - 1] for action in actions))
    return View(description, Windowing(50, 25, "strict"), (7,), (2, 4, 6, 8), "window")


class UtdMhadHar(BenchmarkBuilder):
    """Eight people do 21 actions with a sensor on the wrist, and six with it on the thigh."""

    HOMEPAGE = "https://personal.utdallas.edu/~kehtar/UTD-MHAD.html"
    CITATION = """@inproceedings{chen2015utd,
      author = {Chen, Chen and Jafari, Roozbeh and Kehtarnavaz, Nasser},
      title = {UTD-MHAD: A Multimodal Dataset for Human Action Recognition Utilizing a Depth
               Camera and a Wearable Inertial Sensor},
      booktitle = {ICIP}, year = {2015}}"""
    LICENCE = "None stated"
    SOURCES = (
        Source(
            expected=tuple(_ACTION_AND_SUBJECT),
            url="https://personal.utdallas.edu/~kehtar/UTD-MAD/Inertial.zip",
            archive="Inertial.zip",
            sha256="1900de05775c04626dee30b34638b79dd739d481786f0a788f2fbb00663abea4",
        ),
    )
    VIEWS = {name: _variant(actions) for name, actions in _ACTIONS_BY_VARIANT.items()}

    def needs(self, file: str) -> bool:
        return _ACTION_AND_SUBJECT[file][0] in _ACTIONS_BY_VARIANT[self.variant_name]

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        for name, path in files.items():
            action, subject = _ACTION_AND_SUBJECT[name]
            signal = read_signal_matrix(path, "d_iner", columns=6)
            labels = np.full(len(signal), _ACTIONS_BY_VARIANT[self.variant_name].index(action))
            yield Recording(name.removesuffix(_SUFFIX), str(subject), signal, labels)
