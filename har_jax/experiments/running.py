"""A whole run: train every fold, then score it."""

import contextlib
import itertools
import logging
import os
from pathlib import Path

from har_jax import files
from har_jax.config.loading import load_config
from har_jax.config.settings import Config, resolve
from har_jax.data.benchmarks import load_benchmark
from har_jax.data.protocols import make_folds
from har_jax.experiments.evaluating import Results, score_run
from har_jax.experiments.fitting import prepare_fitting
from har_jax.experiments.run_directory import RunDirectory
from har_jax.training import hosts
from har_jax.training.devices import prepare_runtime

logger = logging.getLogger(__name__)


def train(config: Config | str, workdir: str | os.PathLike[str]) -> Results:
    """Trains every fold and seed, resuming what `workdir` holds, and scores the test parts.

    Args:
        config: A config, a config file, or a shipped config's name. Missing keys take the
            defaults of its data set and method.
        workdir: The run directory.

    Returns:
        The contents of the run's `results.json`.

    Raises:
        HarError: The config, the data or the directory cannot be used, or training diverged.
    """
    settings = resolve(load_config(config) if isinstance(config, str) else config)
    prepare_runtime()
    run = RunDirectory(Path(workdir))
    run.check_settings(settings)  # Early, to fail before the data is prepared.
    data = load_benchmark(settings.data.name, allow_partial=settings.data.allow_partial)
    folds = make_folds(data, settings.data)
    fit = prepare_fitting(settings, data, list(itertools.product(folds, settings.seeds)))

    def begin() -> None:
        held.enter_context(run.locked())
        run.check_settings(settings)
        run.begin(settings, data, folds)
        logger.info("Training %s on %s in %s", settings.method_name, data.name, run.path)

    def finish() -> Results:
        results = score_run(run, data, folds)
        files.write_json(run.results_path, results)
        return results

    with contextlib.ExitStack() as held:
        hosts.on_first(begin)
        run.check_data(data)
        fit(run)
        return hosts.on_first(finish)
