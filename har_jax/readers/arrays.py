"""Many equally long recordings in one array, which need no parsing."""

from typing import Any

import numpy as np

from har_jax.data.options import DataOptions
from har_jax.data.recordings import UNKNOWN_SUBJECT, DataSet, Description, Recording, natural_key
from har_jax.readers.assembling import NULL_NAMES, rounded_rate
from har_jax.readers.naming import name_channels
from har_jax.readers.tables import UNLABELLED, Names


def stacked_recordings(source: Any, options: DataOptions) -> DataSet | None:
    """Returns `(signals [n, time, channels], labels [n], subjects [n])` as a data set.

    The result equals the general reader's. If anything is to be repaired, selected or explained,
    this returns None, and leaves the work to that reader.
    """
    if not (isinstance(source, tuple) and len(source) in (2, 3)):
        return None
    signals, *names = source
    is_stacked = (
        isinstance(signals, np.ndarray) and signals.ndim == 3 and signals.dtype.kind in "fiu"
    )
    is_plain = options.rate and not (options.columns or options.channels or options.resample)
    if not (is_stacked and is_plain and signals.size):
        return None
    signals, columns = (
        signals.astype(np.float32, copy=False),
        [_named(n, len(signals)) for n in names],
    )
    if None in columns or not np.isfinite(signals).all():
        return None
    labels, subjects = columns[0] or [], columns[-1] if len(columns) == 2 else None
    classes = sorted(set(labels), key=lambda name: natural_key(name.casefold()))
    if any(name.casefold() in NULL_NAMES for name in classes):
        return None
    recordings = []
    for index, signal in enumerate(signals):
        name = f"{index + 1}/{subjects[index]}" if subjects else str(index + 1)
        label = np.full(len(signal), classes.index(labels[index]))
        subject = subjects[index] if subjects else UNKNOWN_SUBJECT
        recordings.append(Recording(name, subject, signal, label, trial=name))
    channels = name_channels([""] * signals.shape[2])
    description = Description(rounded_rate(options.rate), channels, tuple(classes))
    return DataSet.join(options.name, description, recordings, source="own")


def _named(values: Any, count: int) -> list[str] | None:
    """Spells one name for each recording as the reader would, or returns None if one is missing."""
    if (
        not isinstance(values, np.ndarray)
        or values.shape != (count,)
        or values.dtype.kind not in "iuU"
    ):
        return None
    names = Names()
    codes = {value: names.code(str(value)) for value in dict.fromkeys(values.tolist())}
    return (
        None if UNLABELLED in codes.values() else [names.names[codes[v]] for v in values.tolist()]
    )
