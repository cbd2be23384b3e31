"""Hospital (Yao et al., 2018), which exists only as a ready-split file."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.tfds.ready_split import read_ready_split, ready_split_source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

_FILE = "hospital.mat"
_DESCRIPTION = Description(
    rate_hz=10.0,
    channels=sensor("imu", axes="123456"),  # Their order and units are not published.
    classes=(
        "Lying", "Standing up", "Sitting", "Walking", "Lying down", "Sitting down", "Getting up",
    ),
)  # fmt: skip


class HospitalHar(BenchmarkBuilder):
    """Twelve older inpatients do seven activities with one inertial sensor over their clothes."""

    HOMEPAGE = "https://doi.org/10.1016/j.patcog.2017.12.024"
    CITATION = """@article{yao2018efficient,
      author = {Yao, Rui and Lin, Guosheng and Shi, Qinfeng and Ranasinghe, Damith C.},
      title = {Efficient Dense Labelling of Human Activity Sequences from Wearables Using Fully
               Convolutional Networks},
      journal = {Pattern Recognition}, volume = {78}, year = {2018}}"""
    LICENCE = "None stated"
    SOURCES = (ready_split_source(_FILE),)
    VIEWS = {DEFAULT_VIEW: View(_DESCRIPTION, Windowing(24, 12))}

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        return read_ready_split(files[_FILE], _DESCRIPTION)
