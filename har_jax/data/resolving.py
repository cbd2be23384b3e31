"""The `data` section of a config. Resolving it needs no method, and so no JAX."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from har_jax import options
from har_jax.data.options import IN_MEMORY, DataOptions, ReadOptions, is_own
from har_jax.data.tfds.names import may_be_benchmark
from har_jax.errors import HarError

READING_KEYS = (*options.defaults(ReadOptions), "resample", "unlabelled")


def resolve_data(section: Mapping[str, Any]) -> DataOptions:
    """Checks a `data` section, and fills its gaps from the defaults of its data set."""
    return parse_data(with_defaults(section))


def with_defaults(section: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the section with its data set's full name, window and unit of scoring."""
    name = resolve_data_name(data_name(section))
    if is_own(name):
        return {"window": 0, "stride": 0, **section, "name": name}
    from har_jax.data.tfds.benchmarks import find_variant

    return {**DataOptions.defaults_for(find_variant(name)), **section, "name": name}


def parse_data(section: Mapping[str, Any]) -> DataOptions:
    """Checks a complete section, without looking up the data set."""
    values = {key: value for key, value in section.items() if key != "name"}
    data = DataOptions(data_name(section), **options.parse(DataOptions, values, "data."))
    unset = DataOptions(data.name)
    for key in () if is_own(data.name) else READING_KEYS:
        # It would do nothing to a benchmark, which may not be what the name was meant for.
        if getattr(data, key) != getattr(unset, key):
            raise HarError(
                f"data.{key} is for your own files, and {data.name} is a benchmark. "
                "Leave it out, or write a folder of that name as ./NAME."
            )
    return data


def data_name(section: Mapping[str, Any]) -> str:
    """Returns the section's `name` as text."""
    name = section.get("name")
    if isinstance(name, os.PathLike):
        return str(Path(name).absolute())
    if not isinstance(name, str) or not name:
        raise HarError("The config names no data set. Set data.name; `har-jax list` shows them.")
    return name


def resolve_data_name(name: str | os.PathLike[str]) -> str:
    """Returns a benchmark's full name, or an absolute path. A benchmark comes first."""
    if not isinstance(name, str):
        name = str(Path(name).absolute())
    if name == IN_MEMORY:
        return name
    if "://" in name:
        raise HarError(f"Your own recordings must be on a local disk. Copy or mount {name} first.")
    path = Path(name).expanduser()
    if path.exists() and not may_be_benchmark(name):
        return str(path.resolve())
    from har_jax.data.tfds import benchmarks

    if not benchmarks.is_benchmark(name):
        if path.exists():
            return str(path.resolve())
        if path.suffix or (len(path.parts) > 1 and not benchmarks.is_benchmark(path.parts[0])):
            raise HarError(f"{name} does not exist. Pass a file, a folder or a data set's name.")
    try:
        return benchmarks.canonical_name(name)
    except HarError as error:
        raise HarError(f"{error} No file or folder has that name either.") from None
