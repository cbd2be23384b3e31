"""A whole run: train every fold, then score it."""

import contextlib
import dataclasses
import itertools
import logging
import os

from har_jax import files
from har_jax.config.loading import load_config, override
from har_jax.config.settings import Config
from har_jax.data.default_windows import with_windows
from har_jax.data.options import IN_MEMORY
from har_jax.data.protocols import make_folds
from har_jax.experiments.calibrating import calibrate_run
from har_jax.experiments.evaluating import Results, score_run
from har_jax.experiments.fitting import prepare_fitting
from har_jax.experiments.reporting import write_run_report
from har_jax.experiments.run_directory import RunDirectory
from har_jax.readers.loading import load_data
from har_jax.readers.sources import Source, is_path
from har_jax.training import hosts
from har_jax.training.devices import prepare_runtime

logger = logging.getLogger(__name__)


def train(
    config: Config | str,
    workdir: str | os.PathLike[str],
    *,
    data: Source = None,
    report: bool = True,
) -> Results:
    """Trains every fold and seed, resuming what `workdir` holds, and scores the test parts.

    Args:
        config: A config, a config file, or a shipped config's name. Missing keys take the
            defaults of its data set and method.
        workdir: The run directory.
        data: Replaces `data.name`: a path, a data frame or dict of columns, `(signal, labels)` or
            `(signal, labels, subjects)`, or a list of those with one for each recording.
        report: Whether to write `report.html` too.

    Returns:
        The contents of the run's `results.json`.

    Raises:
        HarError: The config, the data or the directory cannot be used, or training diverged.
    """
    source = None if is_path(data) else data
    named = {} if data is None else {"data.name": data if source is None else IN_MEMORY}
    settings = override(load_config(config) if isinstance(config, str) else config, named)
    prepare_runtime()
    run = RunDirectory(workdir)
    run.check_settings(settings)  # Early, to fail before the data is prepared.
    data = load_data(settings.data, source)
    settings = dataclasses.replace(settings, data=with_windows(settings.data, data))
    folds = make_folds(data, settings.data)
    fit = prepare_fitting(settings, data, list(itertools.product(folds, settings.seeds)))

    def begin() -> None:
        held.enter_context(run.locked())
        run.check_settings(settings)
        run.begin(settings, data, folds)
        for warning in folds[0].warnings:
            logger.warning("Warning: %s", warning)
        logger.info("Training %s on %s in %s", settings.method_name, data.name, run.path)

    def finish() -> Results:
        calibrate_run(run, data, folds)
        results = score_run(run, data, folds)
        files.write_json(run.results_path, results)
        if report:
            write_run_report(run, data, folds, results)
        return results

    with contextlib.ExitStack() as held:
        hosts.on_first(begin)
        run.check_data(data)
        fit(run)
        return hosts.on_first(finish)
