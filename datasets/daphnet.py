"""Daphnet Freezing of Gait (UCI 245), as Hammerla et al. (2016) use it."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.cleaning import cut, unbroken_pieces
from har_jax.data.parsing import class_ids, read_table
from har_jax.data.recordings import Description, Recording, sensor
from har_jax.data.sources import Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing

_RUNS_BY_SUBJECT = {1: 2, 2: 2, 3: 3, 4: 1, 5: 2, 6: 2, 7: 2, 8: 1, 9: 1, 10: 1}
_SUBJECT_BY_FILE = {
    f"S{subject:02}R{run:02}.txt": subject
    for subject, runs in _RUNS_BY_SUBJECT.items()
    for run in range(1, runs + 1)
}
_LONGEST_STEP_MS = 24  # Samples are 15 or 16 ms apart.
_DESCRIPTION = Description(
    rate_hz=32.0,  # Every second sample.
    channels=tuple(
        channel
        for place in ("ankle", "thigh", "trunk")
        for channel in sensor(f"{place}_acc", "mg", ("forward", "vertical", "lateral"))
    ),
    classes=("No freeze", "Freeze"),
    null_class=0,
)


class DaphnetHar(BenchmarkBuilder):
    """Ten people with Parkinson's disease walk with accelerometers on the leg and trunk."""

    HOMEPAGE = "https://archive.ics.uci.edu/dataset/245"
    CITATION = """@article{baechlin2010wearable,
      author = {B{\\"a}chlin, Marc and Plotnik, Meir and Roggen, Daniel and Maidan, Inbal and
                Hausdorff, Jeffrey M. and Giladi, Nir and Tr{\\"o}ster, Gerhard},
      title = {Wearable Assistant for Parkinson's Disease Patients With the Freezing of Gait
               Symptom},
      journal = {IEEE Transactions on Information Technology in Biomedicine}, year = {2010}}"""
    LICENCE = "CC BY 4.0"
    SOURCES = (
        Source(
            expected=tuple(_SUBJECT_BY_FILE),
            url="https://archive.ics.uci.edu/static/public/245/daphnet+freezing+of+gait.zip",
            archive="daphnet+freezing+of+gait.zip",
            sha256="27c6173b3acee75a69284903756b9011a00766c1bbb743c37fc884c5dbc39399",
        ),
    )
    VIEWS = {DEFAULT_VIEW: View(_DESCRIPTION, Windowing(32, 16), (9,), (2,))}

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        for name, path in files.items():
            table = read_table(path, columns=11)
            time, signal = table[:, 0], table[:, 1:10]
            labels = class_ids(table[:, 10], (0, 1, 2), path) - 1  # 0 is outside the experiment.
            # Some copies have had those rows removed, which only the clock shows.
            jumps = np.abs(np.diff(time, prepend=time[0])) > _LONGEST_STEP_MS
            whole = Recording(Path(name).stem, str(_SUBJECT_BY_FILE[name]), signal, labels)
            yield from cut(whole, unbroken_pieces(labels >= 0, jumps, step=2))
