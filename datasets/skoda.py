"""Skoda Mini Checkpoint: the right arm's 60 channels, split within each class."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from jaxtyping import Int

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.cleaning import changes, fill_forward
from har_jax.data.parsing import check_matrix, class_ids, read_matrices
from har_jax.data.recordings import SPLITS, Channel, Description, Recording
from har_jax.data.sources import Source
from har_jax.data.tfds.ready_split import READY_SPLIT, read_ready_split, ready_split_source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

_VARIABLE = "right_classall_clean"
_READY_FILE = "skoda.mat"
_STEP = 3
_SENSOR_IDS = (1, 2, 14, 16, 18, 21, 22, 24, 27, 29)
# After the label, each sensor has its id, three calibrated axes and three raw ones.
_COLUMNS = [2 + 7 * index + axis for index in range(len(_SENSOR_IDS)) for axis in range(6)]
_CLASSES = {
    32: "Null",
    48: "Write on notepad",
    49: "Open hood",
    50: "Close hood",
    51: "Check door gaps",
    52: "Open left front door",
    53: "Close left front door",
    54: "Close both left doors",
    55: "Check trunk gaps",
    56: "Open and close trunk",
    57: "Check steering wheel",
}
_DESCRIPTION = Description(
    rate_hz=98 / _STEP,
    channels=tuple(
        Channel(f"sensor{number}_{kind}_{axis}", f"sensor{number}", unit)
        for number in _SENSOR_IDS
        for kind, unit in (("acc", "mg"), ("raw", ""))
        for axis in "xyz"
    ),
    classes=tuple(_CLASSES.values()),
    null_class=0,
)
_VARIANT = View(_DESCRIPTION, Windowing(24, 12))


class SkodaHar(BenchmarkBuilder):
    """One worker repeats ten car inspection gestures with ten accelerometers on the arm."""

    HOMEPAGE = "http://har-dataset.org/doku.php?id=wiki:dataset"
    CITATION = """@inproceedings{zappi2008activity,
      author = {Zappi, Piero and others},
      title = {Activity Recognition from On-Body Sensors: Accuracy-Power Trade-Off by Dynamic
               Sensor Selection},
      booktitle = {EWSN}, year = {2008}}"""
    LICENCE = "Free for use in publications that cite it"
    SOURCES = (
        Source(
            expected=(f"{_VARIABLE}.mat",),
            url="http://har-dataset.org/lib/exe/fetch.php"
            "?media=wiki:dataset:skodaminicp:skodaminicp_2015_08.zip",
            archive="skodaminicp_2015_08.zip",
        ),
        ready_split_source(_READY_FILE),
    )
    VIEWS = {DEFAULT_VIEW: _VARIANT, READY_SPLIT: _VARIANT}

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        if _READY_FILE in files:
            yield from read_ready_split(files[_READY_FILE], _DESCRIPTION)
            return
        path = files[f"{_VARIABLE}.mat"]
        (table,) = read_matrices(path, [_VARIABLE])
        check_matrix(table, 71, str(path), allow_nan=True)
        labels = class_ids(table[:, 0], list(_CLASSES), path)[::_STEP]
        signal = fill_forward(table[:, _COLUMNS])[::_STEP]
        parts = _split_each_class(labels)
        pieces = np.split(np.arange(len(labels)), np.flatnonzero(changes(parts)))
        for index, rows in enumerate(pieces):
            part = SPLITS[parts[rows[0]]]
            yield Recording(f"right/{index}", "1", signal[rows], labels[rows], part)


def _split_each_class(labels: Int[np.ndarray, " time"]) -> Int[np.ndarray, " time"]:
    """Gives each class's first 80 % of rows to training, 10 % to validation and 10 % to test.

    The gestures were recorded in blocks, so one cut in time would leave classes out of a part.
    """
    parts = np.zeros_like(labels)
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        parts[rows[len(rows) * 8 // 10 :]] = 1
        parts[rows[len(rows) * 9 // 10 :]] = 2
    return parts
