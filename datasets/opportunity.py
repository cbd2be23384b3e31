"""Opportunity Activity Recognition (UCI 226)."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.cleaning import fill_forward, interpolate
from har_jax.data.parsing import class_ids, read_table
from har_jax.data.recordings import Channel, Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.tfds.ready_split import READY_SPLIT, read_ready_split, ready_split_source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

_READY_FILE = "opportunity.mat"
_READY_VARIABLES = tuple(
    (f"{part}Data", f"{part}Labels") for part in ("training", "val", "testing")
)
_RUNS = [
    f"S{subject}-{run}"
    for subject in range(1, 5)
    for run in ("ADL1", "ADL2", "ADL3", "ADL4", "ADL5", "Drill")
]
_TEST_RUNS = dict.fromkeys(("S2-ADL4", "S2-ADL5", "S3-ADL4", "S3-ADL5"), "test")
_LOCOMOTION = {0: "Null", 1: "Stand", 2: "Walk", 4: "Sit", 5: "Lie"}
# In the order of their codes, which is how the ready-split file numbers them.
_GESTURES = {
    0: "Null",
    404505: "Close Dishwasher",
    404508: "Close Drawer 3",
    404511: "Close Drawer 2",
    404516: "Close Door 1",
    404517: "Close Door 2",
    404519: "Close Drawer 1",
    404520: "Close Fridge",
    405506: "Toggle Switch",
    406505: "Open Dishwasher",
    406508: "Open Drawer 3",
    406511: "Open Drawer 2",
    406516: "Open Door 1",
    406517: "Open Door 2",
    406519: "Open Drawer 1",
    406520: "Open Fridge",
    407521: "Drink from Cup",
    408512: "Clean Table",
}


def _imu(place: str) -> tuple[Channel, ...]:
    return (
        *sensor(f"{place}_acc", "mg"),
        *sensor(f"{place}_gyro"),
        *sensor(f"{place}_mag"),
        *sensor(f"{place}_quaternion", axes="1234"),
    )


def _shoe(place: str) -> tuple[Channel, ...]:
    return (
        *sensor(f"{place}_euler", "deg"),
        *sensor(f"{place}_nav_acc", "mg"),
        *sensor(f"{place}_body_acc", "mg"),
        *sensor(f"{place}_body_gyro"),
        *sensor(f"{place}_nav_gyro"),
        Channel(f"{place}_compass", f"{place}_compass", "deg"),
    )


_WIRELESS = (
    "right_knee_upper", "hip", "lua_upper", "rua_lower", "left_hand", "back_wireless",
    "right_knee_lower", "right_wrist", "rua_upper", "lua_lower", "left_wrist", "right_hand",
)  # fmt: skip
_CHANNEL_BY_COLUMN = dict(
    enumerate(
        [
            *(channel for place in _WIRELESS for channel in sensor(f"{place}_acc", "mg")),
            *(channel for place in ("back", "rua", "rla", "lua", "lla") for channel in _imu(place)),
            *_shoe("left_shoe"),
            *_shoe("right_shoe"),
        ],
        start=1,
    )
)
_COLUMNS_113 = [k for k, channel in _CHANNEL_BY_COLUMN.items() if "quaternion" not in channel.name]
# The wired sensors, and two of the back's quaternion components that the benchmark has by accident.
_COLUMNS_79 = sorted([46, 47, *(column for column in _COLUMNS_113 if column >= 37)])


class _Reading(NamedTuple):
    columns: list[int]
    label_column: int
    classes: dict[int, str]
    fill: Callable[[np.ndarray], np.ndarray]
    subjects: str
    validation_runs: tuple[str, ...]

    def variant(self) -> View:
        channels = tuple(_CHANNEL_BY_COLUMN[column] for column in self.columns)
        return View(Description(30.0, channels, tuple(self.classes.values()), 0), Windowing(24, 12))


_HAMMERLA = _Reading(_COLUMNS_79, 249, _GESTURES, fill_forward, "1234", ("S1-ADL2",))
_ORDONEZ = _Reading(_COLUMNS_113, 249, _GESTURES, interpolate, "123", ("S2-ADL3", "S3-ADL3"))
_READINGS = {
    DEFAULT_VIEW: _HAMMERLA,
    READY_SPLIT: _HAMMERLA,
    "channels113": _ORDONEZ,
    "locomotion": _ORDONEZ._replace(label_column=243, classes=_LOCOMOTION),
}


class OpportunityHar(BenchmarkBuilder):
    """Four people go about a morning in a kitchen, with sensors on the body and shoes."""

    HOMEPAGE = "https://doi.org/10.24432/C5M027"
    CITATION = """@article{chavarriaga2013opportunity,
      author = {Chavarriaga, Ricardo and Sagha, Hesam and Calatroni, Alberto and
                Digumarti, Sundara Tejaswi and Tr{\\"o}ster, Gerhard and
                Mill{\\'a}n, Jos{\\'e} del R. and Roggen, Daniel},
      title = {The Opportunity Challenge: A Benchmark Database for On-Body Sensor-Based Activity
               Recognition},
      journal = {Pattern Recognition Letters}, volume = {34}, year = {2013}}"""
    LICENCE = "CC BY 4.0"
    SOURCES = (
        Source(
            expected=tuple(f"{run}.dat" for run in _RUNS),
            url="https://archive.ics.uci.edu/static/public/226/opportunity+activity+recognition.zip",
            archive="opportunity+activity+recognition.zip",
            sha256="3df913b5e5a987d309596350385087737784c9d4b811389536eb3a9bcaf6f1d0",
        ),
        ready_split_source(_READY_FILE),
    )
    VIEWS = {name: reading.variant() for name, reading in _READINGS.items()}

    def needs(self, file: str) -> bool:
        return file[1] in _READINGS[self.variant_name].subjects

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        if _READY_FILE in files:
            yield from read_ready_split(
                files[_READY_FILE],
                self.variant.description,
                variables=_READY_VARIABLES,
                first_label=1,
            )
            return
        reading = _READINGS[self.variant_name]
        parts = _TEST_RUNS | dict.fromkeys(reading.validation_runs, "validation")
        for name, path in files.items():
            run = Path(name).stem
            table = read_table(path, columns=250, allow_nan=True)
            labels = class_ids(table[:, reading.label_column], list(reading.classes), path)
            signal = reading.fill(table[:, reading.columns])
            yield Recording(run, run[1], signal, labels, parts.get(run, "train"))
