"""The Timed Up and Go test, recorded by a phone and a watch (Matey-Sanz et al., 2023)."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.parsing import numbered_lines, parse_numbers
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing
from har_jax.errors import HarError

_RUNS_BY_SUBJECT = dict.fromkeys(range(1, 24), 10) | {1: 6, 2: 9, 7: 11, 8: 9, 22: 9, 23: 9}
_ENDING_BY_VARIANT = {DEFAULT_VIEW: "_sw.csv", "phone": "_sp.csv"}
_HEADER = "x_acc,y_acc,z_acc,x_gyro,y_gyro,z_gyro,timestamp,label"
_CLASSES = ("SEATED", "STANDING_UP", "WALKING", "TURNING", "SITTING_DOWN")


def _variant(rate_hz: int) -> View:
    """Every second sample, in windows of a second, since a turn lasts little longer."""
    channels = sensor("acc", "m/s^2") + sensor("gyro", "rad/s")
    return View(
        Description(float(rate_hz), channels, _CLASSES),
        Windowing(rate_hz, rate_hz // 2),
        validation_subjects=(2, 11, 20),
        test_subjects=tuple(range(3, 24, 3)),
    )


class TugHar(BenchmarkBuilder):
    """Twenty-three people stand up, walk, turn and sit down, with a watch and a phone."""

    HOMEPAGE = "https://doi.org/10.5281/zenodo.8398688"
    CITATION = """@article{mateysanz2023dataset,
      author = {Matey-Sanz, M. and Casteleyn, S. and Granell, C.},
      title = {Dataset of inertial measurements of smartphones and smartwatches for human activity
               recognition},
      journal = {Data in Brief}, year = {2023}}"""
    LICENCE = "CC BY 4.0"
    SOURCES = (
        Source(
            expected=tuple(
                f"s{subject:02}_{run:02}{ending}"
                for subject, runs in _RUNS_BY_SUBJECT.items()
                for run in range(1, runs + 1)
                for ending in _ENDING_BY_VARIANT.values()
            ),
            url="https://github.com/GeoTecINIT/sp-sw-har-dataset/archive/1408d85a.zip",
            archive="sp-sw-har-dataset.zip",
        ),
    )
    VIEWS = {DEFAULT_VIEW: _variant(52), "phone": _variant(51)}

    def needs(self, file: str) -> bool:
        return file.endswith(_ENDING_BY_VARIANT[self.variant_name])

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        for name, path in files.items():
            signal, labels = _read_run(path)
            yield Recording(name[:6], str(int(name[1:3])), signal[::2], labels[::2])


def _read_run(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The stamps come in bursts at a steady mean rate, so the rows are taken as evenly spaced."""
    lines = list(numbered_lines(path))
    if len(lines) < 2 or lines[0][1] != _HEADER:
        raise HarError(f"{path} must have the header {_HEADER}, and then rows.")
    rows, labels = [], []
    for number, line in lines[1:]:
        *fields, label = line.split(",")
        rows.append(parse_numbers(fields, 7, f"{path}, line {number}")[:6])
        if label not in _CLASSES:
            raise HarError(
                f"{path}, line {number}: {label[:20]!r} is not one of this set's labels."
            )
        labels.append(_CLASSES.index(label))
    return np.array(rows), np.array(labels)
