"""Labelled rows as CSV text, a piece at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from har_jax.inference.labelling import UNLABELLED, Labelled
from har_jax.readers.stamps import spell

SAMPLES_HEADER = "time,label,confidence\n"
BOUTS_HEADER = "start,end,label\n"

# Some spreadsheets take the full-width signs as well. A signed number is only a number.
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)([\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def sample_lines(pieces: Iterable[Labelled], classes: Sequence[str]) -> Iterator[str]:
    """Yields a line for every row. One without a label has empty cells."""
    cells = [text_cell(name) for name in classes]
    for piece in pieces:
        rows = zip(
            spell(piece.times), piece.labels.tolist(), piece.confidence.tolist(), strict=True
        )
        yield "".join(
            f"{time},,\n" if label == UNLABELLED else f"{time},{cells[label]},{confidence:.4f}\n"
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
        for time, following in zip(spell(piece.times[changes]), piece.labels[changes], strict=True):
            if label != UNLABELLED:
                lines.append(f"{start},{time},{cells[label]}\n")
            start, label = time, following
        if len(piece.times):
            (latest,) = spell(piece.times[-1:])
        if piece.is_last and label != UNLABELLED:
            lines.append(f"{start},{latest},{cells[label]}\n")
            label = UNLABELLED
        yield "".join(lines)


def text_cell(text: str) -> str:
    """Returns a CSV cell that a spreadsheet shows as text, and never runs as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    # Semicolons and tabs too, since some locales split on them.
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",;\t\r\n]', text) else text
