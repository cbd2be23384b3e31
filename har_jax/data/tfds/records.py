"""The files of a prepared data set, and all that this needs of TFDS's internals.

TFDS has two formats that work without TensorFlow, and each has gaps. ArrayRecord has no Windows
build, and TFDS cannot serve it to `tf.data`. Its Parquet writer drops rows, and its Parquet reader
ignores slices such as `train[:10%]`. `complete_formats` closes these gaps inside TFDS, because a
name with a version, like `builder_from_directory`, reads the files without our builder.
Every other data set goes on to TFDS's own code.
"""

import contextvars
import functools
import importlib
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import PurePath
from typing import Any

import tensorflow_datasets as tfds

from har_jax import files
from har_jax.errors import HarError, relying_on

ARRAY_RECORD, PARQUET = "array_record", "parquet"

_RECORDS_PER_BLOCK = 256

_our_names: set[str] = set()
_is_reading_ours = contextvars.ContextVar("is_reading_ours", default=False)


def has_array_record() -> bool:
    """Tells whether ArrayRecord works here. On Windows it may install and still not import."""
    try:
        importlib.import_module("array_record.python.array_record_module")
    except (ImportError, OSError):
        return False
    return True


def choose_format(requested: Any, *, is_local: bool) -> str:
    """Returns the format in which to prepare data.

    `tfds.data_source` asks for ArrayRecord by itself, so that request falls back to Parquet too.
    """
    name = getattr(requested, "value", requested)
    if name not in (None, ARRAY_RECORD, PARQUET):
        raise HarError(
            f"file_format={name} cannot be read without TensorFlow, so har-jax could not train on "
            f"it. Pass {ARRAY_RECORD} or {PARQUET}; tfds.load reads both."
        )
    return ARRAY_RECORD if name != PARQUET and is_local and has_array_record() else PARQUET


def complete_formats(name: str) -> None:
    """Adds the missing parts of both formats to TFDS, for the data set of this name."""
    _our_names.add(name)
    _add_detours()


@functools.cache
def _add_detours() -> None:
    with relying_on("tensorflow-datasets", "prepare data sets"):
        from tensorflow_datasets.core import dataset_builder, file_adapters
        from tensorflow_datasets.core.data_sources.parquet import ParquetDataSource

        parquet, builder = file_adapters.ParquetFileAdapter, dataset_builder.FileReaderBuilder
        parquet.write_examples = staticmethod(
            _detour(parquet.write_examples, _write_parquet, _is_our_shard)
        )
        ParquetDataSource.__post_init__ = _detour(
            ParquetDataSource.__post_init__,
            _open_parquet_source,
            lambda source: source.dataset_info.name in _our_names,
        )
        # `make_tf_data` gets its file's name as a tensor, so the builder has to say whose it is.
        builder._as_dataset = _noting_the_builder(builder._as_dataset)
        for adapter, ours in (
            (file_adapters.ArrayRecordFileAdapter, _array_record_dataset),
            (parquet, _parquet_dataset),
        ):
            adapter.make_tf_data = staticmethod(
                _detour(adapter.make_tf_data, ours, lambda *_, **__: _is_reading_ours.get())
            )


def _detour(
    theirs: Callable[..., Any], ours: Callable[..., Any], is_ours: Callable[..., bool]
) -> Callable[..., Any]:
    return lambda *args, **kwargs: (ours if is_ours(*args, **kwargs) else theirs)(*args, **kwargs)


def _noting_the_builder(as_dataset: Callable[..., Any]) -> Callable[..., Any]:
    def noting(builder: Any, *args: Any, **kwargs: Any) -> Any:
        token = _is_reading_ours.set(builder.name in _our_names)
        try:
            return as_dataset(builder, *args, **kwargs)
        finally:
            _is_reading_ours.reset(token)

    return noting


def _is_our_shard(path: files.PathLike, *_: Any, **__: Any) -> bool:
    """A shard is named `<data set>-<split>.<format>-...`, at first behind a prefix and a dot."""
    return not _our_names.isdisjoint(re.findall(r"(?:^|\.)(\w+)-", PurePath(path).name)[:1])


def _write_parquet(path: files.PathLike, examples: Iterable[tuple[Any, bytes]]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema, records = pa.schema([("data", pa.binary())]), (record for _, record in examples)
    with files.replacing(files.as_path(path)) as scratch, pq.ParquetWriter(scratch, schema) as out:
        while block := list(itertools.islice(records, _RECORDS_PER_BLOCK)):
            out.write_table(pa.table({"data": block}, schema))


def _read_parquet(path: files.PathLike) -> list[bytes]:
    import pyarrow.parquet as pq

    with files.local_copy(files.as_path(path)) as local, pq.ParquetFile(local) as file:
        return file.read().column(0).to_pylist()


class _Records(list[bytes]):
    def __getitems__(self, indices: Iterable[int]) -> list[bytes]:
        return [self[index] for index in indices]


def _open_parquet_source(source: Any) -> None:
    source.data_source = _Records()
    for shard in source.dataset_info.splits[source.split].file_instructions:
        records = _read_parquet(shard.filename)[shard.skip :]
        source.data_source += records if shard.take < 0 else records[: shard.take]


def _array_record_blocks(path: str) -> Iterator[list[bytes]]:
    from array_record.python.array_record_module import ArrayRecordReader

    with files.local_copy(files.as_path(path)) as local:
        reader = ArrayRecordReader(os.fspath(local))
        try:
            count = reader.num_records()
            for first in range(0, count, _RECORDS_PER_BLOCK):
                yield reader.read(first, min(first + _RECORDS_PER_BLOCK, count))
        finally:
            reader.close()


def _array_record_dataset(filename: Any, buffer_size: int | None = None) -> Any:
    return _tf_dataset(lambda path: _array_record_blocks(path.decode()), filename)


def _parquet_dataset(filename: Any, buffer_size: int | None = None) -> Any:
    return _tf_dataset(lambda path: [_read_parquet(path.decode())], filename)


def _tf_dataset(read_blocks: Any, filename: Any) -> Any:
    import tensorflow as tf

    signature = tf.TensorSpec([None], tf.string)
    blocks = tf.data.Dataset.from_generator(
        read_blocks, args=[filename], output_signature=signature
    )
    return blocks.unbatch()


class LocalInfo(tfds.core.DatasetInfo):
    """The description of a data set that TFDS's own cloud bucket does not hold."""

    def initialize_from_bucket(self) -> None:
        """Does nothing, where TFDS would ask that bucket."""
