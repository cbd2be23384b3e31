"""Arrays and data frames as sheets."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from har_jax.errors import HarError
from har_jax.readers import limits
from har_jax.readers.parsing.sheets import Block, Sheet

_FORMS = (
    "Pass a path, a data frame, a dict of columns, (signal, labels) or (signal, labels, subjects), "
    "or a list of those with one for each recording."
)


def arrow_sheet(place: str, names: Sequence[str], batches: Iterable[pa.RecordBatch]) -> Sheet:
    """Wraps batches of typed columns. Rows are numbered from 1."""

    def blocks() -> Iterator[Block]:
        first = 1
        for batch in filter(len, batches):
            lines = np.arange(first, first := first + len(batch))
            yield Block([*map(_plain, batch.columns)], lines, np.zeros(len(batch), bool))

    limits.check(place, len(names), limits.COLUMNS, "columns")
    return Sheet(place, ["" if name.isdigit() else name for name in names], blocks())


def memory_sheets(data: Any) -> list[Sheet]:
    """Returns one sheet for each recording or table of the data passed from Python."""
    sheets = []
    for number, item in enumerate(items := _items(data), 1):
        place = f"Item {number} of the data" if len(items) > 1 else "The data"
        try:
            table = _table(item)
        except (pa.ArrowException, TypeError, ValueError) as error:
            raise HarError(f"{place} is no table ({str(error).rstrip('.')}). {_FORMS}") from error
        sheets.append(arrow_sheet(place, table.column_names, table.to_batches(1 << 20)))
    if not sheets:
        raise HarError(f"The data is empty. {_FORMS}")
    return sheets


def _items(data: Any) -> list[Any]:
    if isinstance(data, list):
        return [item for member in data for item in _items(member)]
    if isinstance(data, tuple) and len(data) in (2, 3) and len(data[0]):
        signal = data[0]
        is_many = np.ndim(signal[0]) == 2 if isinstance(signal, list) else np.ndim(signal) == 3
        if is_many:  # Windows or recordings, each with its own labels and subject.
            if any(np.isscalar(other) or len(other) != len(signal) for other in data[1:]):
                raise HarError(f"Give each of the {len(signal)} signals its own label and subject.")
            return list(zip(*data, strict=True))
    return [data]


def _table(item: Any) -> pa.Table:
    if isinstance(item, tuple) and len(item) in (2, 3):
        table = _table(item[0] if hasattr(item[0], "columns") else np.asarray(item[0]))
        for name, column in zip(("label", "subject"), item[1:], strict=False):
            table = table.append_column(name, _column(column, len(table)))
        return table
    if isinstance(item, Mapping):
        length = max((len(column) for column in item.values() if np.ndim(column)), default=0)
        return pa.table({str(name): _column(column, length) for name, column in item.items()})
    if hasattr(item, "columns"):
        if hasattr(item, "iloc"):  # pandas, whose index matters only if it has a name or dates.
            is_dated = item.index.dtype.kind in "mM"
            item = item.reset_index(
                drop=not (is_dated or any(item.index.names)), names="time" if is_dated else None
            ).rename(columns=str)
        return pa.table(item)
    signal = np.asarray(item)
    if signal.ndim != 2 or signal.dtype.kind not in "fiu":
        raise TypeError(f"a signal is numbers in the shape [time, channels], not {signal.shape}")
    return pa.table({str(index): column for index, column in enumerate(signal.T)})


def _column(values: Any, length: int) -> pa.Array:
    if not np.ndim(values):
        return pa.repeat(np.asarray(values).item(), length)
    if len(values) != length:
        raise ValueError(f"one column has {len(values):,} rows and another {length:,}")
    return pa.array(values if isinstance(values, list) else np.asarray(values), from_pandas=True)


def _plain(column: pa.Array) -> pa.Array:
    """Keeps numeric and time columns, casts others to text, and empties those that cannot be."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_timestamp(kind):
        return column
    if pa.types.is_duration(kind):
        return column.cast(pa.duration("ns"))
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.nulls(len(column), pa.string())
