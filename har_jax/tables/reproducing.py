"""Runs what a table still lacks, and stores each result as it comes."""

import contextlib
import logging
import time
from collections.abc import Iterator, Sequence

import jax

from har_jax import files
from har_jax.errors import HarError, warn
from har_jax.experiments.training import train
from har_jax.files import AnyPath
from har_jax.runs.directory import RunDirectory
from har_jax.tables.planning import Request, Run
from har_jax.tables.results import Result, write_result
from har_jax.tables.scores import fold_scores
from har_jax.training.devices import cpu_cores

logger = logging.getLogger(__name__)


def reproduce(request: Request, runs: Sequence[Run]) -> dict[str, str]:
    """Finishes every run that it can, and returns why the others failed, by experiment."""
    failures = {}
    pending = [run for run in runs if not run.is_done]
    logger.info(
        "%s: %d of %d runs are done", request.table.name, len(runs) - len(pending), len(runs)
    )
    for number, run in enumerate(pending, 1):
        name = run.experiment.name
        if run.obstacle:
            failures[name] = run.obstacle
            continue
        logger.info("Run %d of %d: %s", number, len(pending), name)
        try:
            write_result(request.results, run.experiment, _finish(request, run))
        # JAX reports a lack of memory as a RuntimeError.
        except (HarError, MemoryError, OSError, RuntimeError) as error:
            failures[name] = f"{name}: {error}"
            logger.error("Failed: %s", error)
        jax.clear_caches()  # Or every run's programs would stay in memory.
    return failures


def _finish(request: Request, run: Run) -> Result:
    directory = RunDirectory(run.directory)
    # Experiments that differ only in their rate of false alarms share a directory.
    may_share = bool(run.settings.data.events)
    timed = run.experiment.name if may_share else run.directory.name
    clock = request.workdir / "seconds" / f"{timed}.json"
    directory.accept(run.settings)
    if may_share or not directory.results_path.exists():
        with _timed(clock):
            train(run.settings.to_dict(), run.directory, report=False)
        directory = RunDirectory(run.directory)
    scores = run.scores
    if run.held and run.has_result:  # Another table's scores stay.
        scores |= run.held.folds[0].keys() - {"name", "seed", "epochs", "best_epoch"}
    elif run.held:
        warn(f"This replaces the result of `{run.held.command}`.")
    sittings = files.read_json(clock) if clock.exists() else []
    outcome, devices = directory.results(), jax.devices()
    on_cpu = devices[0].platform == "cpu"
    return Result(
        command=request.command(run.experiment),
        overrides=run.overrides,
        config=run.config,
        versions={name: directory.manifest["versions"][name] for name in ("har-jax", "jax")},
        hardware=f"{cpu_cores()} CPU cores"
        if on_cpu
        else f"{len(devices)} {devices[0].device_kind}",
        seconds=round(sum(sittings), 1) if sittings and None not in sittings else None,
        partial=outcome["partial"],
        warnings=outcome["warnings"],
        folds=fold_scores(directory, scores),
    )


@contextlib.contextmanager
def _timed(path: AnyPath) -> Iterator[None]:
    """Appends the block's seconds to a list in a file, where a kill leaves None."""
    earlier, began = files.read_json(path) if path.exists() else [], time.monotonic()
    files.write_json(path, [*earlier, None])
    try:
        yield
    finally:
        files.write_json(path, [*earlier, time.monotonic() - began])
