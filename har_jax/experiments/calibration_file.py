"""`calibration.json` and `prototypes.npz`: what a deployed model needs beside its weights."""

import dataclasses

import numpy as np

from har_jax import files
from har_jax.errors import HarError
from har_jax.files import AnyPath
from har_jax.inference.enrolment import Prototypes
from har_jax.inference.scale import Magnitudes
from har_jax.inference.smoothing import Hmm, Priors, Transitions

FILE = "calibration.json"
PROTOTYPES_FILE = "prototypes.npz"

_VERSION = 1


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """The temperatures come from a fold's validation part, and the rest from its training part."""

    temperature: float
    smoothed_temperature: float
    transitions: Transitions
    priors: Priors
    magnitudes: Magnitudes

    def hmm(self, window: int, stride: int = 1) -> Hmm:
        return Hmm(self.transitions, self.priors, window, stride, self.smoothed_temperature)


def write_calibration(directory: AnyPath, calibration: Calibration) -> None:
    """Stores the calibration of the fold and seed in `directory`."""
    arrays = {key: getattr(calibration, key).tolist() for key in ("transitions", "priors")}
    files.write_json(directory / FILE, {"format_version": _VERSION, **vars(calibration), **arrays})


def read_calibration(directory: AnyPath, num_classes: int) -> Calibration | None:
    """Returns None for a run that is unfinished, or older than the file."""
    path = directory / FILE
    if not path.exists():
        return None
    remedy = "Delete it, and repeat the run's train command to have it written again."
    stored = files.read_json(path)
    try:
        files.check_version(path, stored["format_version"], _VERSION)
        return _parse(stored, num_classes)
    except HarError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise HarError(f"{path} is damaged. {remedy}") from error


def write_prototypes(directory: AnyPath, prototypes: Prototypes) -> None:
    """Stores the prototypes of the fold and seed in `directory`."""
    with files.replacing(directory / PROTOTYPES_FILE) as scratch, scratch.open("wb") as file:
        np.savez(file, format_version=_VERSION, **vars(prototypes))


def read_prototypes(directory: AnyPath) -> Prototypes:
    """Reads arrays only, never a pickle."""
    with files.reading_model(directory / PROTOTYPES_FILE) as path, np.load(path) as stored:
        files.check_version(directory / PROTOTYPES_FILE, int(stored["format_version"]), _VERSION)
        return Prototypes(*(stored[field.name] for field in dataclasses.fields(Prototypes)))


def _parse(stored: dict, num_classes: int) -> Calibration:
    temperatures = [float(stored[key]) for key in ("temperature", "smoothed_temperature")]
    transitions = np.array(stored["transitions"], float).reshape(num_classes, num_classes)
    priors = np.array(stored["priors"], float).reshape(num_classes)
    if not (all(0 < x < np.inf for x in [*temperatures, *priors]) and (transitions >= 0).all()):
        raise ValueError
    magnitudes = {name: (float(a), float(b)) for name, (a, b) in stored["magnitudes"].items()}
    return Calibration(temperatures[0], temperatures[1], transitions, priors, magnitudes)
