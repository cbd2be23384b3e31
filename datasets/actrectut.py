"""The gestures of Bulling, Blanke and Schiele's tutorial on activity recognition (2014)."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.parsing import check_matrix, class_ids, read_matrices
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing
from har_jax.errors import HarError

_SUBJECT_BY_FILE = {f"subject{subject}_gesture/data.mat": subject for subject in "12"}
_TEST_SUBJECT = "2"
_TRAINING_SHARE = 0.8
_DESCRIPTION = Description(
    rate_hz=32.0,
    channels=tuple(
        channel
        for place in ("hand", "lower_arm", "upper_arm")
        for channel in sensor(f"{place}_acc", "mg") + sensor(f"{place}_gyro", "counts", "xy")
    ),
    classes=(
        "Null", "Open window", "Drink", "Water plant", "Close window", "Cut", "Chop", "Stir",
        "Book", "Forehand", "Backhand", "Smash",
    ),
    null_class=0,
)  # fmt: skip


class ActrectutHar(BenchmarkBuilder):
    """Two people repeat eleven gestures 26 times, with three sensors on the right arm."""

    HOMEPAGE = "https://github.com/andreas-bulling/ActRecTut"
    CITATION = """@article{bulling2014tutorial,
      author = {Bulling, Andreas and Blanke, Ulf and Schiele, Bernt},
      title = {A Tutorial on Human Activity Recognition Using Body-worn Inertial Sensors},
      journal = {ACM Computing Surveys}, year = {2014}}"""
    LICENCE = "GPL-3.0, as its repository"
    SOURCES = (
        Source(
            expected=tuple(_SUBJECT_BY_FILE),
            url="https://github.com/andreas-bulling/ActRecTut/archive/e1228773.zip",
            archive="ActRecTut.zip",
        ),
    )
    VIEWS = {DEFAULT_VIEW: View(_DESCRIPTION, Windowing(32, 16), test_subjects=(_TEST_SUBJECT,))}

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        for name, path in files.items():
            data, codes = read_matrices(path, ["data", "labels"])
            signal, subject = check_matrix(data, 15, f"{path}, data"), _SUBJECT_BY_FILE[name]
            if codes.size != len(signal):
                raise HarError(f"{path} has {len(signal)} rows of data, but {codes.size} labels.")
            labels = class_ids(codes.ravel(), range(1, 13), path)
            if subject == _TEST_SUBJECT:
                yield Recording(subject, subject, signal, labels)
                continue
            # Nobody else could validate, so this person's last rounds do, from a pause onwards.
            earliest = round(_TRAINING_SHARE * len(labels))
            cut = earliest + int(np.argmax(labels[earliest:] == 0))
            for part, rows in (("train", slice(cut)), ("validation", slice(cut, None))):
                yield Recording(f"{subject}/{part}", subject, signal[rows], labels[rows], part)
