"""The last stages of a model: from probabilities and novelty to the labels that it writes."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.inference.classifier import Probabilities, Signal
from har_jax.inference.streaming import Stream


class Labels(NamedTuple):
    """An index into the names for each sample, and its probability, which is zero if unknown."""

    indices: Int[np.ndarray, " time"]
    confidence: Float[np.ndarray, " time"]


class Labeller:
    """Gives each sample its most probable class, or `unknown`, once both streams have answered."""

    def __init__(self, probabilities: Stream, novelty: Stream | None, unknown: int) -> None:
        self._streams = [stream for stream in (probabilities, novelty) if stream]
        self._held: list[Probabilities] = []
        self._unknown = unknown
        self.delay = max(stream.delay for stream in self._streams)

    def push(self, signal: Signal, *, is_last: bool = False) -> Labels:
        """Takes samples as worn in training. After the last one, the next starts afresh."""
        rows = [stream.push(signal) for stream in self._streams]
        if is_last:
            rows = [
                np.concatenate([new, s.flush()]) for new, s in zip(rows, self._streams, strict=True)
            ]
        if self._held:
            rows = [np.concatenate(pair) for pair in zip(self._held, rows, strict=True)]
        count = min(map(len, rows))
        self._held = [] if is_last else [each[count:] for each in rows]
        probabilities, *novelty = (each[:count] for each in rows)
        is_unknown = novelty[0][:, 0] > 1 if novelty else False
        return Labels(
            np.where(is_unknown, self._unknown, probabilities.argmax(axis=1)),
            np.where(is_unknown, 0, probabilities.max(axis=1)),
        )
