"""Made-up recordings, and short ways to read them."""

import numpy as np

from har_jax.data.options import DataOptions
from har_jax.readers.describe.kinds import Givens
from har_jax.readers.inspecting import inspect
from har_jax.readers.loading import flags_of, load_data
from har_jax.readers.notes import Notes
from har_jax.readers.recordings import read_source

VALUES = np.random.default_rng(0).normal(size=(60, 3)).round(4)


def text(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


def timed(count=60, rate=50, header="time,acc_x,acc_y,acc_z", start=0):
    return text(header, start + np.arange(count) / rate, *np.resize(VALUES, (count, 3)).T)


def write(path, contents):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


def options(path, **keys):
    return DataOptions(str(path), **{"window": 0, "stride": 0} | keys)


def read(path, **keys):
    """Returns the one series of a file, and the warnings."""
    notes = Notes()
    (series,), _ = read_source(path, Givens(flags_of(options(path, **keys))), notes)
    return series, notes.warnings


def look(path, **keys):
    return inspect(options(path, **keys))


def load(path, **keys):
    return load_data(options(path, **keys))


def table(columns, separator=","):
    """A file's text from a dict of columns. A single value fills its column."""
    count = max(len(column) for column in columns.values() if np.ndim(column))
    cells = (np.broadcast_to(np.asarray(column), count) for column in columns.values())
    return text(separator.join(columns), *cells, separator=separator)


def motion(count=200, rate=50, start=0, seed=0, names=("acc_x", "acc_y", "acc_z")):
    """The columns of a recording: its times, and noise on each channel."""
    values = np.random.default_rng(seed).normal(size=(len(names), count)).round(3)
    return {
        "time": (start + np.arange(count) / rate).round(4),
        **dict(zip(names, values, strict=True)),
    }


def mentions(found, *words):
    """Whether one of the warnings of `look` has all these words."""
    return any(all(word in warning for word in words) for warning in found["warnings"])
