"""WHARF, or ADL Recognition with Wrist-worn Accelerometer (UCI 283), in its twelve-class form."""

import collections
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.parsing import read_table
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Copy, Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

# As in release 1.0. The benchmark leaves out Eat_meat and Eat_soup, which have eight trials.
_TRIALS_BY_CLASS = {
    "Brush_teeth": 12,
    "Climb_stairs": 102,
    "Comb_hair": 31,
    "Descend_stairs": 42,
    "Drink_glass": 100,
    "Getup_bed": 101,
    "Liedown_bed": 28,
    "Pour_water": 100,
    "Sitdown_chair": 100,
    "Standup_chair": 102,
    "Use_telephone": 13,
    "Walk": 100,
}
# The <class>_MODEL and MODELS folders hold shortened copies of trials, which would leak.
_TRIAL_FILE = rf"(?<!MODELS/)(?:{'|'.join(_TRIALS_BY_CLASS)})/Accelerometer-[^/]+-[fm]\d+\.txt"
# The values stay the sensor's codes, as in the published windows: g = 3 * code / 63 - 1.5.
_DESCRIPTION = Description(32.0, sensor("acc"), tuple(_TRIALS_BY_CLASS))


class WharfHar(BenchmarkBuilder):
    """Sixteen people do everyday actions with an accelerometer on the right wrist."""

    HOMEPAGE = "https://archive.ics.uci.edu/dataset/283"
    CITATION = """@inproceedings{bruno2013analysis,
      author = {Bruno, B. and Mastrogiovanni, F. and Sgorbissa, A. and Vernazza, T. and
                Zaccaria, R.},
      title = {Analysis of Human Behavior Recognition Algorithms Based on Acceleration Data},
      booktitle = {ICRA}, year = {2013}}"""
    LICENCE = "Own research use; redistribution and commercial use need the authors' agreement"
    SOURCES = (
        Source(
            expected=(),
            pattern=_TRIAL_FILE,
            url="https://archive.ics.uci.edu/static/public/283/"
            "dataset+for+adl+recognition+with+wrist+worn+accelerometer.zip",
            archive="dataset+for+adl+recognition+with+wrist+worn+accelerometer.zip",
        ),
    )
    VIEWS = {
        DEFAULT_VIEW: View(
            _DESCRIPTION, Windowing(160, 80, "strict"), ("m2",), ("f2", "m1"), "window"
        )
    }

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        for name, path in files.items():
            folder, subject = name.partition("/")[0], path.stem.rpartition("-")[2]
            signal = read_table(path, columns=3)
            labels = np.full(len(signal), _DESCRIPTION.classes.index(folder))
            yield Recording(name.removesuffix(".txt"), subject, signal, labels)

    def missing(self, copy: Copy, recordings: Sequence[Recording]) -> list[str]:
        # Release 1.2 adds the subject f6, whose trials must not make up for lost ones.
        found = collections.Counter(r.id.partition("/")[0] for r in recordings if r.subject != "f6")
        return [
            f"{count - found[name]} of the {count} files in {name}/"
            for name, count in _TRIALS_BY_CLASS.items()
            if found[name] < count
        ]
