"""Whether a benchmark's files are on this machine. Nothing here downloads or prepares them."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from har_jax.data.builder import BenchmarkBuilder, config_name
from har_jax.data.tfds.benchmarks import builders
from har_jax.errors import HarError, abridge


class Shortfall(NamedTuple):
    """A data set's missing files, the remedy, and whether `data.allow_partial` would help."""

    words: str
    is_partial: bool = False


def find_shortfall(name: str) -> Shortfall | None:
    """Returns None if a benchmark is prepared, or can be from the files at hand."""
    base, _, variant = name.partition("/")
    builder = builders()[base](config=config_name(variant, windowed=False))
    if builder.is_prepared():
        return None
    if builder.SOURCES[0].archive and not builder.is_supplied():
        return Shortfall(
            f"{name} is not on this machine. `har-jax inspect {name}` downloads it, "
            f"or put its files in {builder.manual_dir}."
        )
    with tempfile.TemporaryDirectory() as scratch:
        try:
            copy = builder.locate(Path(scratch))
            if not copy.files:
                raise HarError(f"{builder.manual_dir} holds none of its files.")
            # Reading is slow, and only some builders judge a copy by what its files hold.
            must_read = type(builder).missing is not BenchmarkBuilder.missing
            missing = builder.missing(copy, list(builder.read(copy.files)) if must_read else [])
        except HarError as error:
            return Shortfall(f"{name} cannot be read: {error} {builder.remedy()}")
    if not missing:
        return None
    return Shortfall(
        f"{name} lacks {abridge(missing, 6)}. Complete it in {builder.manual_dir}, "
        "or pass --config.data.allow_partial.",
        is_partial=True,
    )
