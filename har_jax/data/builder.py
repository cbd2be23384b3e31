"""The base class for a benchmark's builder."""

from har_jax.data.tfds.builder import BenchmarkBuilder

__all__ = ["BenchmarkBuilder"]
