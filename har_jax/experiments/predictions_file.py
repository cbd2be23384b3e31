"""`predictions.npz`: what a model said of its test part, kept so that the report need not ask."""

from har_jax.data.folds import Part
from har_jax.data.views import ScoringUnit
from har_jax.experiments.scoring import Predictions, scored_rows
from har_jax.files import AnyPath, read_archive, write_archive

FILE = "predictions.npz"

_VERSION = 1


def write_predictions(directory: AnyPath, predictions: Predictions) -> None:
    """Stores the predictions of the fold and seed in `directory`. The rows follow from the fold."""
    contents = {"classes": predictions.classes, "confidence": predictions.confidence}
    write_archive(directory / FILE, _VERSION, contents)


def read_predictions(directory: AnyPath, part: Part, unit: ScoringUnit) -> Predictions | None:
    """Returns None for a run that is older than the file."""
    if not (directory / FILE).exists():
        return None
    return Predictions(scored_rows(part, unit), **read_archive(directory / FILE, _VERSION))
