"""Labels for the rows of an input file, and their CSV text."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from har_jax.errors import DataWarning, HarError, warn
from har_jax.inference.labeller import Labeller, Labels
from har_jax.readers.read.resampling import Stretch
from har_jax.readers.read.times import Scale, spell

UNLABELLED, NOT_WORN = -1, -2


class Labelled(NamedTuple):
    """Successive rows of a file.

    Attributes:
        times: The file's own stamps.
        labels: Indices into the classes, `UNLABELLED` or `NOT_WORN`.
        is_last: Whether a gap or the end follows.
        scale: What the times mean.
        period: The seconds from one row to the next.
    """

    times: np.ndarray
    labels: Int[np.ndarray, " rows"]
    confidence: Float[np.ndarray, " rows"]
    is_last: bool
    scale: Scale = Scale()
    period: float = 0.0


def label_rows(
    labeller: Labeller, stretches: Iterable[Stretch], name: str, window_seconds: float
) -> Iterator[Labelled]:
    """Gives each row the answer for its nearest sample, as soon as that is final.

    The model starts afresh after each gap, and rows between two gaps that do not fill a window
    stay unlabelled.
    """
    waiting = _Waiting()
    total = unlabelled = 0
    for stretch in stretches:
        timing: dict[str, Any] = {"scale": stretch.scale, "period": stretch.period}
        if not stretch.is_worn:
            total += (count := len(stretch.times))
            yield Labelled(
                stretch.times, np.full(count, NOT_WORN), np.zeros(count), stretch.is_last, **timing
            )
            continue
        rows = waiting.advance(stretch, labeller.push(stretch.signal, is_last=stretch.is_last))
        total += len(rows.labels)
        unlabelled += int(np.sum(rows.labels == UNLABELLED))
        yield rows._replace(**timing)
        if stretch.is_last:
            waiting = _Waiting()

    window = f"the model's window of {window_seconds:.3g} s"
    if unlabelled == total:
        raise HarError(f"{name} has no unbroken stretch as long as {window}. Pass a longer one.")
    if unlabelled:
        warn(
            f"{unlabelled:,} rows of {name} have no label, since they lie in stretches "
            f"shorter than {window}.",
            DataWarning,
        )


class _Waiting:
    """The rows that wait for a prediction, and the predictions that later rows may need."""

    def __init__(self) -> None:
        self._times: np.ndarray | None = None
        self._samples = np.empty(0, int)
        self._labels, self._confidence = np.empty(0, int), np.empty(0, np.float32)
        self._first = 0  # The sample that the predictions begin with.

    def advance(self, stretch: Stretch, predictions: Labels) -> Labelled:
        times = stretch.times
        if self._times is not None and len(self._times):
            times = np.concatenate([self._times, times]) if len(times) else self._times
        wanted = np.concatenate([self._samples, stretch.samples]) - self._first
        labels = np.concatenate([self._labels, predictions.indices])
        confidence = np.concatenate([self._confidence, predictions.confidence])
        if stretch.is_last and not len(labels):
            return Labelled(times, np.full(len(times), UNLABELLED), np.zeros(len(times)), True)

        ready = int(np.searchsorted(wanted, len(labels)))
        # A later row may share the last one's sample, but never has an earlier one.
        spent = int(wanted[ready - 1]) if ready else 0
        self._times, self._samples = times[ready:], wanted[ready:] + self._first
        self._labels, self._confidence = labels[spent:], confidence[spent:]
        self._first += spent
        chosen = wanted[:ready]
        return Labelled(times[:ready], labels[chosen], confidence[chosen], stretch.is_last)


SAMPLES_HEADER = "time,label,confidence\n"
BOUTS_HEADER = "start,end,label\n"

# Some spreadsheets take the full-width signs as well. A signed number is only a number.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)([\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def sample_lines(pieces: Iterable[Labelled], classes: Sequence[str]) -> Iterator[str]:
    """Yields a line for every row. One without a label has empty cells."""
    cells = [text_cell(name) for name in classes]
    for piece in pieces:
        rows = zip(
            spell(piece.times, piece.scale.zone),
            piece.labels.tolist(),
            piece.confidence.tolist(),
            strict=True,
        )
        yield "".join(
            f"{time},,\n" if label < 0 else f"{time},{cells[label]},{confidence:.4f}\n"
            for time, label, confidence in rows
        )


def bout_lines(pieces: Iterable[Labelled], classes: Sequence[str]) -> Iterator[str]:
    """Yields a line for each run of one label, once it is over.

    A bout ends where the next begins, or else on the last row before a gap or the end.
    """
    cells = [text_cell(name) for name in classes]
    start, latest, label = "", "", UNLABELLED
    for piece in pieces:
        lines = []
        changes = np.flatnonzero(np.diff(piece.labels, prepend=label))
        for time, following in zip(
            spell(piece.times[changes], piece.scale.zone), piece.labels[changes], strict=True
        ):
            if label >= 0:
                lines.append(f"{start},{time},{cells[label]}\n")
            start, label = time, following
        if len(piece.times):
            (latest,) = spell(piece.times[-1:], piece.scale.zone)
        if piece.is_last and label >= 0:
            lines.append(f"{start},{latest},{cells[label]}\n")
            label = UNLABELLED
        yield "".join(lines)


def text_cell(text: str) -> str:
    """Returns a CSV cell that a spreadsheet shows as text, and never runs as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    # Semicolons and tabs too, since some locales split on them.
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text
