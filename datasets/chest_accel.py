"""Activity Recognition from a Single Chest-Mounted Accelerometer (UCI 287)."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.cleaning import cut, unbroken_pieces
from har_jax.data.parsing import class_ids, read_table
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

_ARCHIVE = "Activity Recognition from Single Chest-Mounted Accelerometer.zip"
_DESCRIPTION = Description(
    rate_hz=52.0,
    channels=sensor("acc", "counts"),
    classes=(
        "Working at computer",
        "Standing up, walking and stairs",
        "Standing",
        "Walking",
        "Stairs",
        "Walking and talking",
        "Standing and talking",
    ),
)


class ChestAccelHar(BenchmarkBuilder):
    """Fifteen people work, walk and talk with an uncalibrated accelerometer on the chest."""

    HOMEPAGE = "https://archive.ics.uci.edu/dataset/287"
    CITATION = """@article{casale2012personalization,
      author = {Casale, P. and Pujol, O. and Radeva, P.},
      title = {Personalization and user verification in wearable systems using biometric walking
               patterns},
      journal = {Personal and Ubiquitous Computing}, year = {2012}}"""
    LICENCE = "CC BY 4.0, by a third party's account"
    SOURCES = (
        Source(
            expected=tuple(f"{subject}.csv" for subject in range(1, 16)),
            url="https://archive.ics.uci.edu/ml/machine-learning-databases/00287/"
            + _ARCHIVE.replace(" ", "%20"),
            archive=_ARCHIVE,
            sha256="0a056f0032e2e06e7af2309998af21bd3bdeee43bb3c0eff877f54e944198eed",
        ),
    )
    VIEWS = {DEFAULT_VIEW: View(_DESCRIPTION, Windowing(104, 52), (2, 11), (3, 6, 9, 12, 15))}

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        for name, path in files.items():
            table = read_table(path, columns=5, separator=",")  # The first is a rounded row number.
            labels = class_ids(table[:, 4], range(8), path) - 1  # 0 is unlabelled.
            whole = Recording(Path(name).stem, Path(name).stem, table[:, 1:4], labels)
            yield from cut(whole, unbroken_pieces(labels >= 0))
