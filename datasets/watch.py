"""Smartwatch recordings of shoulder exercises, which ship inside the seglearn package."""

import importlib.util
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.recordings import Channel, Description, Recording
from har_jax.data.sources import Copy, Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing
from har_jax.errors import HarError
from har_jax.files import sha256

_FILE = "watch_dataset.npy"
_DESCRIPTION = Description(
    rate_hz=25.0,  # Every second sample.
    channels=(
        *(Channel(f"a{axis}", "acc", "g") for axis in "xyz"),
        *(Channel(f"w{axis}", "gyro", "rad/s") for axis in "xyz"),
    ),
    classes=("PEN", "ABD", "FEL", "IR", "ER", "TRAP", "ROW"),
)
_SPLICED = View(_DESCRIPTION, Windowing(50, 25), (8,), (9, 10), is_spliced=True)
_TESTED_ARM = {"same_arm": "right", "other_arm": "left"}  # These train and validate on the right.


class WatchHar(BenchmarkBuilder):
    """Ten people do seven shoulder physiotherapy exercises with each arm, wearing a smartwatch."""

    HOMEPAGE = "https://github.com/dmbee/seglearn"
    CITATION = """@article{burns2018shoulder,
      author = {Burns, David and Leung, Nathan and Hardisty, Michael and Whyne, Cari and
                Henry, Patrick and McLachlin, Stewart},
      title = {Shoulder Physiotherapy Exercise Recognition: Machine Learning the Inertial Signals
               from a Smartwatch},
      journal = {arXiv:1802.01489}, year = {2018}}"""
    LICENCE = "BSD, as part of seglearn"
    SHA256 = "eb122f23cdf06ef6bd6c6c5312958ec5cf9d038e2e6d457b8081662c75a42537"
    SOURCES = (Source(expected=(_FILE,), url=HOMEPAGE),)
    VIEWS = {
        DEFAULT_VIEW: View(_DESCRIPTION, Windowing(24, 12), (8,), (9, 10)),
        **dict.fromkeys(("spliced", *_TESTED_ARM), _SPLICED),
    }

    def locate(self, scratch: Path) -> Copy:
        if self.is_supplied():
            return super().locate(scratch)
        package = importlib.util.find_spec("seglearn")  # Finds it without running it.
        path = Path(package.origin).parent / "data" / _FILE if package and package.origin else None
        if path is None or not path.exists():
            raise HarError(f"{_FILE} was not found.")
        return Copy(self.SOURCES[0], {_FILE: path})

    def remedy(self) -> str:
        return (
            "Install the `demo` extra (pip install seglearn==1.2.5), "
            f"or put that release's {_FILE} in {self.manual_dir}."
        )

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        path = files[_FILE]
        if sha256(path) != self.SHA256:
            raise HarError(f"{path} has the wrong checksum. It is a pickle, so it was not opened.")
        stored = np.load(path, allow_pickle=True).item()
        for whole, label, subject, side in zip(
            stored["X"], stored["y"], stored["subject"], stored["side"], strict=True
        ):
            signal = whole[::2]
            arm = "right" if side else "left"
            tested = _TESTED_ARM.get(self.variant_name)
            if tested and arm != (tested if subject in _SPLICED.test_subjects else "right"):
                continue
            name = f"{subject}/{_DESCRIPTION.classes[label]}_{arm}"
            yield Recording(name, str(subject), signal, np.full(len(signal), label))
