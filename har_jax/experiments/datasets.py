"""A benchmark, or a user's recordings, for use from Python."""

import dataclasses
from typing import Any

from har_jax.data.options import IN_MEMORY
from har_jax.data.recordings import DataSet
from har_jax.data.resolving import READING_KEYS, resolve_data
from har_jax.errors import unknown_name
from har_jax.readers.loading import load_data
from har_jax.readers.recordings import Source, is_path

_KEYS = (*READING_KEYS, "allow_partial")


def load_dataset(source: Source, **read_options: Any) -> DataSet:
    """Reads a benchmark, or your own labelled recordings.

    Args:
        source: A benchmark's name, as `har-jax list` prints them, or a file or folder. Data frames
            and arrays work too, in the forms that `train` takes.
        **read_options: The `data.*` keys for reading: `rate`, `time_unit`, `columns`, `channels`,
            `date_order`, `decimal`, `encoding`, `pattern`, `time_zone`, `label_unit`, `labels`,
            `resample` and `unlabelled` for your own data, and
            `allow_partial` for a benchmark.

    Returns:
        The recordings. Pass them to `train`, or cut them with their `windows` method.

    Examples:
        >>> data = har_jax.load_dataset("watch")
        >>> data
        <DataSet watch_har: 140 recordings, 122,083 samples of 6 channels at 25 Hz>
        >>> data.description.classes[:3]
        ('PEN', 'ABD', 'FEL')
    """
    for key in read_options.keys() - {*_KEYS, "checks"}:  # That one has a message of its own.
        raise unknown_name("reading option", key, _KEYS)
    name = source if is_path(source) else IN_MEMORY
    data = load_data(
        resolve_data({"name": name, **read_options}), None if is_path(source) else source
    )
    return dataclasses.replace(data, read_options=read_options)
