"""The events of an input file, as CSV text in the file's own times."""

from collections.abc import Iterable, Iterator

import numpy as np

from har_jax.errors import HarError
from har_jax.inference.labelling import text_cell
from har_jax.inference.model import TrainedModel
from har_jax.readers.read.resampling import Stretch
from har_jax.readers.read.times import spell

EVENTS_HEADER = "start,end,label,confidence\n"


def event_lines(model: TrainedModel, stretches: Iterable[Stretch], name: str) -> Iterator[str]:
    """Yields a line for each event, as soon as nothing can extend it. None reaches over a gap.

    Like a bout, an event ends on the first row after it, or else on the last row before a gap.
    """
    stream, detector = model.event_stages()
    held: list[tuple[np.ndarray, np.ndarray]] = []  # The rows that an event may yet start on.
    was_judged = False
    for stretch in stretches:
        if not stretch.is_worn:
            was_judged = True
            continue
        rows = stream.push(stretch.signal)
        if stretch.is_last:
            rows = np.concatenate([rows, stream.flush()])
        was_judged |= bool(len(rows))
        held += [(stretch.samples, stretch.times)] if len(stretch.times) else []
        for event in detector.push(rows, is_last=stretch.is_last):
            samples, times = map(np.concatenate, zip(*held, strict=True))
            edges = np.searchsorted(samples, [event.start, event.stop]).clip(max=len(times) - 1)
            start, end = spell(times[edges], stretch.scale.zone)
            yield f"{start},{end},{text_cell(model.classes[event.label])},{event.confidence:.4f}\n"
        while held[1:] and held[0][0][-1] < detector.earliest_open:
            del held[0]
        if stretch.is_last:
            held = []
    if not was_judged:  # An empty list would say that nothing happened.
        raise HarError(
            f"{name} has no unbroken stretch as long as the model's window of "
            f"{model.window / model.rate_hz:.3g} s. Pass a longer one."
        )
