"""MHEALTH (UCI 319): one recording for each labelled stretch."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.cleaning import changes, cut, unbroken_pieces
from har_jax.data.parsing import class_ids, read_table
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

_SUBJECT_BY_FILE = {f"mHealth_subject{subject}.log": subject for subject in range(1, 11)}
_DESCRIPTION = Description(
    rate_hz=50.0,
    # Named as in the README. The gyro and mag columns look swapped, so they claim no unit.
    channels=(
        *sensor("chest_acc", "m/s^2"),
        *sensor("ecg", "mV", "12"),
        *sensor("ankle_acc", "m/s^2"),
        *sensor("ankle_gyro"),
        *sensor("ankle_mag"),
        *sensor("forearm_acc", "m/s^2"),
        *sensor("forearm_gyro"),
        *sensor("forearm_mag"),
    ),
    classes=(
        "Standing still", "Sitting", "Lying", "Walking", "Climbing stairs", "Waist bends forward",
        "Frontal arm elevation", "Knee bends", "Cycling", "Jogging", "Running",
        "Jumping front and back",
    ),
)  # fmt: skip


class MhealthHar(BenchmarkBuilder):
    """Ten people do twelve exercises with sensors on the chest, left ankle and right forearm."""

    HOMEPAGE = "https://doi.org/10.24432/C5TW22"
    CITATION = """@inproceedings{banos2014mhealthdroid,
      author = {Banos, O. and Garcia, R. and Holgado-Terriza, J. A. and Damas, M. and Pomares, H.
                and Rojas, I. and Saez, A. and Villalonga, C.},
      title = {mHealthDroid: A Novel Framework for Agile Development of Mobile Health
               Applications},
      booktitle = {IWAAL}, year = {2014}}"""
    LICENCE = "CC BY 4.0"
    SOURCES = (
        Source(
            expected=tuple(_SUBJECT_BY_FILE),
            url="https://archive.ics.uci.edu/static/public/319/mhealth+dataset.zip",
            archive="mhealth+dataset.zip",
            sha256="16ad0ce709f3f00df18f348610d15bce0884b79e2143f57f446493673f02b8e0",
        ),
    )
    VIEWS = {DEFAULT_VIEW: View(_DESCRIPTION, Windowing(20, 10), (8,), (9, 10), "window")}

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        for name, path in files.items():
            subject = _SUBJECT_BY_FILE[name]
            table = read_table(path, columns=24)
            labels = class_ids(table[:, 23], range(13), path) - 1  # 0 is unlabelled.
            whole = Recording(f"subject{subject}", str(subject), table[:, :23], labels)
            yield from cut(whole, unbroken_pieces(labels >= 0, changes(labels)))
