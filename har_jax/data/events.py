"""Classes that are events: brief, rare, and marked by intervals or by single instants."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

from har_jax.data.folds import Split
from har_jax.data.recordings import DataSet
from har_jax.data.time_split import find_bouts
from har_jax.data.windows import Windowing
from har_jax.errors import HarError, unknown_name

_INSTANT_REACH_SECONDS = 1.0  # People mark a moment to within about this.
_SLOWEST_RATE_HZ = 5  # In slower data, a bout of one sample is no instant.


def with_events(data: DataSet, names: Sequence[str]) -> DataSet:
    """Makes these classes events. An instant of one grows by a second to either side."""
    if not names:
        return data
    classes, null = data.description.classes, data.description.null_class
    for name in (name for name in names if name not in classes):
        raise unknown_name("event class", name, classes)
    events = tuple(sorted({classes.index(name) for name in names}))
    if null in events or len(events) == len(classes):
        raise HarError(
            f"{classes[null or 0]} cannot be an event, since some class must be the background. "
            "Name only what is to be detected."
        )
    labels, reach = data.labels.copy(), int(_INSTANT_REACH_SECONDS * data.description.rate_hz)
    bouts = event_bouts(data, _everything(data), events)
    for row in bouts[np.diff(bouts)[:, 0] == 1, 0]:
        first, stop = data.spans[data.recording_at(row)]
        around = labels[max(row - reach, first) : min(row + reach + 1, stop)]
        around[~np.isin(around, events)] = data.labels[row]
    recordings = tuple(
        dataclasses.replace(recording, labels=labels[first:stop])
        for recording, (first, stop) in zip(data.recordings, data.spans, strict=True)
    )
    return dataclasses.replace(data, recordings=recordings, labels=labels, events=events)


def event_bouts(data: DataSet, split: Split, events: Sequence[int]) -> Int[np.ndarray, "bouts 2"]:
    """Returns the `start:stop` of each bout of these classes."""
    bouts = find_bouts(data, split)
    return bouts[np.isin(data.labels[bouts[:, 0]], events)]


def refuse_unnamed_instants(data: DataSet) -> None:
    """Stops at a class that is marked only by instants, from which nothing could be learnt."""
    bouts = find_bouts(data, _everything(data))
    labels, is_instant = data.labels[bouts[:, 0]], np.diff(bouts)[:, 0] == 1
    unnamed = sorted(set(labels[is_instant]) - set(labels[~is_instant]) - set(data.events))
    if unnamed and data.description.rate_hz >= _SLOWEST_RATE_HZ:
        names = ",".join(data.description.classes[label] for label in (*data.events, *unnamed))
        raise HarError(
            f"In {data.name}, every label of {data.description.classes[unnamed[0]]} marks a single "
            f"instant. To detect such events, pass --events={names!r}."
        )


def _everything(data: DataSet) -> Split:
    return Split.of_all(data, Windowing(1, 1))
