"""What a report shows beyond `results.json`, in a form that needs neither data nor model."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.recordings import Description
from har_jax.files import AnyPath, read_archive, write_archive
from har_jax.metrics.calibration import Reliability
from har_jax.metrics.scores import Confusion
from har_jax.reporting.timeline import Timeline
from har_jax.training.schedule import History

_VERSION = 1
_STORED_NAME = "insides"  # The key of the embeddings in the file.


class Windows(NamedTuple):
    """A few raw windows, with the class and the recording of each, and its first row there."""

    signals: Float[np.ndarray, "windows time channels"]
    labels: list[int]
    recordings: list[str]
    starts: list[int]


class Embeddings(NamedTuple):
    """One network's embeddings and attention, on a sample of its test windows.

    Attributes:
        attention: The mean weights of each class in `np.unique(labels)`: `temporal` is
            `[classes, steps]`, `sensor` is `[classes, groups]`, and `channel` is
            `[classes, receiver, source]`.
        examples: The weights over time of each example window, shaped as in the network's output.
        centres: The class `centres` or `prototypes`, under that name, if it has any.
    """

    features: Float[np.ndarray, "windows features"]
    labels: Int[np.ndarray, " windows"]
    attention: dict[str, np.ndarray]
    examples: dict[str, np.ndarray]
    centres: dict[str, Float[np.ndarray, "classes features"]]


class Evidence(NamedTuple):
    """The timeline is the first seed's. The balance, windows and embeddings are the first fold's.

    Attributes:
        balance: The windows of each class in each part.
        subjects: The confusion of the weakest subject and of the strongest, if there are several.
        examples: Test windows that are chosen from the data alone, so that runs share them.
        mixup: Two training windows of different classes.
    """

    balance: dict[str, Int[np.ndarray, " classes"]]
    subjects: dict[str, Confusion]
    timeline: Timeline
    reliability: Reliability
    examples: Windows
    mixup: Windows
    embeddings: Embeddings | None


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """A finished run, as the figures and the page see it.

    Attributes:
        path: Its directory.
        config: Its values under dotted keys.
        folds: The subjects of each fold's splits, as in `run.json`.
        histories: The epochs of each entry of `results["folds"]`.
        notes: Why something cannot be shown.
    """

    name: str
    path: AnyPath
    results: dict[str, Any]
    config: dict[str, Any]
    description: Description
    folds: dict[str, Any]
    histories: list[History]
    evidence: Evidence | None
    notes: list[str]


_RECORDS: dict[str, Any] = {
    "timeline": Timeline,
    "reliability": Reliability,
    "examples": Windows,
    "mixup": Windows,
    "embeddings": Embeddings,
}


def write_evidence(path: AnyPath, evidence: Evidence) -> None:
    """Stores the evidence atomically."""
    contents = evidence._asdict()
    contents |= {key: contents[key] and contents[key]._asdict() for key in _RECORDS}
    contents[_STORED_NAME] = contents.pop("embeddings")
    write_archive(path, _VERSION, contents)


def read_evidence(path: AnyPath) -> Evidence:
    """Undoes `write_evidence`."""
    contents = read_archive(path, _VERSION)
    contents["embeddings"] = contents.pop(_STORED_NAME)
    records = {key: contents[key] and cls(**contents[key]) for key, cls in _RECORDS.items()}
    return Evidence(**contents | records)
