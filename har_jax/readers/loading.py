"""The data that a config names: a benchmark, or a user's own."""

from har_jax.data.benchmarks import load_benchmark
from har_jax.data.options import DataOptions, is_own
from har_jax.data.recordings import DataSet

__all__ = ["is_own", "load_data"]


def load_data(options: DataOptions) -> DataSet:
    """Reads a benchmark."""
    return load_benchmark(options.name, allow_partial=options.allow_partial)
