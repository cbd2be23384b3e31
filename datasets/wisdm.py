"""WISDM Activity Prediction v1.1: one recording for each run of a user and an activity."""

import collections
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from har_jax.data.builder import BenchmarkBuilder
from har_jax.data.parsing import numbered_lines, parse_numbers
from har_jax.data.recordings import Description, Recording, sensor, subjects_of
from har_jax.data.sources import Copy, Source
from har_jax.data.views import DEFAULT_VIEW, View
from har_jax.data.windows import Windowing
from har_jax.errors import HarError

_FILE = "WISDM_ar_v1.1_raw.txt"
_USERS = [str(user) for user in range(1, 37)]
_CUT_SHORT = "11,Walking,1867172313000,4.4,4.4"  # The original's one broken record.
_DESCRIPTION = Description(
    rate_hz=20.0,
    channels=sensor("acc", "m/s^2"),
    classes=("Walking", "Jogging", "Upstairs", "Downstairs", "Sitting", "Standing"),
)


class WisdmHar(BenchmarkBuilder):
    """Thirty-six people do six activities with a phone in a front trouser pocket."""

    HOMEPAGE = "https://www.cis.fordham.edu/wisdm/"
    CITATION = """@inproceedings{kwapisz2010activity,
      author = {Kwapisz, Jennifer R. and Weiss, Gary M. and Moore, Samuel A.},
      title = {Activity Recognition using Cell Phone Accelerometers},
      booktitle = {Workshop on Knowledge Discovery from Sensor Data}, year = {2010}}"""
    LICENCE = "Cite the paper; any redistribution must include its readme.txt"
    SOURCES = (
        Source(
            expected=(_FILE,),
            url="https://www.cis.fordham.edu/wisdm/includes/datasets/latest/WISDM_ar_latest.tar.gz",
            archive="WISDM_ar_latest.tar.gz",
            sha256="e573791269aab4a629721cf04b6031b7cbf8e14261cd2bc86e65887a2bc592d7",
        ),
    )
    VIEWS = {
        DEFAULT_VIEW: View(
            _DESCRIPTION,
            Windowing(100, 50, "strict"),
            validation_subjects=(3, 13, 23, 33),
            test_subjects=(5, 10, 15, 20, 25, 30, 35),
            unit="window",
        )
    }

    def read(self, files: Mapping[str, Path]) -> Iterator[Recording]:
        by_user = collections.defaultdict(list)  # A user's records are scattered over the file.
        for user, label, sample in _records(files[_FILE]):
            by_user[user].append((label, sample))
        for user, records in by_user.items():
            first_copies: dict[bytes, str] = {}
            for index, (label, run) in enumerate(itertools.groupby(records, lambda r: r[0])):
                name, signal = f"{user}/{index}", np.array([sample for _, sample in run])
                # Two of user 19's runs occur twice. As one trial, they stay on one side of a split.
                trial = first_copies.setdefault(signal.tobytes(), name)
                yield Recording(name, user, signal, np.full(len(signal), label), trial=trial)

    def missing(self, copy: Copy, recordings: Sequence[Recording]) -> list[str]:
        found = subjects_of(recordings)
        return [f"user {user}" for user in _USERS if user not in found]


def _records(path: Path) -> Iterator[tuple[str, int, list[float]]]:
    """Yields user, label and sample. A record ends at `;`, `,;` or the end of its line."""
    for number, line in numbered_lines(path):
        for piece in line.split(";"):
            record = piece.strip().rstrip(",")
            if not record or record == _CUT_SHORT:
                continue
            fields, place = record.split(","), f"{path}, line {number}"
            if len(fields) != 6 or fields[0] not in _USERS or fields[1] not in _DESCRIPTION.classes:
                raise HarError(f"{place}: {record[:60]!r} is not user,activity,time,x,y,z.")
            label = _DESCRIPTION.classes.index(fields[1])
            yield fields[0], label, parse_numbers(fields[3:], 3, f"{place}, among x, y and z")
