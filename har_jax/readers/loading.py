"""The data that a config names: a benchmark, or a user's own."""

from pathlib import Path

from har_jax.data.options import IN_MEMORY, DataOptions, is_own
from har_jax.data.recordings import DataSet
from har_jax.errors import HarError
from har_jax.readers import assembling, checks
from har_jax.readers.arrays import stacked_recordings
from har_jax.readers.notes import Notes
from har_jax.readers.reading import Reading
from har_jax.readers.series import Series
from har_jax.readers.sources import Source, is_bare_array, read_source
from har_jax.readers.timebase.resampling import Repairs


def read_checked(source: Source, options: DataOptions, notes: Notes) -> list[Series]:
    """Reads every series of a source, with the channels that they share and that are sensors."""
    everything = read_source(source, Reading(options, notes))
    assembling.common_channels(everything, options.channels, notes)
    if not options.checks or is_bare_array(source, everything[0]):
        return everything
    checks.check_labels(everything, notes)
    if options.channels:
        return everything
    sensors = checks.sensor_channels(everything, notes)
    for index, series in enumerate(everything):
        everything[index] = assembling.with_channels(series, sensors, series.place, notes)
    return everything


def load_data(options: DataOptions, source: Source = None) -> DataSet:
    """Reads the benchmark or path that `options` names, or else the data in `source`."""
    if not is_own(options.name):
        from har_jax.data.tfds.benchmarks import load_benchmark  # Own files need nothing of TFDS.

        return load_benchmark(options.name, allow_partial=options.allow_partial)
    if source is None and options.name == IN_MEMORY:
        raise HarError(
            "This run's data was passed from Python, and is not stored with it. "
            "Pass it as `data` again, or name labelled files with --data."
        )
    if source is None and not Path(options.name).exists():
        raise HarError(f"The data {options.name} is no longer there. Pass its new place as --data.")
    if stacked := stacked_recordings(source, options):
        return stacked
    notes = Notes()
    everything = read_checked(options.name if source is None else source, options, notes)
    description = assembling.describe(everything, options, notes)
    return assembling.assemble(everything, description, options, notes, Repairs())
