"""Ward's measures over the test parts of a run, in the shape of `results.json`."""

import collections
from collections.abc import Sequence
from typing import Any

import numpy as np

from har_jax.data.folds import Part
from har_jax.data.options import DataOptions
from har_jax.data.protocols import LEAKS
from har_jax.data.recordings import DataSet, natural_key
from har_jax.experiments.scoring import Predictions, by_span
from har_jax.metrics import misalignment as ward


class TimingErrors:
    """Gathers the measures by recording. Its answers are None unless the parts are streams."""

    def __init__(self, data: DataSet, options: DataOptions, parts: Sequence[Part]) -> None:
        self._data, self._applies = data, _are_streams(data, options, parts)
        self._counts: dict[str, list[ward.Misalignment]] = collections.defaultdict(list)

    def add(self, predictions: Predictions, part: Part) -> dict[str, float] | None:
        """Takes one model's predictions, and returns their own summary."""
        if not self._applies:
            return None
        description, own = self._data.description, []
        for recording, truth, predicted in by_span(predictions, self._data, part):
            own.append(
                ward.misalignment(
                    truth, predicted, len(description.classes), description.null_class
                )
            )
            self._counts[recording.id].append(own[-1])
        return ward.summary(ward.pooled(own))

    def to_json(self) -> dict[str, Any] | None:
        if not self._applies:
            return None
        description = self._data.description
        recordings = {
            name: ward.pooled(self._counts[name]) for name in sorted(self._counts, key=natural_key)
        }
        whole = ward.pooled(list(recordings.values()))
        return {
            "summary": ward.summary(whole),
            **ward.totals(whole),
            "per_class": {
                name: ward.of_class(whole, index)
                for index, name in enumerate(description.classes)
                if index != description.null_class
            },
            "per_recording": {name: ward.totals(own) for name, own in recordings.items()},
        }


def _are_streams(data: DataSet, options: DataOptions, parts: Sequence[Part]) -> bool:
    """Samples always are, and windows if they follow one another from one activity to the next."""
    if options.score_per == "sample":
        return True
    spans = (span for part in parts for span in part.spans)
    return options.protocol not in LEAKS and any(np.ptp(data.labels[a:b]) for a, b in spans)
