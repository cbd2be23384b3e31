"""The report of finished runs."""

from collections.abc import Sequence

from har_jax.data.folds import Fold
from har_jax.data.recordings import DataSet
from har_jax.experiments.evaluating import Results
from har_jax.experiments.run_directory import RunDirectory


def write_run_report(
    run: RunDirectory, data: DataSet, folds: Sequence[Fold], results: Results
) -> None:
    """Leaves the page in the run directory."""
