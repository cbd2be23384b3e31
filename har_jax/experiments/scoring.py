"""A classifier's predictions on one part of a fold."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.data.folds import Part
from har_jax.data.recordings import DataSet
from har_jax.inference.classifier import NetworkClassifier
from har_jax.inference.predictor import Predictor
from har_jax.metrics.scores import Confusion, confusion_matrix


class Predictions(NamedTuple):
    """Class probabilities, each for the label of one row of the data set."""

    rows: Int[np.ndarray, " n"]
    probabilities: Float[np.ndarray, "n classes"]

    def confusion(self, data: DataSet) -> Confusion:
        predicted = self.probabilities.argmax(axis=1)
        return confusion_matrix(data.labels[self.rows], predicted, len(data.description.classes))

    def by_subject(self, data: DataSet) -> dict[str, "Predictions"]:
        names, codes = np.unique([r.subject for r in data.recordings], return_inverse=True)
        owner = codes[data.recording_at(self.rows)]
        return {
            str(names[code]): Predictions(*(field[owner == code] for field in self))
            for code in np.unique(owner)
        }


def predict_windows(classifier: NetworkClassifier, data: DataSet, part: Part) -> Predictions:
    """Predicts the last sample of each of the part's windows."""
    last_rows = part.windows + classifier.window - 1
    return Predictions(last_rows, classifier.classify(data.signal, part.windows))


def predict_samples(classifier: NetworkClassifier, data: DataSet, part: Part) -> Predictions:
    """Predicts every sample as a deployed model would, in each recording that fills a window."""
    predictor = Predictor(classifier, data.description)
    spans = [(start, stop) for start, stop in part.spans if stop - start >= classifier.window]
    return Predictions(
        np.concatenate([np.arange(start, stop) for start, stop in spans]),
        np.concatenate([predictor.predict_proba(data.signal[start:stop]) for start, stop in spans]),
    )
