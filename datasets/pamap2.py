"""PAMAP2 Physical Activity Monitoring (UCI 231): the twelve protocol activities."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.cleaning import changes, cut, fill_forward, unbroken_pieces
from har_jax.data.parsing import class_ids, read_table
from har_jax.data.recordings import Channel, Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.tfds.ready_split import READY_SPLIT, read_ready_split, ready_split_source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

_READY_FILE = "pamap2.mat"
# The folder matters: Optional/ has files of the same names.
_SUBJECT_BY_FILE = {f"Protocol/subject{subject}.dat": subject for subject in range(101, 110)}
_TRANSIENT = 0
# In the order of the ready-split file, where class 0 is rope jumping and not Null.
_CLASSES = {
    24: "Rope jumping",
    1: "Lying",
    2: "Sitting",
    3: "Standing",
    4: "Walking",
    5: "Running",
    6: "Cycling",
    7: "Nordic walking",
    12: "Ascending stairs",
    13: "Descending stairs",
    16: "Vacuum cleaning",
    17: "Ironing",
}


def _imu(place: str) -> tuple[Channel, ...]:
    return (
        Channel(f"{place}_temperature", f"{place}_temperature", "degC"),
        *sensor(f"{place}_acc16", "m/s^2"),
        *sensor(f"{place}_acc6", "m/s^2"),
        *sensor(f"{place}_gyro", "rad/s"),
        *sensor(f"{place}_mag", "uT"),
        *sensor(f"{place}_orientation", axes="1234"),
    )


_CHANNELS = (
    Channel("heart_rate", "heart_rate", "bpm"),
    *_imu("hand"),
    *_imu("chest"),
    *_imu("ankle"),
)
_DESCRIPTION = Description(100 / 3, _CHANNELS, tuple(_CLASSES.values()))
_VARIANT = View(_DESCRIPTION, Windowing(24, 12), (105,), (106,))

# DHARER takes the motion sensors at the full rate, and leaves out the subject who only jumps rope.
_DHARER = "dharer"
_MOTION = [index for index, c in enumerate(_CHANNELS) if c.unit in ("m/s^2", "rad/s", "uT")]
_DHARER_DESCRIPTION = Description(100.0, tuple(_CHANNELS[i] for i in _MOTION), _DESCRIPTION.classes)


class Pamap2Har(BenchmarkBuilder):
    """Nine people do twelve activities with three inertial units and a heart rate monitor."""

    HOMEPAGE = "https://doi.org/10.24432/C5NW2H"
    CITATION = """@inproceedings{reiss2012introducing,
      author = {Reiss, Attila and Stricker, Didier},
      title = {Introducing a New Benchmarked Dataset for Activity Monitoring},
      booktitle = {International Symposium on Wearable Computers}, year = {2012}}"""
    LICENCE = "CC BY 4.0"
    SOURCES = (
        Source(
            expected=tuple(_SUBJECT_BY_FILE),
            url="https://archive.ics.uci.edu/static/public/231/"
            "pamap2+physical+activity+monitoring.zip",
            archive="pamap2+physical+activity+monitoring.zip",
            sha256="76b3580bd5a804121f507717cb498c66a312ef5c774f4a78ac470e6558add352",
        ),
        ready_split_source(_READY_FILE),
    )
    VIEWS = {
        DEFAULT_VIEW: _VARIANT,
        READY_SPLIT: _VARIANT,
        "continuous_attention": View(_DESCRIPTION, Windowing(170, 37), (105,), (106,)),
        _DHARER: View(_DHARER_DESCRIPTION, Windowing(20, 10), (105,), (106,), "window"),
    }

    def needs(self, file: str) -> bool:
        return self.variant_name != _DHARER or _SUBJECT_BY_FILE[file] != 109

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        if _READY_FILE in files:
            yield from read_ready_split(files[_READY_FILE], _DESCRIPTION)
            return
        for name, path in files.items():
            table = read_table(path, columns=54, allow_nan=True)
            labels = class_ids(table[:, 1], [_TRANSIENT, *_CLASSES], path) - 1
            # Heart rate is on one row in eleven, so fill before taking every third row.
            signal = fill_forward(table[:, 2:])
            if self.variant_name == _DHARER:
                signal, pieces = signal[:, _MOTION], unbroken_pieces(labels >= 0, changes(labels))
            else:
                pieces = unbroken_pieces(labels >= 0, step=3)
            whole = Recording(Path(name).stem, str(_SUBJECT_BY_FILE[name]), signal, labels)
            yield from cut(whole, pieces)
